"""Steps as Dagster assets and asset checks."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dagster as dg

from ..studies.errors import InputError
from ..warehouse.receipts import Receipt, hash_of
from ..warehouse.tables import TABLES
from . import graph
from .receipts.work import Check, Key, Step
from .resources.project import Project
from .steps import previews

_RESOURCES = {"project"}


def asset_key(key: Key) -> dg.AssetKey:
    """Users name their indices freely, and Dagster takes few characters."""
    plain = (re.sub(r"[^A-Za-z0-9_]", "_", part) for part in key)
    return dg.AssetKey(
        [new if new == old else f"{new}_{hash_of(old)[:4]}" for old, new in zip(key, plain, strict=True)]
    )


def build_asset(
    step: Step, partitions: dg.PartitionsDefinition | None, parse: Callable[[str], Any]
) -> dg.AssetsDefinition:
    """`parse` turns a partition key into what the step's work takes."""

    @dg.asset(
        key=asset_key(step.key),
        group_name=step.group,
        description=step.description,
        deps=[asset_key(key) for key in step.deps],
        partitions_def=partitions,
        # A month that cannot be issued must fail alone, so each month has its own run.
        backfill_policy=dg.BackfillPolicy.single_run() if step.partitioned_by in ("task", "week") else None,
        kinds={"duckdb"} if step.key == graph.CATALOGUE else {"parquet"},
        metadata=_schema(step.table),
        required_resource_keys=_RESOURCES,
    )
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        project: Project = context.resources.project
        if partitions is None:
            return dg.MaterializeResult(metadata=_materialise(project, step, None))
        keys = context.partition_keys
        if len(keys) > 1 and project.scheduler:
            # What the partitions share is made once, before they run side by side.
            for work in step.work(project, parse(keys[0]))[:-1]:
                work.ensure(project)
        results = project.compute.each(lambda key: _materialise(project, step, parse(key)), keys)
        for key, metadata in zip(keys, results, strict=True):
            context.add_asset_metadata(metadata, partition_key=key)
        return dg.MaterializeResult()

    return asset


def build_check(step: Step, check: Check) -> dg.AssetChecksDefinition:
    @dg.asset_check(
        asset=asset_key(step.key),
        name=check.name,
        description=check.description,
        blocking=check.blocking,
        required_resource_keys=_RESOURCES,
    )
    def asset_check(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
        project: Project = context.resources.project
        if check.work:
            check.work(project).ensure(project)
        passed, metadata = check.verdict(project)
        severity = dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN
        return dg.AssetCheckResult(passed=passed, severity=severity, metadata=metadata)

    return asset_check


def _materialise(project: Project, step: Step, partition: Any) -> dict[str, Any]:
    try:
        done = [work.ensure(project) for work in step.work(project, partition)]
    except InputError as error:
        raise dg.Failure(str(error), allow_retries=False) from error
    receipts = [receipt for receipt, _ in done]
    if step.key == graph.CATALOGUE:
        for unit in graph.obsolete_units(project):
            project.progress.say(f"{' '.join(unit)}: removed, since the study has changed")
            project.warehouse.remove(unit)
        receipts = [published] if (published := project.publish()) else []
    metadata = _describe(step, receipts) | {"reused": not any(worked for _, worked in done)}
    if picture := previews.preview(project, step, partition):
        metadata["map"] = dg.MetadataValue.md(picture)
    return metadata


def _describe(step: Step, receipts: Sequence[Receipt]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for receipt in receipts:
        shown = {key: value for key, value in receipt.info.items() if value not in (None, [])}
        metadata |= {key: value for key, value in shown.items() if key not in ("about", "axes", "cells_hash")}
    if step.table:
        metadata["dagster/row_count"] = sum(receipt.rows.get(step.table, 0) for receipt in receipts)
    return metadata


def _schema(name: str | None) -> Mapping[str, Any]:
    if name is None:
        return {}
    columns = [dg.TableColumn(one.name, one.type, one.description) for one in TABLES[name].columns]
    return {"dagster/table_name": name, "dagster/column_schema": dg.TableSchema(columns)}
