"""Which months should have been issued by now."""

from datetime import UTC, datetime

from ..assets.steps.monthly import issuing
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
    awaited = [
        month
        for month in range(current - reach, current)
        if issuing.provisional_models(warehouse, label(month))
    ]
    return sorted({*months_missing(study, warehouse, current), *unpublished, *awaited, current})
