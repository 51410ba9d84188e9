"""The table of steps. Dagster's assets, `run`, `issue`, `status`, repair and `rh.hindcast` all read it.

To add a step, write its function in `steps/` and give it a row here, below the steps that it reads.
`receipts.work.Step` says what each field of a row means.
"""

from datetime import UTC, datetime
from functools import partial
from typing import Any

from .. import __version__
from ..models.base import Model, Needs
from ..models.regions import fits_regions
from ..studies.months import first_day, month_of
from ..studies.seasons import Task
from ..studies.study import Study
from ..warehouse.receipts import Unit
from .receipts import names, slices
from .receipts.names import IMPUTED, RAINFALL, of_task
from .receipts.systems import fold_settings, system_of
from .receipts.work import Asset, Each, Partitions, Step, Work
from .resources.project import Project
from .steps import features, fits, hindcasts, previews, scenarios, skill
from .steps.decisions import regional, thresholds
from .steps.inputs import expectations, landing, quality
from .steps.monthly import issuing, outcomes, publishing, verified


def _weeks(study: Study) -> range:
    return range(1, study.subseasonal.weeks + 1) if study.subseasonal else range(0)


BY_TASK = Partitions(
    lambda study, task: task.season.name if study.weekly else f"{task.lead}|{task.season.name}",
    lambda study: study.tasks,
    label=lambda task: (task.season.name, str(task.lead)),
)
BY_WEEK = Partitions(lambda study, week: str(week), _weeks)
BY_MONTH = Partitions(
    lambda study, issue: study.clock.label(issue), parse=lambda study, key: study.clock.parse(key)
)

MODELS = Each(lambda project: list(project.models.values()), lambda model: (model.name,), own_assets=True)
SHARED_MODELS = Each(lambda project: [m for m in project.models.values() if m.shared], MODELS.label, True)
SEASONS = Each(
    lambda project: list(dict.fromkeys(t.season for t in project.study.tasks)), lambda s: (s.name,)
)
SOURCES = Each(lambda project: names.landed(project.study), lambda source: source[1:])
SYSTEMS = Each(lambda project: list(project.study.dynamical), lambda name: (name,))


def _has_seasons(study: Study) -> bool:
    return bool(study.tasks)


def _scoring(project: Project, *_: Any) -> dict[str, Any]:
    return {"seed": project.study.seed, "confidence": project.study.validation.confidence}


def _own_system(project: Project, model: Model[Any], *_: Any) -> dict[str, Any]:
    """A system holds the model's settings and version, so a change in either makes the step stale."""
    return {model.name: system_of(project, model)}


def _own_features(project: Project, model: Model[Any], task: Task) -> list[Unit]:
    """Another model's features change this table too, and must refit nothing."""
    return [of_task("features", task)] if features.reads_features(model) else []


def _compared_hindcasts(project: Project, task: Task) -> list[Unit]:
    """A model that is left out of this run takes part if its hindcasts are up to date."""
    every = [Work(_HINDCASTS, project, model, task) for model in project.models.values()]
    return [work.unit for work in every if work.item.name in project.chosen or work.is_fresh()]


def _landing(kind: str, asset: str, table: str, description: str) -> Step:
    def sources(project: Project) -> list[Unit]:
        return [source for source in names.landed(project.study) if source[1] == kind]

    return Step(
        f"source {kind}",
        landing.land,
        version="1",
        asset=Asset(asset, "landed", description, table),
        each=Each(sources, lambda source: source[2:], own_assets=True),
        after=lambda project, source: [RAINFALL] if kind in ("compared", "dynamical") else [],
        depends_on=landing.files_and_settings,
    )


_FLAGS = Asset("quality_flags", "checked", "What the checks over time found in the data.", "quality_flags")
_FITS = Asset("fits", "fits", "The model {}, fitted on all training years.", "model_terms")
_REGIONAL = Asset(
    "regional", "decisions", "Hindcasts by {} of each region's mean, and their scores.", "regional_hindcasts"
)
_HINDCASTS = Step(
    "hindcasts",
    hindcasts.hindcast,
    version="1",
    asset=Asset("hindcasts", "hindcasts", "Each test year, forecast by {} without seeing it.", "hindcasts"),
    each=MODELS,
    partitions=BY_TASK,
    reads=lambda project, model, task: [*fits.inputs(model), names.dry(task), fits.store_unit(model, task)],
    after=_own_features,
    until=slices.of_model,
    about=_own_system,
)
# A page or an export holds no numbers of its own, and any release may word it anew.
_product = partial(
    Step,
    version=__version__,
    partitions=BY_MONTH,
    after=lambda project, month: [names.CATALOGUE, ("issue", project.study.clock.label(month))],
    depends_on=publishing.tables_and_settings,
    when=_has_seasons,
)

