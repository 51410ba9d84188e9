"""A study's work, listed from the table of steps, and the asset that each unit belongs to."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..models.base import Model
from ..studies.errors import InputError
from ..studies.months import clock_of
from ..studies.study import Study
from ..warehouse.receipts import Unit, hash_of
from .receipts import names
from .receipts.systems import settings_hash
from .receipts.work import Step, Work
from .resources.project import Project
from .steps.inputs.landing import landings
from .table import STEPS

Key = tuple[str, ...]
INPUTS = ("landed", "checked")
"""The groups of assets with which every job begins."""
JOBS = {
    "land": (),
    "hindcast": ("features", "fits", "hindcasts", "skill", "decisions"),
    "subseasonal": ("weekly",),
    "issue": ("forecasts", "published"),
}
"""The further groups of each job."""


def works(project: Project, *which: str, partitions: Sequence[Any] | None = None) -> list[Work]:
    """The study's work, each piece after those that it reads.

    Args:
        which: Only the steps with these names, or in these groups of assets.
        partitions: Only these partitions. By default all, but no months of issue.
    """
    study, found = project.study, []
    for step in STEPS:
        if (not which or step.name in which or _group_of(step) in which) and step.when(study):
            own = [None] if step.partitions is None else partitions or step.partitions.every(study)
            items = [None] if step.each is None else step.each.items(project)
            found += [Work(step, project, item, partition) for item in items for partition in own]
    return found


def chosen(listed: Iterable[Work]) -> list[Work]:
    """Without the work of models that this run leaves out, and work that has nothing to do yet."""
    return [
        work
        for work in listed
        if (not isinstance(work.item, Model) or work.item.name in work.project.chosen)
        and work.step.ready(work.project)
    ]


def work_of(project: Project, unit: Unit) -> Work | None:
    """The work that writes a unit; None if the study has no such work."""
    if "works" not in project.memory:
        project.memory["works"] = {work.unit: work for work in works(project)}
    step = _step_of(unit)
    if step and step.partitions and step.partitions.parse and step.when(project.study) and unit[1:]:
        if clock_of(unit[-1]) != project.study.clock:
            return None
        return Work(step, project, partition=step.partitions.parse(project.study, unit[-1]))
    return project.memory["works"].get(unit)


def with_upstream(project: Project, units: Iterable[Unit]) -> list[Work]:
    """The work for these units and for all that they need, in order. A month is never issued for another."""
    found: dict[Unit, Work] = {}

    def add(unit: Unit) -> None:
        if unit not in found and (work := work_of(project, unit)):
            for needed in (one for one in work.needs if one[0] != "issue"):
                add(needed)
            found[unit] = work
            if unit[0] == "source":
                add(names.check(unit))

    for unit in units:
        add(unit)
    return list(found.values())


def stale(listed: Sequence[Work], also: Collection[Unit] = ()) -> list[Work]:
    """The work that is due, or is named in `also`, and the work that reads it."""
    found: dict[Unit, Work] = {}
    for work in listed:
        if work.unit in also or not found.keys().isdisjoint(work.reads) or work.is_due():
            found[work.unit] = work
    return list(found.values())


def out_of_date(project: Project, damaged: Collection[Unit] = ()) -> list[Work]:
    """What `rainhouse run` would do, short of asking providers for news."""
    downloaded = {unit for unit, landing in landings(project.study).items() if landing.source.provider}
    listed = chosen(work for work in works(project) if key_of(work.unit) and work.unit not in downloaded)
    return stale(listed, damaged)


def require_fresh(project: Project, units: Iterable[Unit]) -> None:
    """Raise `InputError` if one of these results is stale. The sources and the record count as they are."""
    for work in (work_of(project, unit) for unit in units if unit[0] not in ("source", "issue")):
        if work and not work.is_fresh():
            asset = "/".join(key_of(work.unit, project.study))
            raise InputError(
                f"{' '.join(work.unit)} is missing or stale. Materialise `{asset}` "
                f"first, or use `rainhouse run {project.study.file}`."
            )


def obsolete_units(project: Project) -> list[Unit]:
    """The stored results of sources, models, settings, seasons and leads that the study no longer has."""
    current = {name: settings_hash(model) for name, model in project.models.items()}

    def has_other_settings(model: str, system: object) -> bool:
        # Format 1 did not say which system a result is of. It stays until it is made again.
        return model not in current or (isinstance(system, dict) and system["settings"] != current[model])

    # What has been issued is a record, and is never removed.
    return [
        receipt.unit
        for receipt in project.store.receipts()
        if (step := _step_of(receipt.unit))
        and _group_of(step) not in JOBS["issue"]
        and (
            work_of(project, receipt.unit) is None
            or any(has_other_settings(*about) for about in receipt.info.get("about", {}).items())
        )
    ]


def key_of(unit: Unit, study: Study | None = None) -> Key:
    """The key of the asset that writes a unit, or `()`. A source's check counts as the source."""
    if unit[0] == "check":
        return key_of(("source", *unit[1:]), study)
    step = _step_of(("issue",) if unit[0] in ("forecast", "forecast_places") else unit)
    if step is None or step.asset is None:
        return unit if unit == names.CATALOGUE else ()
    item = unit[len(step.name.split()) :][:1] if step.each and step.each.own_assets else ()
    is_rain = study is None or not names.quantity_of(study)
    name = step.asset.name if is_rain else step.asset.name.replace("rainfall", "observations")
    return tuple(map(_plain, (name, *item)))


def _plain(name: str) -> str:
    """Users name their indices freely, and Dagster takes few characters."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return name if plain == name else f"{plain}_{hash_of(name)[:4]}"


_BY_NAME = {step.name: step for step in STEPS}


def _step_of(unit: Unit) -> Step | None:
    return _BY_NAME.get(" ".join(unit[:2])) or _BY_NAME.get(unit[0])


def _group_of(step: Step) -> str | None:
    return step.asset.group if step.asset else "landed" if step.name == "check" else None
