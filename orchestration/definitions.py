"""The Dagster definitions of a study. The command line and the UI run these same assets."""

import warnings

import dagster as dg

from ..assets.bindings import resources_of
from ..assets.checks import checks_of, up_to_date_checks
from ..assets.factory import assets_of
from ..assets.opened import OpenWarehouse
from ..assets.resources.project import Project
from .automation import issue_schedule, new_data_sensor
from .dead_runs import dead_runs_sensor
from .jobs import jobs_of
from .watching import watch_sensor

warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)


def build_definitions(project: Project, *, held: OpenWarehouse | None = None) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensors of a study.

    With `held`, runs use that warehouse, which the caller keeps open.
    """
    jobs = jobs_of(project)
    return dg.Definitions(
        assets=assets_of(project),
        # After a command, the sensor `watch` brings these checks up to date.
        asset_checks=checks_of(project) + ([] if held else up_to_date_checks(project)),
        jobs=list(jobs.values()),
        schedules=[issue_schedule(project, jobs["issue"])] if "issue" in jobs else [],
        sensors=[dead_runs_sensor(project.warehouse), watch_sensor(project)]
        + ([new_data_sensor(project, jobs["issue"])] if "issue" in jobs else []),
        resources=resources_of(project, held),
        # One process pays for the heavy imports once; the kernels and the cluster do the parallel work.
        executor=dg.in_process_executor,
    )
