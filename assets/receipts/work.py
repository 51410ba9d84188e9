"""A unit of work with its inputs, and doing it only when it is missing or stale."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ...warehouse.receipts import Receipt, Unit, hash_file, hash_of
from ...warehouse.writer import Writer
from ..resources.project import Project

Key = tuple[str, ...]
_PACKAGE = Path(__file__).parents[2]


@dataclass(frozen=True)
class Work:
    """`do` may depend on nothing but the units in `reads`, the `settings`, and the folders in `code`.

    `about` gives the identity of each model whose results these are. They are removed when one changes.
    """

    unit: Unit
    do: Callable[[Writer], None]
    reads: Sequence[Unit] = ()
    settings: object = None
    code: tuple[str, ...] = ()
    about: Mapping[str, str] = field(default_factory=dict)

    def fingerprint(self, project: Project) -> str:
        digests = [project.receipt(unit).digest for unit in self.reads]
        return hash_of(
            self.settings,
            self.about,
            digests,
            [_code_hash(path) for path in (*self.code, "warehouse/tables")],
        )

    def is_fresh(self, project: Project) -> bool:
        receipt = project.warehouse.receipt(self.unit)
        return (
            receipt is not None
            and all(project.warehouse.receipt(unit) for unit in self.reads)
            and receipt.fingerprint == self.fingerprint(project)
        )

    def ensure(self, project: Project) -> tuple[Receipt, bool]:
        """The unit's receipt, and whether the work had to be done."""
        if self.is_fresh(project):
            return project.receipt(self.unit), False
        began = time.perf_counter()
        with project.warehouse.write(self.unit, self.fingerprint(project)) as writer:
            self.do(writer)
            writer.info["about"] = dict(self.about)
        project.progress.say(f"{' '.join(self.unit)}: done in {time.perf_counter() - began:.1f} s")
        for warning in writer.info.get("warnings", []):
            project.progress.warn(warning)
        return project.receipt(self.unit), True


@dataclass(frozen=True)
class Check:
    """An asset check. `verdict` gives whether it passed and what to show, after doing any `work`."""

    name: str
    description: str
    verdict: Callable[[Project], tuple[bool, dict[str, Any]]]
    work: Callable[[Project], Work] | None = None
    blocking: bool = False


@dataclass(frozen=True)
class Step:
    """An asset, free of Dagster. `work` takes the project, and a task, a week, a month or None."""

    key: Key
    group: str
    description: str
    work: Callable[[Project, Any], Sequence[Work]]
    table: str | None = None
    deps: Sequence[Key] = ()
    partitioned_by: Literal["task", "week", "month"] | None = None
    checks: Sequence[Check] = ()


@cache
def _code_hash(path: str) -> str:
    """Results follow the code that made them, so a corrected release redoes what it corrects."""
    root = _PACKAGE / path
    files = [root] if root.is_file() else sorted(f for kind in ("py", "sql") for f in root.rglob(f"*.{kind}"))
    return hash_of([hash_file(file) for file in files])
