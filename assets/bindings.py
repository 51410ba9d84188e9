"""The Dagster resources: `project` holds a run's settings, from which `warehouse` and `compute` open."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import dagster as dg
from pydantic import Field

from ..studies.study import load_study
from .opened import OpenWarehouse, opened
from .resources.compute import Local
from .resources.project import Project
from .resources.stopping import stopping_promptly

REFRESH_TAG = "rainhouse/refresh"
SCHEDULED_TAG = "rainhouse/scheduled"
WAREHOUSE_TAG = "rainhouse/warehouse"
WarehouseResource = dg.ResourceParam[OpenWarehouse]
ComputeResource = dg.ResourceParam[Local]


class ProjectResource(dg.ConfigurableResource):
    """The study, and how to run it."""

    study: str = Field(description="The study file.")
    warehouse: str = Field(description="The warehouse's folder.")
    scheduler: str | None = Field(default=None, description="The address of a Dask scheduler to compute on.")
    refresh: bool = Field(default=True, description="Ask providers whether downloads have changed.")
    force: bool = Field(default=False, description="Redo the selected assets though they are fresh.")

    def create_resource(self, context: dg.InitResourceContext) -> Project:  # pyright: ignore[reportIncompatibleMethodOverride]
        tags = context.run.tags if context.run else {}
        project = Project(
            load_study(self.study),
            self.warehouse,
            scheduler=self.scheduler,
            refresh=self.refresh and tags.get(REFRESH_TAG) != "false",
            force=self.force,
            # "Materialize all" covers every month, and must not issue the past ones again.
            only_new=SCHEDULED_TAG in tags or "dagster/backfill" in tags,
        )
        if context.log:
            project.progress.log, project.progress.log_warning = context.log.info, context.log.warning
        project.check(models=False)
        return project


@dg.resource(required_resource_keys={"project"})
def warehouse_resource(context: dg.InitResourceContext) -> Iterator[OpenWarehouse]:
    """The warehouse, held by one run at a time. Its catalogue is brought up to date when the run ends."""
    project, instance, run = context.resources.project, context.instance, context.run
    assert instance
    assert run

    def succeeded() -> bool:
        return not instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)

    instance.add_run_tags(run.run_id, {WAREHOUSE_TAG: str(project.warehouse.path)})
    # Only a process that Dagster started for this run may be ended for it.
    stopping = stopping_promptly(lambda: instance.report_run_canceled(run))
    held = opened(project, succeeded, thorough=run.job_name != "issue")
    with stopping if run.remote_job_origin else nullcontext(), held as warehouse:
        yield warehouse


@dg.resource(required_resource_keys={"project"})
def compute_resource(context: dg.InitResourceContext) -> Iterator[Local]:
    """This process, or the Dask cluster at the project's `scheduler`."""
    with context.resources.project.computing() as compute:
        yield compute


def resources_of(project: Project, held: OpenWarehouse | None = None) -> dict[str, Any]:
    """With `held`, runs use that warehouse and its project, which the command line keeps open."""
    if held:
        values = {"project": project, "warehouse": held, "compute": project.compute}
        return {key: dg.ResourceDefinition.hardcoded_resource(value) for key, value in values.items()}
    settings = ProjectResource(
        study=str(project.study.file),
        warehouse=str(project.warehouse.path),
        scheduler=project.scheduler,
        refresh=project.refresh,
        force=False,
    )
    return {"project": settings, "warehouse": warehouse_resource, "compute": compute_resource}
