"""All the work that a study asks for, in no order, and the asset that each unit of it belongs to."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ...studies.seasons import Task
from ...warehouse.receipts import Unit, hash_of
from ..resources.project import Project
from ..steps import features, fits, hindcasts, skill
from ..steps.decisions import regional, thresholds
from ..steps.inputs import expectations, landing, quality
from . import names
from .systems import settings_hash
from .work import Work

Key = tuple[str, ...]
# The kinds of unit that each model has, and the first part of their assets' keys.
_OF_A_MODEL = {
    "fits": "fits",
    "shared_fits": "fits",
    "hindcasts": "hindcasts",
    "skill": "skill",
    "regional_hindcasts": "regional",
    "regional_skill": "regional",
    "threshold_hindcasts": "thresholds",
}
_RENAMED = {
    names.RAINFALL: "rainfall",
    names.COMPARED: "rainfall_compared",
    names.STUDY: "quality_flags",
    ("flags",): "quality_flags",
    ("subseasonal",): "subseasonal_skill",
    ("issue",): "forecasts",
    ("forecast",): "forecasts",
    ("forecast_places",): "forecasts",
}
# Results that follow from the study file alone. Issued forecasts are a record, and are never removed.
_DERIVED = ("source", "check", "flags", "features", "leaderboard", "subseasonal", *_OF_A_MODEL)


def key_of(unit: Unit) -> Key:
    """The key of the asset that writes a unit. A source's check counts as the source."""
    kind, *rest = unit
    if kind == "check":
        return key_of(("source", *rest))
    if name := _RENAMED.get(unit) or _RENAMED.get((kind,)):
        return (name,)
    if kind == "source":
        return plain_key(*rest)
    return plain_key(_OF_A_MODEL[kind], rest[0]) if kind in _OF_A_MODEL else (kind,)


def plain_key(*parts: str) -> Key:
    """Users name their indices freely, and Dagster takes few characters."""
    plain = (re.sub(r"[^A-Za-z0-9_]", "_", part) for part in parts)
    return tuple(
        new if new == old else f"{new}_{hash_of(old)[:4]}" for old, new in zip(parts, plain, strict=True)
    )


def task_key(task: Task) -> str:
    """The key of a season and lead's partition."""
    return f"{task.lead}|{task.season.name}"


def input_work(project: Project, *, downloads: bool = True) -> Iterator[Work]:
    """Landing and checking. Listing it downloads what providers have, unless their landing is left out."""
    for source, about in landing.landings(project.study).items():
        if downloads or not about.source.provider:
            yield landing.landing_work(project, source)
        yield expectations.suite_work(project, source)
    yield from quality.quality_work(project)


def hindcast_work(project: Project, tasks: Sequence[Task], models: Iterable[str]) -> Iterator[Work]:
    """From the features to the skill tables."""
    chosen = [project.models[name] for name in models]
    for task in tasks:
        yield features.features_work(project, task)
        for model in chosen:
            yield from fits.fit_work(project, model, task)
            yield hindcasts.hindcast_work(project, model, task)
            yield skill.skill_work(project, model.name, task)
            yield regional.regional_work(project, model, task)
            yield regional.regional_skill_work(project, model, task)
            if project.study.thresholds:
                yield thresholds.threshold_work(project, model, task)
        yield skill.comparison_work(project, task)


def weekly_work(project: Project) -> Iterator[Work]:
    study = project.study
    for week in range(1, study.subseasonal.weeks + 1) if study.subseasonal else ():
        yield from (skill.subseasonal_work(project, system, week) for system in study.dynamical)


def obsolete_units(project: Project) -> list[Unit]:
    """The stored results of sources, models, settings, seasons and leads that the study no longer has."""
    landed = names.landed(project.study)
    works = [*quality.quality_work(project), *weekly_work(project)]
    works += hindcast_work(project, project.study.tasks, project.models)
    wanted = {*landed, *map(names.check, landed), *(work.unit for work in works)}
    current = {name: settings_hash(model) for name, model in project.models.items()}

    def has_other_settings(model: str, system: object) -> bool:
        # Format 1 did not say which system a result is of. It stays until it is made again.
        return model not in current or (isinstance(system, dict) and system["settings"] != current[model])

    return [
        receipt.unit
        for receipt in project.warehouse.receipts()
        if receipt.unit[0] in _DERIVED
        and (
            receipt.unit not in wanted
            or any(has_other_settings(*about) for about in receipt.info.get("about", {}).items())
        )
    ]
