"""Dagster's partitions of a study: by season and lead, by week and by month."""

from collections.abc import Mapping

import dagster as dg

from ..studies.months import label, month_number, parse_month
from ..studies.study import Study
from .receipts.work import Partitions
from .table import BY_MONTH, BY_TASK

_FIRST_YEAR = 1981
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


class _SeasonsAndLeads(dg.MultiPartitionsDefinition):
    def get_tags_for_partition_key(self, partition_key: str) -> Mapping[str, str]:
        """Without a tag per dimension. A job's backfill in Dagster 1.13 copies its first partition's tags
        to the run of a whole range, which would then make that one partition and report success.
        """
        return {"dagster/partition": partition_key}


def definition_of(partitions: Partitions, study: Study, earliest: int | None) -> dg.PartitionsDefinition:
    if partitions is BY_TASK and not study.weekly:
        return _by_task(study)
    if partitions is BY_MONTH:
        return _by_month(study, earliest)
    return dg.StaticPartitionsDefinition([partitions.key(one) for one in partitions.every(study)])


def _by_task(study: Study) -> dg.PartitionsDefinition:
    return _SeasonsAndLeads(
        {
            "season": dg.StaticPartitionsDefinition(list(study.seasons)),
            "lead": dg.StaticPartitionsDefinition([str(lead) for lead in study.leads]),
        }
    )


def _by_month(study: Study, earliest: int | None) -> dg.PartitionsDefinition:
    """Months run from the first training year, or from `earliest` if that is before, to the present."""
    first = month_number(study.validation.train[0] if study.validation.train else _FIRST_YEAR, 1)
    starts = [first, *([parse_month(study.operation.first_month)] if study.operation.first_month else [])]
    start = min(*starts, first if earliest is None else earliest)
    return dg.MonthlyPartitionsDefinition(start_date=label(start), fmt="%Y-%m", end_offset=1)


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partition keys."""
    return dict(zip(_RANGE_TAGS, (first, last), strict=True))
