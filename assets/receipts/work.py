"""A unit of work with its inputs, and doing it only when it is missing or stale."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...warehouse.receipts import Receipt, Unit, hash_of
from ...warehouse.writer import Writer
from ..resources.project import Project


class Outcome(NamedTuple):
    receipt: Receipt
    reused: bool


@dataclass(frozen=True)
class Work:
    """`do` may depend on nothing but the units in `reads`, the `settings`, and the `code` of that version.

    `about` gives the forecast system of each model whose results these are; see `systems.system_of`.
    """

    unit: Unit
    do: Callable[[Writer], None]
    reads: Sequence[Unit] = ()
    settings: object = None
    code: str = ""
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def version(self) -> str:
        """What Dagster is given as the code version: to it, a change of settings is a change of code."""
        return hash_of(self.code, self.settings)[:16]

    def fingerprint(self, project: Project) -> str:
        return hash_of(self.version, self.about, [project.receipt(unit).digest for unit in self.reads])

    def is_fresh(self, project: Project) -> bool:
        receipt = project.warehouse.receipt(self.unit)
        return (
            receipt is not None
            and all(project.warehouse.receipt(unit) for unit in self.reads)
            and receipt.fingerprint == self.fingerprint(project)
        )

    def is_due(self, project: Project) -> bool:
        """Whether it is missing or stale. With `project.force`, fresh work is due too, once."""
        return (project.force and self.unit not in project.done) or not self.is_fresh(project)

    def ensure(self, project: Project, *, quietly: bool = False) -> Outcome:
        if not self.is_due(project):
            return Outcome(project.receipt(self.unit), reused=True)
        began, name = time.perf_counter(), " ".join(self.unit)
        with (
            project.progress.working(name),
            project.warehouse.write(self.unit, self.fingerprint(project)) as writer,
        ):
            self.do(writer)
            writer.info |= {"about": dict(self.about), "version": self.code}
        project.done.add(self.unit)
        if not quietly:
            project.progress.say(f"{name}: done in {time.perf_counter() - began:.1f} s")
        for warning in writer.info.get("warnings", []):
            project.progress.warn(warning)
        return Outcome(project.receipt(self.unit), reused=False)
