"""What is stale, late or damaged in a study's warehouse, and what can be issued next. Changes nothing."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from ..assets import plan
from ..assets.receipts import names
from ..assets.resources.project import Project
from ..assets.steps.inputs.timeliness import late_sources
from ..assets.steps.monthly import issuing
from ..studies.errors import InputError
from ..warehouse import catalogue
from ..warehouse.repair import damage
from .due import awaited, first_due, month_in_force, months_missing, scheduled


@dataclass
class Status:
    """`stale` names assets, `damaged` files, and `missing` the due months that have not been issued.

    `provisional` names the issues that went without a late predictor, with their models.
    `next_issue` has the `month`, its `targets`, and the sources that it is `waiting_for`.
    """

    study: str
    running: bool = False
    last_issued: str | None = None
    missing: list[str] = field(default_factory=list)
    provisional: list[str] = field(default_factory=list)
    next_issue: dict[str, Any] | None = None
    stale: list[str] = field(default_factory=list)
    late: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def status_of(project: Project, now: datetime | None = None) -> Status:
    study, warehouse, now = project.study, project.warehouse, now or datetime.now(UTC)
    status = Status(study.name, running=warehouse.is_in_use())
    if warehouse.is_at(warehouse.path):
        warehouse.require()
    # Files come and go during a run.
    damaged = {} if status.running else damage(warehouse)
    status.damaged = [file for files in damaged.values() for file in files]
    if not status.running and catalogue.is_damaged(warehouse):
        status.damaged.append(catalogue.FILE)
    status.late = list(late_sources(project).values())
    try:
        status.stale = sorted(
            {"/".join(plan.key_of(work.unit, project.study)) for work in plan.out_of_date(project, damaged)}
        )
    except InputError as error:
        status.problems.append(str(error))
    issued, label = issuing.issued_months(warehouse, study.clock), study.clock.label
    status.last_issued = label(max(issued)) if issued else None
    status.provisional = [
        f"{label(month)} ({', '.join(models)})"
        for month in sorted(issued)
        if (models := issuing.provisional_models(warehouse, label(month)))
    ]
    missing = months_missing(study, warehouse, month_in_force(study, now))
    status.missing = [label(month) for month in missing]
    start = max(study.clock.number(now), first_due(study) or 0)
    coming = scheduled(study, start, start + (366 if study.weekly else 12))
    if due := missing + [month for month in coming if month not in issued]:
        targets = [str(task) for task in issuing.tasks_issued_in(study, due[0])]
        status.next_issue = {
            "month": label(due[0]),
            "targets": targets,
            "waiting_for": awaited(project, names.everything(study), due[0]),
        }
    return status
