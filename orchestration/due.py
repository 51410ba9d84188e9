"""Which months should have been issued by now, and which can be."""

from datetime import UTC, datetime
from itertools import islice

from ..assets.receipts import names
from ..assets.resources.project import Project
from ..assets.steps.monthly import issuing
from ..models.base import Needs
from ..studies.months import label, month_of, parse_month
from ..studies.study import Study
from ..warehouse.store import Warehouse


def month_in_force(study: Study, now: datetime | None = None) -> int:
    """This month once its scheduled day and time have come, and until then the last one."""
    now = now or datetime.now(UTC)
    return month_of(now) - ((now.day, f"{now:%H:%M}") < (study.operation.day, study.operation.time))


def months_missing(study: Study, warehouse: Warehouse, current: int) -> list[int]:
    """The months up to `current` with a forecast due and not issued.

    They count from `operation.first_month`, or else from the first issue.
    """
    issued = issuing.issued_months(warehouse)
    first = study.operation.first_month
    months = range(parse_month(first) if first else min([*issued, current]), current + 1)
    return [month for month in months if month not in issued and issuing.tasks_issued_in(study, month)]


def months_to_run(study: Study, warehouse: Warehouse, current: int) -> list[int]:
    """The months that lack complete forecasts or their products, and `current`, whose run verifies them."""
    first = study.operation.first_month
    if first and current < parse_month(first):
        return []
    # A run that died between a month's forecasts and its products.
    unpublished = [
        month
        for receipt in warehouse.receipts("issue")
        if receipt.info.get("scheduled")
        and (month := parse_month(receipt.unit[1])) < current
        and not all(warehouse.receipt((kind, receipt.unit[1])) for kind in ("bulletin", "exports"))
    ]
    # A late predictor is awaited for as long as the complete forecast could be of use.
    reach = max((task.lead + task.season.length for task in study.tasks), default=0)
    incomplete = [
        month
        for month in range(current - reach, current)
        if issuing.provisional_models(warehouse, label(month))
    ]
    return sorted({*months_missing(study, warehouse, current), *unpublished, *incomplete, current})


def months_to_offer(project: Project) -> list[int]:
    """The months that the UI lists: those issued, and those that are due and whose predictors have landed.

    A study that has issued nothing, and names no first month, is offered the latest month that it can issue.
    """
    study, warehouse = project.study, project.warehouse
    if not study.seasons or not warehouse.receipt(names.RAINFALL):
        return []
    named = study.operation.model
    leaders = [m for name, m in project.models.items() if (name == named if named else name != "climatology")]

    def can_issue(month: int) -> bool:
        return not leaders or any(not awaited(project, model.needs(), month) for model in leaders)

    issued, current = issuing.issued_months(warehouse), month_in_force(study)
    if issued or study.operation.first_month:
        return sorted({*issued, *filter(can_issue, months_missing(study, warehouse, current))})
    due = (month for month in range(current, 0, -1) if issuing.tasks_issued_in(study, month))
    return list(islice(filter(can_issue, due), 1))


def awaited(project: Project, needs: Needs, month: int) -> list[str]:
    """The predictors that had not reached this month's issue when they last landed."""
    study, late = project.study, []
    for unit in names.sources(study, needs)[1:]:
        landed = project.warehouse.receipt(unit)
        info = landed.info if landed else {}
        is_run = unit[1] == "dynamical" or (unit[1] == "field" and study.fields[unit[2]].forecast)
        needed = label(month if is_run else month - 1 - (info.get("delay") or 0))
        if (info.get("last_month") or "")[:7] < needed:
            late.append(f"{unit[-1]} for {needed}")
    return late
