"""All the steps of a study, in an order in which they can run."""

from ..warehouse import catalogue
from ..warehouse.receipts import Unit
from .receipts import names
from .receipts.work import Step
from .resources.project import Project
from .steps import features, fits, hindcasts, issuing, landing, outcomes, quality, skill

CATALOGUE = ("catalogue",)
# Results that follow from the study file alone. Issued forecasts are a record, and are never removed.
_DERIVED = ("source", "check", "flags", "features", "shared_fits", "fits", "hindcasts", "skill",
            "leaderboard", "subseasonal")  # fmt: skip


def steps_of(project: Project) -> list[Step]:
    study = project.study
    steps = [*landing.landing_steps(study), quality.quality_step(study)]
    if study.seasons:
        steps.append(features.features_step(study))
        for name in project.chosen:
            steps += [fits.fit_step(name), hindcasts.hindcast_step(name), skill.skill_step(name)]
        steps += [skill.comparison_step(list(project.chosen)), issuing.issuing_step(study)]
        steps.append(outcomes.outcomes_step())
    if study.subseasonal:
        steps.append(skill.subseasonal_step(study))
    leaves = [step.key for step in steps if not any(step.key in other.deps for other in steps)]
    text = "warehouse.duckdb: a snapshot of every table, which any DuckDB client opens."
    return [*steps, Step(CATALOGUE, "published", text, lambda *_: [skill.metrics_work()], deps=leaves)]


def is_unpublished(project: Project) -> bool:
    return not catalogue.is_current(project.warehouse) or bool(obsolete_units(project))


def obsolete_units(project: Project) -> list[Unit]:
    """The stored results of sources, models, settings, seasons and leads that the study no longer has.

    Left in place, an old setting's skill would be shown beside a new setting's forecast.
    """
    study = project.study
    landed = quality.landed_sources(study)
    wanted: set[Unit] = {*landed, *map(names.check, landed)}
    wanted |= {work.unit for work in quality.quality_work(project)}
    wanted |= {("shared_fits", name) for name, model in project.models.items() if model.shared}
    for task in study.tasks:
        wanted |= {names.of_task(step, task) for step in ("features", "leaderboard")}
        for name in project.models:
            wanted |= {names.of_task(step, task, name) for step in ("fits", "hindcasts", "skill")}
    weeks = range(1, study.subseasonal.weeks + 1) if study.subseasonal else ()
    wanted |= {("subseasonal", system, str(week)) for system in study.dynamical for week in weeks}
    current = {name: names.identity(model) for name, model in project.models.items()}
    return [
        receipt.unit
        for receipt in project.warehouse.receipts()
        if receipt.unit[0] in _DERIVED
        and not (receipt.unit in wanted and receipt.info.get("about", {}).items() <= current.items())
    ]
