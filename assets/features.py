"""Features: the predictors of each season and lead."""

from typing import Any

import dagster as dg

from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, schema_of
from .resources.partitions import by_task, tasks_of
from .resources.project import Project
from .steps.features import features_work


def features_asset(project: Project) -> dg.AssetsDefinition:
    work = features_work(project, project.study.tasks[0])

    @dg.asset(
        group_name="features",
        deps=assets_of(work.reads),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("feature_values"),
    )
    def features(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        """The predictors as known at each issue, and the lagged correlations of the indices with the rain."""
        project = warehouse.project
        tasks = tasks_of(context, project.study)
        outcomes = compute.each(lambda task: warehouse.update(features_work(project, task)), tasks)
        return materialised(context, *outcomes)

    return features
