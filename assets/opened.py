"""The warehouse while a run holds it: one writer, work done only where needed, and a catalogue at the end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ..studies.errors import InputError
from ..warehouse import catalogue
from ..warehouse.migrations import migrate
from ..warehouse.receipts import Receipt, Unit
from ..warehouse.repair import repair
from . import plan, workers
from .receipts import names
from .receipts.upgrade import keep_earlier_fits
from .receipts.work import Outcome, Work
from .resources.project import Project
from .steps.inputs.timeliness import late_sources
from .steps.monthly.kept_skill import keep_issued_skill
from .steps.monthly.samples import keep_samples


@dataclass
class OpenWarehouse:
    project: Project
    damaged: Sequence[Unit] = ()
    """The results whose files were found lost or damaged on opening."""
    _published_at: int | None = None

    def update(self, *works: Work) -> list[Outcome]:
        """Do each piece of work that is missing or stale, in turn. None is built on a stale result."""
        outcomes = []
        for work in works:
            needs = work.needs
            if names.CATALOGUE in needs:
                self.publish()
            plan.require_fresh(self.project, needs)
            outcomes.append(work.ensure())
        return outcomes

    def update_each(self, partitions: Sequence[Sequence[Work]]) -> list[list[Outcome]]:
        """As `update` for the work of each partition, side by side."""
        project = self.project
        # What the partitions share is made once, first.
        shared = [work for work in partitions[0] if not work.step.partitions] if partitions[1:] else []
        self.update(*shared)
        due = [works[len(shared) :] for works in partitions if any(work.is_due() for work in works)]
        if not workers.are_worthwhile(project, due):
            return project.compute.each(lambda works: self.update(*works), partitions)
        for works in due:
            plan.require_fresh(project, works[0].needs)
        workers.ensure_in_workers(project, due)
        made = project.done
        return [[Outcome(project.receipt(w.unit), w.unit not in made) for w in works] for works in partitions]

    def remove_obsolete(self) -> None:
        for unit in plan.obsolete_units(self.project):
            self.project.progress.say(f"{' '.join(unit)}: removed, since the study has changed")
            self.project.warehouse.remove(unit)

    def remake_damaged(self) -> None:
        """Make the damaged results that this run has not made, with all that they need."""
        project = self.project
        lost = {unit for unit in self.damaged if not project.warehouse.receipt(unit)}
        # An issue is part of the record, and is never made again unasked.
        self.update(*plan.with_upstream(project, sorted(unit for unit in lost if unit[0] != "issue")))

    def publish(self) -> Receipt | None:
        """Bring the catalogue up to date with the tables, unless nothing has been written since."""
        project = self.project
        if self._published_at == project.warehouse.changes:
            return project.store.receipt(names.CATALOGUE)
        keep_samples(project)
        if project.warehouse.receipt(names.STUDY):
            for work in plan.works(project, "metrics", "unverified"):
                work.ensure()
        project.warehouse.save_hashes()
        receipt = catalogue.publish(project.warehouse, project.progress.warn)
        self._published_at = project.warehouse.changes
        return receipt


@contextmanager
def opened(
    project: Project, succeeded: Callable[[], bool] = lambda: True, *, thorough: bool = True
) -> Iterator[OpenWarehouse]:
    """Hold and repair the warehouse, and publish what was written at the end, after bad input too."""
    with project.warehouse.locked(project.progress.say):
        _require_own_warehouse(project)
        damaged = repair(project.warehouse, project.progress.warn, thorough=thorough)
        if migrate(project.warehouse) == 2:
            keep_earlier_fits(project, plan.works(project))
        keep_issued_skill(project)
        warehouse = OpenWarehouse(project, damaged)
        try:
            yield warehouse
        except InputError:
            warehouse.publish()
            raise
        if succeeded():
            warehouse.remove_obsolete()
            warehouse.remake_damaged()
        warehouse.publish()
        for warning in late_sources(project).values():
            project.progress.warn(warning)


def _require_own_warehouse(project: Project) -> None:
    """Another study's run would replace the results here, and mix its forecasts with those issued."""
    owner, study = project.warehouse.receipt(names.STUDY), project.study
    if owner and owner.info["name"] != study.name:
        raise InputError(
            f"{project.warehouse.path} belongs to the study '{owner.info['name']}', and {study.file} "
            f"is named '{study.name}'. Give --warehouse another folder, or use the same name."
        )
