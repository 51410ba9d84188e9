"""The Dagster definitions of a study. The command line and the UI run these same assets."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import dagster as dg

from ..assets import graph
from ..assets.dagster_assets import asset_key, build_asset, build_check
from ..assets.receipts.work import Step
from ..assets.resources.project import Project
from ..studies.study import load_study
from .automation import REFRESH_TAG, monthly_schedule, new_data_sensor
from .partitions import from_key, partitions_of
from .selection import JOBS, steps_of_job

warnings.filterwarnings("ignore", category=dg.BetaWarning)


class ProjectResource(dg.ConfigurableResource):
    """The study and its warehouse, held for the length of a run. Set `scheduler` to use a Dask cluster."""

    study: str
    warehouse: str
    scheduler: str | None = None
    refresh: bool = True

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Project]:  # pyright: ignore[reportIncompatibleMethodOverride]
        refresh = self.refresh and not (context.run and context.run.tags.get(REFRESH_TAG) == "false")
        project = Project(load_study(self.study), self.warehouse, scheduler=self.scheduler, refresh=refresh)
        project.progress.log = context.log.info if context.log else None
        project.check(models=False)
        with project.writing():
            yield project


def build_definitions(project: Project, *, live: bool = False, earliest: int | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensor of a study.

    With `live`, runs use this very project, which the caller holds open. `earliest` extends the months back.
    """
    study, steps = project.study, graph.steps_of(project)
    partitions = partitions_of(study, earliest=earliest)

    def asset(step: Step) -> dg.AssetsDefinition:
        kind = step.partitioned_by or ""
        return build_asset(step, partitions.get(kind), partial(from_key, study, kind))

    jobs = {
        name: dg.define_asset_job(name, [asset_key(step.key) for step in chosen], description=job.description)
        for name, job in JOBS.items()
        if (chosen := steps_of_job(steps, name))
    }
    resource = ProjectResource(
        study=str(study.file),
        warehouse=str(project.warehouse.path),
        scheduler=project.scheduler,
        refresh=project.refresh,
    )
    return dg.Definitions(
        assets=[asset(step) for step in steps],
        asset_checks=[build_check(step, check) for step in steps for check in step.checks],
        jobs=list(jobs.values()),
        schedules=[monthly_schedule(project, jobs["issue"])] if "issue" in jobs else [],
        sensors=[new_data_sensor(project, jobs["issue"])] if "issue" in jobs else [],
        resources={"project": dg.ResourceDefinition.hardcoded_resource(project) if live else resource},
        # One process pays for the heavy imports once; the kernels and the cluster do the parallel work.
        executor=dg.in_process_executor,
    )
