"""The Dagster resources: `project` holds a run's settings, from which `warehouse` and `compute` open."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
from pydantic import Field

from ...studies.study import load_study
from .compute import Local
from .project import Project
from .warehouse import OpenWarehouse, opened

REFRESH_TAG = "rainhouse/refresh"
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
        refresh = self.refresh and not (context.run and context.run.tags.get(REFRESH_TAG) == "false")
        project = Project(
            load_study(self.study),
            self.warehouse,
            scheduler=self.scheduler,
            refresh=refresh,
            force=self.force,
        )
        project.progress.log = context.log.info if context.log else None
        project.check(models=False)
        return project


@dg.resource(required_resource_keys={"project"})
def warehouse_resource(context: dg.InitResourceContext) -> Iterator[OpenWarehouse]:
    """The warehouse, held by one run at a time. Its catalogue is brought up to date when the run ends."""
    instance, run = context.instance, context.run

    def succeeded() -> bool:
        return not (instance and run and instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE))

    with opened(context.resources.project, succeeded) as warehouse:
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
