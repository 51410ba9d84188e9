"""The warehouse while a run holds it: one writer, work done only where needed, and a catalogue at the end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ...studies.errors import InputError
from ...warehouse import catalogue
from ...warehouse.receipts import Receipt
from ..receipts import names, plan
from ..receipts.work import Outcome, Work
from ..steps.skill import metrics_work
from .project import Project


@dataclass(frozen=True)
class OpenWarehouse:
    project: Project

    def update(self, *works: Work) -> list[Outcome]:
        """Do each piece of work that is missing or stale, in turn."""
        return [work.ensure(self.project) for work in works]

    def remove_obsolete(self) -> None:
        for unit in plan.obsolete_units(self.project):
            self.project.progress.say(f"{' '.join(unit)}: removed, since the study has changed")
            self.project.warehouse.remove(unit)

    def publish(self) -> Receipt | None:
        """Bring the catalogue up to date with the tables."""
        project = self.project
        if project.warehouse.receipt(names.STUDY):
            self.update(metrics_work())
        return catalogue.publish(project.warehouse, project.progress.warn)


@contextmanager
def opened(project: Project, succeeded: Callable[[], bool] = lambda: True) -> Iterator[OpenWarehouse]:
    """Hold the warehouse, and publish what was written at the end, after bad input too."""
    with project.warehouse.locked(project.progress.say):
        _require_own_warehouse(project)
        warehouse = OpenWarehouse(project)
        try:
            yield warehouse
        except InputError:
            warehouse.publish()
            raise
        if succeeded():
            warehouse.remove_obsolete()
        warehouse.publish()


def _require_own_warehouse(project: Project) -> None:
    """Another study's run would replace the results here, and mix its forecasts with those issued."""
    owner, study = project.warehouse.receipt(names.STUDY), project.study
    if owner and owner.info["name"] != study.name:
        raise InputError(
            f"{project.warehouse.path} belongs to the study '{owner.info['name']}', and {study.file} "
            f"is named '{study.name}'. Give --warehouse another folder, or use the same name."
        )
