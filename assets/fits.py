"""Forecasting from a stored fit, from Python."""

from pathlib import Path

import numpy as np
import polars as pl

from ..models.cases import Training
from ..models.folds.schemes import target_starts
from ..models.forecasting import Forecasts, describe, fitted, predicted
from ..studies.errors import InputError
from ..studies.seasons import Season, Task
from ..studies.study import load_study
from ..warehouse.tables import TABLES
from ..warehouse.writer import conform
from . import plan
from .receipts import names
from .resources.project import Project
from .steps.fits import store_unit, stored_state
from .steps.loading import load_cells, load_record, plan_of
from .steps.rows import forecast_rows
from .steps.tiles import tiles_of
from .steps.tiles_driest import with_driest


def forecast_from_fit(
    study: Path | str, model: str, season: str, lead: int, year: int, *, warehouse: Path | str | None = None
) -> pl.DataFrame:
    """Forecast the season of `year` from a stored fit, without refitting and without recording an issue.

    A training year gives an in-sample forecast, which says nothing about skill.
    """
    project = Project(load_study(study), warehouse, chosen=[model], refresh=False)
    chosen, task = project.models[model], Task(Season.parse(season), lead, project.study.target == "months")
    if task not in project.study.tasks:
        raise InputError(f"{study} does not forecast {task}. Choose one of its seasons and leads.")
    plan.require_fresh(project, [store_unit(chosen, task), names.of_task("fits", task, model)])
    tiles, parts = tiles_of(project, chosen), []
    (fold,) = with_driest(project, [plan_of(project, task, shared=chosen.shared).final_fold()], tiles)
    for tile in tiles:
        record = load_record(project, chosen.needs(), task, tile=tile)
        training = Training.of(record, fold)
        fit = fitted(chosen, training, stored_state(project, chosen, fold, tile))
        cases = training.forecasting(record, target_starts(task, [year]))
        parts.append(describe(fit, cases, predicted(fit, cases)))
    rows = forecast_rows(Forecasts.join(parts, axis=1), task, load_cells(project), np.array(-1))
    place = {"model": model, "season": task.season.name, "lead": lead}
    return pl.DataFrame(conform(TABLES["forecast_versions"], rows, place)).drop("issued", "version")
