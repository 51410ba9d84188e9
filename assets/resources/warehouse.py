"""The warehouse while a run holds it: one writer, work done only where needed, and a catalogue at the end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product

from ...studies.errors import InputError
from ...studies.months import parse_month
from ...warehouse import catalogue
from ...warehouse.migrations import migrate
from ...warehouse.receipts import Receipt, Unit
from ...warehouse.repair import repair
from ..receipts import names, plan
from ..receipts.upgrade import keep_earlier_fits
from ..receipts.work import Outcome, Work
from ..steps.inputs.timeliness import late_sources
from ..steps.monthly.outcomes import outcomes_work
from ..steps.monthly.publishing import PRODUCTS
from ..steps.monthly.samples import keep_samples
from ..steps.monthly.verified import unverified_work
from ..steps.skill import metrics_work
from .project import Project


@dataclass(frozen=True)
class OpenWarehouse:
    project: Project
    damaged: Sequence[Unit] = ()
    """The results whose files were found lost or damaged on opening."""

    def update(self, *works: Work) -> list[Outcome]:
        """Do each piece of work that is missing or stale, in turn."""
        return [work.ensure(self.project) for work in works]

    def remove_obsolete(self) -> None:
        for unit in plan.obsolete_units(self.project):
            self.project.progress.say(f"{' '.join(unit)}: removed, since the study has changed")
            self.project.warehouse.remove(unit)

    def remake_damaged(self) -> None:
        """Make the damaged results that this run has not made, with all that they need."""
        project = self.project
        lost = {unit for unit in self.damaged if not project.warehouse.receipt(unit)}
        if lost := lost - set(plan.obsolete_units(project) if lost else ()):
            for work in plan.input_work(project):
                self.update(work)
            for task, name in product(project.study.tasks, project.models):
                if any(work.unit in lost for work in plan.hindcast_work(project, [task], [name])):
                    for work in plan.hindcast_work(project, [task], [name]):
                        self.update(work)
            self.update(
                *(one for one in (*plan.weekly_work(project), *outcomes_work(project)) if one.unit in lost)
            )
        for kind, month in sorted(unit for unit in lost if unit[0] in PRODUCTS):
            self.publish()
            self.update(PRODUCTS[kind](project, parse_month(month)))

    def publish(self) -> Receipt | None:
        """Bring the catalogue up to date with the tables."""
        project = self.project
        keep_samples(project)
        if project.warehouse.receipt(names.STUDY):
            for work in (metrics_work(project.study.quantity.unit), unverified_work(project)):
                work.ensure(project, quietly=True)
        project.warehouse.save_hashes()
        return catalogue.publish(project.warehouse, project.progress.warn)


@contextmanager
def opened(project: Project, succeeded: Callable[[], bool] = lambda: True) -> Iterator[OpenWarehouse]:
    """Hold and repair the warehouse, and publish what was written at the end, after bad input too."""
    with project.warehouse.locked(project.progress.say):
        _require_own_warehouse(project)
        damaged = repair(project.warehouse, project.progress.warn)
        if migrate(project.warehouse) == 2:
            keep_earlier_fits(project, plan.hindcast_work(project, project.study.tasks, project.models))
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
