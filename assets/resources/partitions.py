"""A study's partitions, by season and lead, by week and by month, and the translation of their keys."""

from collections.abc import Mapping

import dagster as dg

from ...studies.months import label, month_number, parse_month
from ...studies.seasons import Task
from ...studies.study import Study
from ..receipts.plan import task_key

_FIRST_YEAR = 1981
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


class _SeasonsAndLeads(dg.MultiPartitionsDefinition):
    def get_tags_for_partition_key(self, partition_key: str) -> Mapping[str, str]:
        """Without a tag per dimension. A job's backfill in Dagster 1.13 copies its first partition's tags
        to the run of a whole range, which would then make that one partition and report success.
        """
        return {"dagster/partition": partition_key}


def by_task(study: Study) -> dg.PartitionsDefinition:
    return _SeasonsAndLeads(
        {
            "season": dg.StaticPartitionsDefinition(list(study.seasons)),
            "lead": dg.StaticPartitionsDefinition([str(lead) for lead in study.leads]),
        }
    )


def by_week(weeks: int) -> dg.PartitionsDefinition:
    return dg.StaticPartitionsDefinition([str(week) for week in range(1, weeks + 1)])


def by_month(study: Study, earliest: int | None = None) -> dg.PartitionsDefinition:
    """Months run from the first training year, or from `earliest` if that is before, to the present."""
    first = month_number(study.validation.train[0] if study.validation.train else _FIRST_YEAR, 1)
    starts = [first, *([parse_month(study.operation.first_month)] if study.operation.first_month else [])]
    start = min(*starts, first if earliest is None else earliest)
    return dg.MonthlyPartitionsDefinition(start_date=label(start), fmt="%Y-%m", end_offset=1)


def tasks_of(context: dg.AssetExecutionContext, study: Study) -> list[Task]:
    """The seasons and leads of a run."""
    tasks = {task_key(task): task for task in study.tasks}
    return [tasks[key] for key in context.partition_keys]


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partition keys."""
    return dict(zip(_RANGE_TAGS, (first, last), strict=True))
