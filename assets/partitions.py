"""Dagster's partitions of a study: by season and lead, by period, by week and by issue."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import dagster as dg
import numpy as np

from ..studies.months import label, month_number, month_of
from ..studies.study import Study
from .receipts.work import Partitions
from .table import BY_MONTH, BY_TASK

_FIRST_YEAR = 1900
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


class _SeasonsAndLeads(dg.MultiPartitionsDefinition):
    def get_tags_for_partition_key(self, partition_key: str) -> Mapping[str, str]:
        """Without a tag per dimension. A job's backfill in Dagster 1.13 copies its first partition's tags
        to the run of a whole range, which would then make that one partition and report success.
        """
        return {"dagster/partition": partition_key}


class _Issues(dg.DynamicPartitionsDefinition):
    """The UI offers only the months that the sensor `watch` has added. A program may ask for any month."""

    def get_partition_keys(self, current_time: Any = None, dynamic_partitions_store: Any = None) -> list[str]:
        return [label(month) for month in range(month_number(_FIRST_YEAR), month_of(datetime.now(UTC)) + 1)]

    def has_partition_key(
        self, partition_key: str, current_time: Any = None, dynamic_partitions_store: Any = None
    ) -> bool:
        return bool(re.fullmatch(r"\d{4}(-\d\d){1,2}", partition_key))


class _Dates(_Issues):
    def get_partition_keys(self, current_time: Any = None, dynamic_partitions_store: Any = None) -> list[str]:
        today = np.datetime64(datetime.now(UTC).date())
        return np.arange(np.datetime64(f"{_FIRST_YEAR}-01-01"), today + 1).astype(str).tolist()


def definition_of(partitions: Partitions, study: Study) -> dg.PartitionsDefinition:
    if partitions is BY_TASK and not study.weekly:
        return _by_task(study)
    if partitions is BY_MONTH:
        return issue_partitions(study)
    return dg.StaticPartitionsDefinition([partitions.key(study, one) for one in partitions.every(study)])


def _by_task(study: Study) -> dg.PartitionsDefinition:
    return _SeasonsAndLeads(
        {
            "season": dg.StaticPartitionsDefinition(list(study.seasons)),
            "lead": dg.StaticPartitionsDefinition([str(lead) for lead in study.leads]),
        }
    )


def issue_partitions(study: Study) -> dg.DynamicPartitionsDefinition:
    # Studies may share an instance of Dagster, which keeps the months under this name.
    return (_Dates if study.weekly else _Issues)(name=f"issues of {study.name}")


def tags_of_range(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partition keys."""
    return (
        {"dagster/partition": first} if first == last else dict(zip(_RANGE_TAGS, (first, last), strict=True))
    )
