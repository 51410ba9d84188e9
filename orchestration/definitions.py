"""The Dagster definitions of a study. The command line and the UI run these same assets."""

import warnings

import dagster as dg

from ..assets import (
    bulletins,
    catalogue,
    checks,
    decisions,
    features,
    fits,
    forecasts,
    hindcasts,
    landing,
    skill,
)
from ..assets.receipts import names
from ..assets.resources.bindings import resources_of
from ..assets.resources.partitions import by_month
from ..assets.resources.project import Project
from ..assets.resources.warehouse import OpenWarehouse
from ..assets.steps.inputs.landing import landings
from .automation import monthly_schedule, new_data_sensor
from .dead_runs import dead_runs_sensor
from .jobs import jobs_of

warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)


def build_definitions(
    project: Project, *, held: OpenWarehouse | None = None, earliest: int | None = None
) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensors of a study.

    With `held`, runs use that warehouse, which the caller keeps open. `earliest` extends the months back.
    """
    study = project.study
    sources = names.landed(study)
    assets = [*(landing.source_asset(study, source) for source in sources), checks.quality_asset(project)]
    months = by_month(study, earliest)
    if study.seasons:
        assets += [features.features_asset(project), skill.leaderboard_asset(project)]
        factories = [fits.fit_asset, hindcasts.hindcast_asset, skill.skill_asset, decisions.regional_asset]
        for factory in factories + [decisions.threshold_asset] * bool(study.thresholds):
            assets += [factory(project, name) for name in project.models]
        assets += [forecasts.forecasts_asset(project, months), forecasts.forecast_skill_asset(project)]
    if study.subseasonal:
        assets.append(skill.subseasonal_asset(project, study.subseasonal.weeks))
    assets.append(catalogue.catalogue_asset(assets))
    assets += bulletins.product_assets(study, months) if study.seasons else []
    live = [unit for unit, one in landings(study).items() if one.source.provider]
    jobs = jobs_of(study)
    return dg.Definitions(
        assets=assets,
        asset_checks=[
            *map(checks.expectations_check, sources),
            *map(checks.timeliness_check, live),
            checks.flag_checks(project),
        ],
        jobs=list(jobs.values()),
        schedules=[monthly_schedule(project, jobs["issue"])] if "issue" in jobs else [],
        sensors=[dead_runs_sensor(project.warehouse)]
        + ([new_data_sensor(project, jobs["issue"])] if "issue" in jobs else []),
        resources=resources_of(project, held),
        # One process pays for the heavy imports once; the kernels and the cluster do the parallel work.
        executor=dg.in_process_executor,
    )
