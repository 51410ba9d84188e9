"""Whether a downloaded source is later than its delay allows."""

from datetime import UTC, datetime

from ....sources.download.delays import lateness
from ....studies.months import parse_month
from ....warehouse.receipts import Unit
from ...resources.project import Project
from .landing import landings


def late_sources(project: Project) -> dict[Unit, str]:
    """Each landed source that lacks a month which its provider should have published, with a warning."""
    study, today, late = project.study, datetime.now(UTC).date(), {}
    for unit, landing in landings(study).items():
        landed = project.store.receipt(unit)
        if landed and (last := landed.info["last_month"]):
            month, delay = parse_month(last[:7]), landed.info.get("delay")
            late[unit] = lateness(
                study, landing.role, unit[-1], landing.source, last_month=month, today=today, delay=delay
            )
    return {unit: warning for unit, warning in late.items() if warning}
