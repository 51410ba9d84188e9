"""What a row of the table of steps holds, and doing a piece of its work only when it is missing or stale."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ...studies.errors import InputError
from ...studies.study import Study
from ...warehouse.receipts import Receipt, Unit, hash_of
from ..resources.project import Project
from . import names


class Outcome(NamedTuple):
    receipt: Receipt
    reused: bool


@dataclass(frozen=True)
class Each:
    """The things that a step is done for, one by one, such as the study's models.

    `label` gives an item's words in the name of a unit. With `own_assets`, each item is an asset of its own.
    """

    items: Callable[[Project], Sequence[Any]]
    label: Callable[[Any], Unit]
    own_assets: bool = False


@dataclass(frozen=True)
class Partitions:
    """Dagster's partitions of a step. `key` gives a partition's key.

    `every` lists those that `rainhouse run` makes. Months are asked for one by one, so `parse` reads a key.
    `label` gives a partition's words in the name of a unit, if they are not its key.
    """

    key: Callable[[Study, Any], str]
    every: Callable[[Study], Sequence[Any]] = lambda study: ()
    parse: Callable[[Study, str], Any] | None = None
    label: Callable[[Any], Unit] | None = None

    def of_key(self, study: Study, key: str) -> Any:
        if self.parse:
            return self.parse(study, key)
        return {self.key(study, one): one for one in self.every(study)}[key]


class Asset(NamedTuple):
    """How Dagster shows a step. `group` decides its jobs, and `{}` in `description` is the item's name."""

    name: str
    group: str
    description: str
    table: str | None = None


def _nothing(*_: Any) -> Any:
    return {}


@dataclass(frozen=True)
class Step:
    """A row of the table of steps.

    Its function is called as `do(project, item, partition, writer, **settings)`, with an item only if it has
    `each`, and a partition only if it has `partitions`. The fields from `reads` to `about`, and `preview`,
    are called with the same arguments, up to the partition.

    Attributes:
        name: The first words of the names of its units.
        do: Reads the project's store, and adds rows to the writer.
        version: Raise it when the step's numbers change, and its results are made again.
        asset: The asset that shows it, which several steps may share.
        each: What it is done for, such as each model.
        partitions: By season and lead, by week or by month.
        reads: The units that it reads. It is stale when they change.
        until: The last month that it reads of the sources. Later months can change and leave it fresh.
        after: Units that must be made first, though a change in them does not make it stale.
        settings: The settings that `do` is given. It is stale when they change.
        depends_on: Anything else that makes it stale, such as the hashes of input files.
        about: The forecast system of each model in its results. By default, those of what it reads.
        when: Whether a study has this step.
        ready: Whether there is anything for it to do yet.
        preview: What the Dagster UI shows of the result: a map as PNG, or texts in Markdown by name.
    """

    name: str
    do: Callable[..., None]
    version: str
    asset: Asset | None = None
    each: Each | None = None
    partitions: Partitions | None = None
    reads: Callable[..., Sequence[Unit]] = _nothing
    until: Callable[..., int | None] | None = None
    after: Callable[..., Sequence[Unit]] = _nothing
    settings: Callable[..., Mapping[str, Any]] = _nothing
    depends_on: Callable[..., object] = _nothing
    about: Callable[..., Mapping[str, Any]] | None = None
    when: Callable[[Study], object] = lambda study: True
    ready: Callable[[Project], object] = lambda project: True
    preview: Callable[..., bytes | Mapping[str, str] | None] | None = None


class Work:
    """One step for one item and one partition. It writes one unit, and looks at the store only when asked."""

    def __init__(self, step: Step, project: Project, item: Any = None, partition: Any = None) -> None:
        self.step, self.project, self.item, self.partition = step, project, item, partition
        self.arguments = (project, *(one for one in (item, partition) if one is not None))

    @cached_property
    def label(self) -> Unit:
        return self.step.each.label(self.item) if self.step.each else ()

    @cached_property
    def key(self) -> str | None:
        """The key of its partition in Dagster."""
        return self.step.partitions and self.step.partitions.key(self.project.study, self.partition)

    @cached_property
    def unit(self) -> Unit:
        label = self.step.partitions and self.step.partitions.label
        partition = label(self.partition) if label else filter(None, [self.key])
        return (*self.step.name.split(), *self.label, *partition)

    @property
    def reads(self) -> list[Unit]:
        return list(self.step.reads(*self.arguments))

    @property
    def needs(self) -> list[Unit]:
        """All that must be made before it."""
        return [*self.reads, *self.step.after(*self.arguments)]

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.step.settings(*self.arguments)

    @property
    def about(self) -> dict[str, Any]:
        if self.step.about:
            return dict(self.step.about(*self.arguments))
        read = filter(None, map(self.project.store.receipt, self.reads))
        return {name: system for one in read for name, system in one.info.get("about", {}).items()}

    @property
    def code(self) -> list[Any]:
        """Its version and its settings, and those of the models that it fits."""
        fitted = self.about if self.step.about else {}
        systems = {name: [system["settings"], system["code"]] for name, system in fitted.items()}
        return [self.step.version, self.settings, systems]

    def fingerprint(self) -> str:
        """A hash of all that decides the result."""
        step, arguments = self.step, self.arguments
        until = step.until and step.until(*arguments)
        read = [self.project.receipt(unit).digest_until(until) for unit in self.reads]
        return hash_of(
            self.code, step.depends_on(*arguments), None if step.about else self.about, until, read
        )

    def is_fresh(self) -> bool:
        store = self.project.store
        receipt = store.receipt(self.unit)
        return bool(
            receipt and all(map(store.receipt, self.reads)) and receipt.fingerprint == self.fingerprint()
        )

    def is_due(self) -> bool:
        """Whether it is missing or stale. With `project.force`, fresh work is due too, once."""
        return (self.project.force and self.unit not in self.project.done) or not self.is_fresh()

    def ensure(self) -> Outcome:
        """Do it, if it is due."""
        project = self.project
        if not self.is_due():
            return Outcome(project.receipt(self.unit), reused=True)
        for source in (unit for unit in self.reads if unit[0] == "source" and self.unit[0] != "check"):
            require_passed(project, source)
        began, name = time.perf_counter(), names.in_words(project.study, self.unit)
        with project.progress.working(name), project.store.write(self.unit, self.fingerprint()) as writer:
            self.step.do(*self.arguments, writer, **self.settings)
            writer.info |= {"about": self.about, "version": self.step.version}
        project.done.add(self.unit)
        if self.unit not in (names.METRICS, names.UNVERIFIED):
            project.progress.say(f"{name}: done in {time.perf_counter() - began:.1f} s")
        for warning in writer.info.get("warnings", []):
            project.progress.warn(warning)
        return Outcome(project.receipt(self.unit), reused=False)


def require_passed(project: Project, source: Unit) -> None:
    """Raise `InputError`, naming the rows, if the source's last check failed."""
    receipt = project.store.receipt(names.check(source))
    if receipt and receipt.info["failures"] and receipt.info["checked"] == project.receipt(source).digest:
        raise InputError(
            f"{project.receipt(source).info['files']} failed its checks, so nothing is built on it. "
            f"{' '.join(receipt.info['failures'])} Correct the file, or its units in {project.study.file}."
        )
