"""What people decide on: hindcasts of each region's own mean, and of passing the study's thresholds."""

from typing import Any

import dagster as dg

from .receipts.plan import plain_key
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, schema_of
from .resources.partitions import by_task, tasks_of
from .resources.project import Project
from .steps.decisions.regional import regional_skill_work, regional_work
from .steps.decisions.thresholds import threshold_work


def regional_asset(project: Project, name: str) -> dg.AssetsDefinition:
    model, task = project.models[name], project.study.tasks[0]
    work = regional_work(project, model, task)

    @dg.asset(
        key=plain_key("regional", name),
        description=f"Hindcasts by {name} of each region's own mean, and their scores in `regional_skill`.",
        group_name="decisions",
        deps=assets_of(work.reads),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version + regional_skill_work(project, model, task).version,
        kinds={"parquet"},
        metadata=schema_of("regional_hindcasts"),
    )
    def regional(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        project = warehouse.project
        model, tasks = project.models[name], tasks_of(context, project.study)
        steps = (regional_work, regional_skill_work)
        outcomes = compute.each(
            lambda task: warehouse.update(*(work(project, model, task) for work in steps)), tasks
        )
        return materialised(context, *outcomes)

    return regional


def threshold_asset(project: Project, name: str) -> dg.AssetsDefinition:
    work = threshold_work(project, project.models[name], project.study.tasks[0])

    @dg.asset(
        key=plain_key("thresholds", name),
        description=f"The chances that {name}'s hindcasts gave of passing each threshold, with the outcomes.",
        group_name="decisions",
        deps=assets_of(work.reads),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("threshold_hindcasts"),
    )
    def thresholds(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        project = warehouse.project
        model, tasks = project.models[name], tasks_of(context, project.study)
        outcomes = compute.each(lambda task: warehouse.update(threshold_work(project, model, task)), tasks)
        return materialised(context, *outcomes)

    return thresholds