STEPS = [
    # Landing and checking.
    _landing(
        "rainfall", "rainfall", "rainfall", "The observations in the domain, with its cells and regions."
    ),
    _landing("compared", "rainfall_compared", "rainfall_compared", "A second product, on the study's cells."),
    _landing("index", "index", "indices", "The climate index {}, as published."),
    _landing("index_forecasts", "index_forecasts", "index_forecasts", "Forecasts of the index {}."),
    _landing("field", "field", "fields", "The gridded monthly predictor {}."),
    _landing("dynamical", "dynamical", "dynamical", "The runs of {} by start, lead and member."),
    Step(
        "check",
        expectations.check,
        version="1",
        each=SOURCES,
        reads=lambda project, source: [source],
        settings=lambda project, source: project.study.quality.model_dump(include={"accept_years"}),
    ),
    Step("study", landing.describe_study, version="1", asset=_FLAGS, settings=landing.study_row),
    Step("flags imputed", quality.flag_imputed, version="1", asset=_FLAGS, reads=lambda project: [RAINFALL]),
    Step("flags gaps", quality.flag_gaps, version="1", asset=_FLAGS, reads=quality.series),
    Step(
        "flags outliers", quality.flag_outliers, version="1", asset=_FLAGS, reads=lambda project: [RAINFALL]
    ),
    Step(
        "flags stale",
        quality.flag_stale,
        version="1",
        asset=_FLAGS,
        reads=lambda project: names.landed(project.study),
        settings=lambda project: {
            "now": first_day(month_of(datetime.now(UTC))),
            "months": project.study.quality.stale_months,
        },
    ),
    Step(
        "flags dry",
        quality.flag_dry,
        version="1",
        asset=_FLAGS,
        each=SEASONS,
        reads=lambda project, season: [*names.sources(project.study, Needs()), IMPUTED],
        until=slices.of_season,
        depends_on=quality.folds_of_season,
    ),
    Step(
        "flags agreement",
        quality.compare_products,
        version="1",
        asset=_FLAGS,
        reads=lambda project: [RAINFALL, names.COMPARED],
        depends_on=lambda project: project.study.seasons,
        when=lambda study: study.quality.compare,
    ),
    # Hindcasts and their skill.
    Step(
        "features",
        features.make_features,
        version="1",
        asset=Asset("features", "features", "The predictors as known at each issue.", "feature_values"),
        partitions=BY_TASK,
        reads=lambda project, task: [*names.sources(project.study, names.everything(project.study)), IMPUTED],
        depends_on=features.predictor_settings,
    ),
    Step(
        "shared_fits",
        fits.fit_shared,
        version="1",
        asset=_FITS,
        each=SHARED_MODELS,
        reads=lambda project, model: fits.inputs(model),
        until=slices.of_model,
        about=_own_system,
        when=_has_seasons,
    ),
    Step(
        "fits",
        fits.fit,
        version="1",
        asset=_FITS,
        each=MODELS,
        partitions=BY_TASK,
        reads=lambda project, model, task: fits.inputs(model) + [fits.store_unit(model, task)] * model.shared,
        after=_own_features,
        until=slices.of_model,
        about=_own_system,
    ),
    _HINDCASTS,
    Step(
        "skill",
        skill.score_cells,
        version="2",
        asset=Asset("skill", "skill", "The scores of {} by cell and region, with intervals.", "skill"),
        each=MODELS,
        partitions=BY_TASK,
        reads=lambda project, model, task: [of_task("hindcasts", task, model.name), RAINFALL],
        until=slices.places_only,
        settings=_scoring,
        preview=previews.skill_preview,
    ),
    Step(
        "regional_hindcasts",
        regional.hindcast_regions,
        version="1",
        asset=_REGIONAL,
        each=MODELS,
        partitions=BY_TASK,
        reads=lambda project, model, task: (
            fits.inputs(model) + ([] if fits_regions(model) else [of_task("hindcasts", task, model.name)])
        ),
        until=slices.of_model,
        about=_own_system,
    ),
    Step(
        "regional_skill",
        skill.score_regions,
        version="2",
        asset=_REGIONAL,
        each=MODELS,
        partitions=BY_TASK,
        reads=lambda project, model, task: [of_task("regional_hindcasts", task, model.name)],
        settings=_scoring,
    ),
    Step(
        "threshold_hindcasts",
        thresholds.hindcast_thresholds,
        version="2",
        asset=Asset(
            "thresholds", "decisions", "The chance that {} gave of each threshold.", "threshold_hindcasts"
        ),
        each=MODELS,
        partitions=BY_TASK,
        reads=lambda project, model, task: [
            *(of_task(step, task, model.name) for step in ("hindcasts", "regional_hindcasts")),
            *names.sources(project.study, Needs()),
            IMPUTED,
        ],
        until=slices.of_model,
        depends_on=lambda project, *_: project.study.model_dump(include={"thresholds"}, exclude_none=True),
        when=lambda study: study.thresholds,
    ),
    Step(
        "leaderboard",
        lambda project, task, writer, **settings: skill.compare(
            project, _compared_hindcasts(project, task), task, writer, **settings
        ),
        version="1",
        asset=Asset("leaderboard", "skill", "The models against each other and against climatology."),
        partitions=BY_TASK,
        reads=lambda project, task: [*_compared_hindcasts(project, task), RAINFALL],
        until=slices.places_only,
        settings=_scoring,
        preview=previews.ranking,
    ),
    Step(
        "scenario_skill",
        scenarios.score_scenarios,
        version="1",
        asset=Asset("scenario_skill", "skill", "The scores of the scenarios' hindcasts.", "scenario_skill"),
        reads=lambda project: fits.inputs(scenarios.scenario_model(project)),
        until=scenarios.last_month,
        settings=_scoring,
        depends_on=lambda project: [project.study.scenarios, [str(task) for task in project.study.tasks]],
        about=lambda project: _own_system(project, scenarios.scenario_model(project)),
        when=lambda study: study.scenarios,
        ready=lambda project: scenarios.scenario_model(project).name in project.chosen,
    ),
    Step(
        "subseasonal",
        skill.score_week,
        version="1",
        asset=Asset(
            "subseasonal_skill",
            "weekly",
            "Weekly totals, verified at the three levels of Coelho et al. (2018).",
            "subseasonal_skill",
        ),
        each=SYSTEMS,
        partitions=BY_WEEK,
        reads=lambda project, system, week: [RAINFALL, names.system(system)],
        depends_on=lambda project, *_: [
            _scoring(project),
            project.study.quality.dry_mm,
            project.study.model_dump(include={"subseasonal"}),
        ],
    ),
    # Issuing, verifying and publishing.
    Step(
        "issue",
        issuing.issue,
        version="1",
        asset=Asset(
            "forecasts",
            "forecasts",
            "The forecasts issued in a month. Issuing again keeps every version.",
            "forecast_versions",
        ),
        partitions=BY_MONTH,
        reads=lambda project, month: sorted({u for m in project.chosen.values() for u in fits.inputs(m)}),
        depends_on=issuing.issue_settings,
        about=lambda project, month: {name: system_of(project, m) for name, m in project.chosen.items()},
        when=_has_seasons,
        preview=previews.forecast_preview,
    ),
    Step(
        "forecast_skill",
        outcomes.score_outcomes,
        version="2",
        asset=Asset(
            "forecast_skill", "forecasts", "Scores of issued forecasts, once observed.", "forecast_skill"
        ),
        reads=outcomes.record_and_observations,
        after=lambda project: [("issue",)],
        settings=_scoring,
        depends_on=lambda project: fold_settings(project.study),
        when=_has_seasons,
        ready=lambda project: issuing.whole_versions(project.store),
    ),
    Step("metrics", skill.list_metrics, "2", settings=lambda project: {"unit": project.study.quantity.unit}),
    Step(
        "unverified",
        verified.find_unverified,
        version="2",
        reads=lambda project: [receipt.unit for receipt in issuing.whole_versions(project.store)],
        settings=lambda project: verified.stored_systems(
            project, lambda model, task: Work(_HINDCASTS, project, model, task).is_fresh()
        ),
    ),
    _product(
        "bulletin",
        publishing.write_bulletin,
        asset=Asset("bulletin", "published", "The month's bulletin, as one HTML file."),
    ),
    _product(
        "exports",
        publishing.write_exports,
        asset=Asset("exports", "published", "The month's forecasts as NetCDF, CSV and CPT."),
    ),
]
