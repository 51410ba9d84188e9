"""Fits: each model on all its training years."""

from typing import Any

import dagster as dg

from .receipts.plan import plain_key
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, schema_of
from .resources.partitions import by_task, tasks_of
from .resources.project import Project
from .steps.features import reads_features
from .steps.fits import fit_work, forecast_from_fit

__all__ = ["fit_asset", "forecast_from_fit"]


def fit_asset(project: Project, name: str) -> dg.AssetsDefinition:
    model = project.models[name]
    work = fit_work(project, model, project.study.tasks[0])[0]

    @dg.asset(
        key=plain_key("fits", name),
        description=f"The model {name}, fitted on all training years: an npz artefact, and its terms.",
        group_name="fits",
        deps=assets_of([*work.reads, *[("features",)] * reads_features(model)]),
        partitions_def=by_task(project.study),
        backfill_policy=dg.BackfillPolicy.single_run(),
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("model_terms"),
    )
    def fits(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        project = warehouse.project
        model, tasks = project.models[name], tasks_of(context, project.study)
        # A fit that the tasks share is made once, before they run side by side.
        warehouse.update(*fit_work(project, model, tasks[0])[:-1])
        outcomes = compute.each(lambda task: warehouse.update(*fit_work(project, model, task)), tasks)
        return materialised(context, *outcomes)

    return fits
