"""Which issues should have been made by now, and which can be.

A `month` is a step of the study's clock, so in a weekly study it is a day.
"""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import numpy as np

from ..assets.receipts import names
from ..assets.resources.project import Project
from ..assets.steps.loading_days import OLDEST_RUN
from ..assets.steps.monthly import issuing
from ..models.base import Needs
from ..sources.formats.files import find_files
from ..studies.errors import InputError
from ..studies.months import DAYS, MONTHS, label, parse_month
from ..studies.study import Study
from ..warehouse.store import Warehouse

# Without `operation.first_month`, a weekly study looks no further back for dates that it has missed.
_DAYS_OF_BACKFILL = 56
_DAYS_OF_WAITING = 7


def month_in_force(study: Study, now: datetime | None = None) -> int:
    """This month once its scheduled day and time have come, and until then the last one."""
    now, operation = now or datetime.now(UTC), study.operation
    day = now.day if study.weekly else operation.day
    return study.clock.number(now) - ((now.day, f"{now:%H:%M}") < (day, operation.time))


def first_due(study: Study) -> int | None:
    first = study.operation.first_month
    return int(MONTHS.convert(parse_month(first), study.clock)) if first else None


def scheduled(study: Study, first: int, last: int) -> list[int]:
    """The issues from `first` to `last` by the calendar alone."""
    if study.weekly:
        return study.weekly.windows[0].issues_among(np.arange(first, last + 1)).tolist()
    return [month for month in range(first, last + 1) if issuing.tasks_issued_in(study, month)]


def due_between(study: Study, warehouse: Warehouse, first: int, last: int) -> list[int]:
    """As `scheduled`, but a weekly study with a system is due on the dates of the runs that have arrived."""
    if not (study.weekly and study.dynamical):
        return scheduled(study, first, last)
    arrived = _run_dates(study, warehouse)
    return sorted(day for day in arrived if first <= day <= last and issuing.tasks_issued_in(study, day))


def _run_dates(study: Study, warehouse: Warehouse) -> set[int]:
    """The first system's starts: those that have landed, and those in files that are yet to land."""
    from ..sources.dynamical.runs import read_starts

    name, source = next(iter(study.dynamical.items()))
    info = landed.info if (landed := warehouse.receipt(names.system(name))) else {}
    days, known = set(info.get("starts", [])), {tuple(one) for one in info.get("sizes", [])}
    since = warehouse.receipt_path(landed.unit).stat().st_mtime if landed else 0

    def is_new(file: Path) -> bool:
        return (file.name, file.stat().st_size) not in known or file.stat().st_mtime > since

    # A file that cannot be read is refused, with the reason, when it lands.
    with suppress(InputError):
        if new := list(filter(is_new, find_files(source))):
            days |= set(DAYS.numbers(read_starts(new, source, study.quantity.observed)).tolist())
    return days


def months_missing(study: Study, warehouse: Warehouse, current: int) -> list[int]:
    """The months up to `current` with a forecast due and not issued.

    They count from `operation.first_month`, or else from the first issue.
    """
    issued, first = issuing.issued_months(warehouse, study.clock), first_due(study)
    if first is None:
        first = min([*issued, _newest(study, warehouse, current)])
        first = max(first, current - _DAYS_OF_BACKFILL) if study.weekly else first
    return [month for month in due_between(study, warehouse, first, current) if month not in issued]


def _newest(study: Study, warehouse: Warehouse, current: int) -> int:
    """The issue that is in force."""
    if not study.weekly:
        return current
    return max(due_between(study, warehouse, current - _DAYS_OF_BACKFILL, current), default=current)


def months_to_run(study: Study, warehouse: Warehouse, current: int) -> list[int]:
    """The months that lack complete forecasts or their products, and the newest, whose run verifies them."""
    clock, first = study.clock, first_due(study)
    if first is not None and current < first:
        return []
    # A run that died between a month's forecasts and its products.
    unpublished = [
        month
        for month in issuing.issued_months(warehouse, clock)
        if month < current
        and (receipt := warehouse.receipt(("issue", clock.label(month))))
        and receipt.info.get("scheduled")
        and not all(warehouse.receipt((kind, receipt.unit[1])) for kind in ("bulletin", "exports"))
    ]
    # A late predictor is awaited for as long as the complete forecast could be of use.
    reach = max((task.lead + task.season.length for task in study.tasks), default=0)
    incomplete = [
        month
        for month in range(current - (_DAYS_OF_WAITING if study.weekly else reach), current)
        if issuing.provisional_models(warehouse, clock.label(month))
    ]
    newest = [_newest(study, warehouse, current)]
    if study.weekly:
        newest = due_between(study, warehouse, max(newest[0], first or newest[0]), current)
    return sorted({*months_missing(study, warehouse, current), *unpublished, *incomplete, *newest})


def months_to_offer(project: Project) -> list[int]:
    """The months that the UI lists: those issued, and those that are due and whose predictors have landed.

    A study that has issued nothing, and names no first month, is offered the latest month that it can issue.
    """
    study, warehouse = project.study, project.warehouse
    if not study.tasks or not warehouse.receipt(names.RAINFALL):
        return []
    named = study.operation.model
    leaders = [m for name, m in project.models.items() if (name == named if named else name != "climatology")]

    def can_issue(month: int) -> bool:
        return not leaders or any(not awaited(project, model.needs(), month) for model in leaders)

    issued, current = issuing.issued_months(warehouse, study.clock), month_in_force(study)
    if issued or study.operation.first_month:
        return sorted({*issued, *filter(can_issue, months_missing(study, warehouse, current))})
    return list(islice(filter(can_issue, reversed(due_between(study, warehouse, 1, current))), 1))


def awaited(project: Project, needs: Needs, month: int) -> list[str]:
    """The predictors that had not reached this month's issue when they last landed."""
    study, late = project.study, []
    if any(task.observed(study.observed.delay) for task in issuing.tasks_issued_in(study, month)):
        needed, landed = (
            label(month - 1 - (study.observed.delay or 0)),
            project.warehouse.receipt(names.RAINFALL),
        )
        if not landed or (landed.info.get("last_month") or "")[:7] < needed:
            late.append(f"{study.quantity.observed.name} for {needed}")
    for unit in names.sources(study, needs)[1:]:
        landed = project.warehouse.receipt(unit)
        info = landed.info if landed else {}
        is_run = unit[1] in ("dynamical", "index_forecasts") or (
            unit[1] == "field" and study.fields[unit[2]].forecast
        )
        if study.weekly and unit[1] == "dynamical":
            oldest = month - OLDEST_RUN * (unit[2] != next(iter(study.dynamical)))
            if not any(oldest <= start <= month for start in info.get("starts", [])):
                late.append(f"{unit[-1]} for {DAYS.label(month)}")
            continue
        issue = study.clock.convert(month, MONTHS)
        needed = label(issue - (not is_run) - (info.get("delay") or 0))
        if (info.get("last_month") or "")[:7] < needed:
            late.append(f"{'forecasts of ' * (unit[1] == 'index_forecasts')}{unit[-1]} for {needed}")
    return late
