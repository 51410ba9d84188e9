"""Scenarios of an issue, and their hindcasts. Each month is forecast alone, and then joined into paths."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.base import Model
from ...models.folds.record import Record
from ...models.folds.schemes import Fold
from ...models.regions import Regions
from ...models.registry import build_baseline
from ...models.scenarios import paths_of, running
from ...studies.errors import InputError, suggest
from ...studies.months import in_year, month_number, to_dates, year_of
from ...studies.seasons import Season, Task
from ...warehouse.writer import Writer
from ..resources.project import Project
from .loading import load_cells, load_record, plan_of

# The paths of one issue are held in memory several times over.
_MOST_VALUES = 40_000_000


def scenario_model(project: Project) -> Model[Any]:
    study, models = project.study, project.models
    assert study.scenarios
    own = [name for name in study.models if not models[name].shared]
    recommended = (name for name in own if type(models[name]).__name__ == "Auto")
    name = study.scenarios.model or study.operation.model or next(recommended, [*own, "climatology"][0])
    if name not in models or models[name].shared:
        raise InputError(
            f"{study.file}: in scenarios.model: '{name}' cannot forecast single months. {suggest(name, own)}"
        )
    return models[name]


def scored_models(project: Project) -> list[Model[Any]]:
    """The model of the scenarios, and those that it is measured against."""
    study, own = project.study, scenario_model(project)
    kinds = dict.fromkeys(("climatology", study.quantity.baseline))
    return [*(build_baseline(study, kind) for kind in kinds if kind != own.name), own]


def last_month(project: Project) -> int | None:
    """The last month that the hindcasts can read; None if they read all."""
    bounds = (project.study.validation.train, project.study.validation.test)
    # An index that is a centred mean reads a little past the last year.
    return month_number(max(years[1] for years in bounds if years) + 1, 6) if all(bounds) else None


def issue_scenarios(project: Project, month: int) -> list[dict[str, Any]]:
    """The rows of `scenario_versions` for cells and for regions, from what was known before `month`."""
    single, model = _by_single_months(project), scenario_model(project)
    folds = [plan_of(single, task).issue_fold(month) for task in _tasks(project, month)]
    months = [(fold.visible(load_record(single, model.needs(), fold.task, month)), fold) for fold in folds]
    cells, paths = load_cells(project), paths_of(model, months, month, _members(project))
    regions = Regions.of(cells)
    tables = []
    for column, places, values in (
        ("cell_id", pa.array(cells.id), paths),
        ("region", pa.array(regions.names), _means(regions, months[0][0], paths)[..., regions.place]),
    ):
        member, lead, place = known = np.nonzero(np.isfinite(values))
        rows = {
            "scenario": member + 1,
            "month": to_dates(month + lead),
            "value": values[known].astype("float32"),
        }
        tables.append(rows | {column: places.take(place)})
    return tables


def score_scenarios(project: Project, writer: Writer, *, seed: int, confidence: float) -> None:
    """Hindcasts the paths of every test year, from each month in which the study issues, and scores them."""
    from ...verification.significance.intervals import Bootstrap
    from ...verification.tables.scenarios import scenario_scores

    study, regions = project.study, Regions.of(load_cells(project))
    issues = sorted(
        {int(in_year(start - task.lead)) for task in study.tasks for start in task.starts([1970])}
    )
    by_year: dict[int, Any] = defaultdict(int)
    for sums in project.compute.each(partial(_hindcast, _by_single_months(project), regions), issues):
        for year, own in sums.items():
            by_year[year] += own
    if not by_year:
        raise InputError(
            f"{study.file}: no test year has all the months of a scenario. Widen validation.test."
        )
    names, yearly = (
        [model.name for model in scored_models(project)],
        np.stack([by_year[y] for y in sorted(by_year)]),
    )
    references = {"crpss": "climatology", "crpss_baseline": study.quantity.baseline}
    months, region = np.indices((yearly.shape[-2], len(regions.names))).reshape(2, -1)
    labels = {"months": months + 1, "region": pa.array(regions.names).take(region)}
    for kind, ending in enumerate(("", "_of_mean")):
        sums = {name: yearly[:, at, kind][..., regions.place] for at, name in enumerate(names)}
        for scores in scenario_scores(sums, references, Bootstrap(seed, confidence)):
            columns = {name: scores[name].ravel() for name in ("value", "low", "high", "years")}
            writer.add(
                "scenario_skill", labels | columns, model=scores["model"], metric=scores["metric"] + ending
            )


def _hindcast(single: Project, regions: Regions, calendar_month: int) -> dict[int, np.ndarray]:
    """For each year of issue, sums `(model, cells or mean, term, months, region)` over the same cases."""
    models, tasks = scored_models(single), _tasks(single, calendar_month)
    records = [load_record(single, models[-1].needs(), task) for task in tasks]
    folds: list[dict[int, Fold]] = [
        {
            int(task.season.start(year)) - task.lead: fold
            for fold in plan_of(single, task).hindcast_folds()
            for year in fold.test
        }
        for task in tasks
    ]
    members, sums = _members(single), {}
    for issue in sorted(set(folds[0]).intersection(*folds)):
        months = [(record, own[issue]) for record, own in zip(records, folds, strict=True)]
        sums[year_of(issue)] = _score_issue(models, regions, months, issue, members)
    return sums


def _score_issue(
    models: list[Model[Any]], regions: Regions, months: list[tuple[Record, Fold]], issue: int, members: int
) -> np.ndarray:
    from ...verification.tables.scenarios import score_paths

    record = months[0][0]
    observed = running(record.target(issue + np.arange(len(months))), issue, record.quantity)
    every = [running(paths_of(model, months, issue, members), issue, record.quantity) for model in models]
    shared = np.where(np.isfinite(sum(paths[0] for paths in every) + observed), 0, np.nan)
    observed += shared
    return np.array(
        [
            [
                regions.sums(record.cells, score_paths(paths, observed)),
                np.nan_to_num(
                    score_paths(*(_means(regions, record, one + shared) for one in (paths, observed)))
                ),
            ]
            for paths in every
        ]
    )


def _means(regions: Regions, record: Record, values: np.ndarray) -> np.ndarray:
    """`(..., region)`: the mean of each region's cells that have a value."""
    total, area = regions.sums_and_areas(record.cells, values)
    return total / np.where(area > 0, area, np.nan)


def _tasks(project: Project, issue: int) -> list[Task]:
    assert project.study.scenarios
    return [
        Task(Season(int(in_year(issue + lead)) + 1, 1), lead)
        for lead in range(project.study.scenarios.months)
    ]


def _members(project: Project) -> int:
    scenarios, places = project.study.scenarios, len(load_cells(project))
    assert scenarios
    if scenarios.members * scenarios.months * places > _MOST_VALUES:
        raise InputError(
            f"{project.study.file}: {scenarios.members} scenarios of {scenarios.months} months at {places:,} "
            f"places are over {_MOST_VALUES:,} values. Ask for fewer members, or a coarser grid."
        )
    return scenarios.members


def _by_single_months(project: Project) -> Project:
    """The project as if its seasons were the twelve single months, with no cell left out for being dry."""
    study = project.study
    seasons = tuple(Season(month, 1).name for month in range(1, 13))
    domain = study.domain.model_copy(update={"drop_driest": 0.0})
    return project.varied(seasons=seasons, leads=(0,), target="total", domain=domain)
