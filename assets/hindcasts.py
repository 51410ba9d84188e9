"""Hindcasts: every test year, forecast by a fit that has not seen it."""

from typing import Any

import dagster as dg

from .receipts.plan import plain_key
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, schema_of
from .resources.partitions import by_task, tasks_of
from .resources.project import Project
from .steps.features import reads_features
from .steps.hindcasts import hindcast_work


def hindcast_asset(project: Project, name: str) -> dg.AssetsDefinition:
    model = project.models[name]
    work = hindcast_work(project, model, project.study.tasks[0])

    @dg.asset(
        key=plain_key("hindcasts", name),
        description=f"Out-of-sample forecasts of {name} for every test year, with their outcomes.",
        group_name="hindcasts",
        deps=assets_of([*work.reads, *[("features",)] * reads_features(model)]),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("hindcasts"),
    )
    def hindcasts(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        project = warehouse.project
        model, tasks = project.models[name], tasks_of(context, project.study)
        outcomes = compute.each(lambda task: warehouse.update(hindcast_work(project, model, task)), tasks)
        return materialised(context, *outcomes)

    return hindcasts
