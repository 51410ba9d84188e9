"""Dagster's assets, made from the table of steps."""

import base64
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from inspect import signature
from typing import Any

import dagster as dg

from ..studies.errors import MissingPredictorError
from ..studies.quantities import RAIN
from ..studies.study import Study
from ..warehouse import catalogue as published
from ..warehouse.receipts import Receipt, hash_of
from ..warehouse.tables import TABLES
from . import plan
from .bindings import ComputeResource, WarehouseResource
from .partitions import definition_of
from .receipts import names, slices
from .receipts.work import Outcome, Partitions, Work
from .resources.project import Project

# What a receipt keeps for other steps, and not for people.
_INTERNAL = """about axes bands calendar_months cells_hash climate confirmed earlier fold_independent
    contributors lacking scheduled sizes starts units"""
# Every run ends by publishing what it wrote, so the catalogue is never behind, and Dagster need not mark it.
# Virtual assets are a preview in Dagster 1.13, and nothing else depends on them.
_view: Any = (
    partial(dg.asset, is_virtual=True) if "is_virtual" in signature(dg.asset).parameters else dg.asset
)


def assets_of(project: Project) -> list[dg.AssetsDefinition]:
    """An asset for each key that the study's steps write, and the catalogue."""
    # One partition of each step shows what it reads. Month 0 stands for any month of issue.
    samples: dict[plan.Key, dict[Any, Work]] = defaultdict(dict)
    for work in (*plan.works(project), *plan.works(project, *plan.JOBS["issue"], partitions=[0])):
        if work.step.asset:
            samples[plan.key_of(work.unit, project.study)].setdefault((work.step.name, work.label), work)
    assets = [_asset(key, list(works.values())) for key, works in samples.items()]
    tables = [one.key for one in assets if one.group_names_by_key[one.key] != "published"]
    return [*assets, _catalogue(tables)]


def _asset(key: plan.Key, samples: list[Work]) -> dg.AssetsDefinition:
    last = samples[-1]
    shown, partitions = last.step.asset, last.step.partitions
    assert shown
    table = shown.table and shown.table.replace("rainfall", last.project.study.quantity.table)
    parents = {plan.key_of(unit, last.project.study) for work in samples for unit in work.needs} - {key, ()}
    deps = [dg.AssetDep(dg.AssetKey(parent)) for parent in sorted(parents)]
    if last.step.name == "issue":
        # An issue can be made alone, but "Materialize all" must verify the models before it issues them.
        deps.append(dg.AssetDep("leaderboard", partition_mapping=dg.AllPartitionMapping()))
    # Each month has its own run, so that one that cannot be issued fails alone.
    in_one_run = partitions is not None and partitions.parse is None

    @dg.asset(
        key=key,
        description=shown.description.format(*last.label),
        group_name=shown.group,
        deps=deps,
        partitions_def=partitions and definition_of(partitions, last.project.study),
        backfill_policy=dg.BackfillPolicy.single_run() if in_one_run else None,
        # To Dagster, a change of settings is a change of code.
        code_version=hash_of([work.code for work in samples])[:16],
        output_required=shown.group != "published",
        kinds={"parquet" if shown.group != "published" else "file"},
        metadata=_schema_of(table, last.project.study) if table else None,
    )
    def asset(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> Iterator[dg.MaterializeResult[Any]]:
        project, steps = warehouse.project, {work.step.name for work in samples}
        keys = context.partition_keys if partitions else [None]
        batches = [_works_of(project, key, steps, partitions, one) for one in keys]
        try:
            outcomes = warehouse.update_each(batches)
        except MissingPredictorError:
            # Dagster will skip `forecast_skill`, but earlier months must not wait for this one.
            warehouse.update(*plan.chosen(plan.works(project, "forecast_skill")))
            raise
        receipts = [one.receipt for own in outcomes for one in own]
        if shown.group == "published" and not any(receipt.files for receipt in receipts):
            context.log.info(f"Nothing has been issued for {keys[0]}, so there is no {shown.name}.")
            return
        if shown.group == "published":
            paths = [project.warehouse.path / file for receipt in receipts for file in receipt.files]
            files = {path.name: dg.MetadataValue.path(path) for path in paths}
            context.add_asset_metadata(files, partition_key=keys[0])
        for partition, works, own in zip(keys, batches, outcomes, strict=True):
            context.add_asset_metadata(_describe(own, table) | _previews(works), partition_key=partition)
        yield dg.MaterializeResult(data_version=_data_version(project, receipts))

    return asset


def _data_version(project: Project, receipts: Iterable[Receipt]) -> dg.DataVersion:
    """Changes when the data that the hindcasts read has changed, which marks what lies below as unsynced.

    Dagster gives all the partitions of a run one version, so the content of partitions is left out: it would
    mark those that have not changed. The check `up_to_date` covers them.
    """
    until = slices.of_study(project)
    read = [one for one in receipts if one.unit[0] == "source" or one.unit == names.IMPUTED]
    return dg.DataVersion(hash_of([receipt.digest_until(until) for receipt in read])[:16])


def _works_of(
    project: Project, asset: plan.Key, steps: set[str], partitions: Partitions | None, key: str | None
) -> list[Work]:
    """An asset's work in one partition. A run has read the study file again, so its project is new."""
    wanted = [partitions.of_key(project.study, key)] if partitions and key else None
    works = plan.works(project, *steps, partitions=wanted)
    return [
        work for work in works if plan.key_of(work.unit, project.study) == asset and work.step.ready(project)
    ]


def _catalogue(tables: Iterable[dg.AssetKey]) -> dg.AssetsDefinition:
    @_view(group_name="published", deps=tables, code_version="1", kinds={"duckdb"})
    def catalogue(warehouse: WarehouseResource) -> dg.MaterializeResult[Any]:
        """warehouse.duckdb, which any DuckDB client opens. Every run brings it up to date."""
        warehouse.remake_damaged()
        reused = published.is_current(warehouse.project.warehouse)
        receipt = warehouse.publish()
        metadata = _describe([Outcome(receipt, reused)] if receipt else [], None)
        return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion("1"))

    return catalogue


def _schema_of(table: str, study: Study) -> dict[str, Any]:
    """The columns in millimetres are empty, and not shown, unless the study observes rain."""
    shown = [
        one for one in TABLES[table].columns if study.quantity.observed is RAIN or not one.name.endswith("mm")
    ]
    columns = [dg.TableColumn(one.name, one.type, one.description) for one in shown]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def _describe(outcomes: Sequence[Outcome], table: str | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {"reused": all(outcome.reused for outcome in outcomes)}
    if not outcomes:
        return {"note": "There is nothing to make yet."}
    for receipt, _ in outcomes:
        shown = {key: value for key, value in receipt.info.items() if value not in (None, [])}
        metadata |= {key: value for key, value in shown.items() if key not in _INTERNAL.split()}
    if counts := [receipt.rows[table] for receipt, _ in outcomes if table in receipt.rows]:
        metadata["dagster/row_count"] = sum(counts)
    return metadata


def _previews(works: Iterable[Work]) -> dict[str, Any]:
    found = {}
    for shown in (work.step.preview(*work.arguments) for work in works if work.step.preview):
        if isinstance(shown, bytes):
            picture = f"![map](data:image/png;base64,{base64.b64encode(shown).decode()})"
            found["map"] = dg.MetadataValue.md(picture)
        elif shown:
            found |= {name: dg.MetadataValue.md(text) for name, text in shown.items()}
    return found
