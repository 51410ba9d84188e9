"""The features of a season and lead, read through the same accessors as the models use."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from ...models.base import Model
from ...models.cases import Cases, Training
from ...models.folds.record import Monthly, Record
from ...models.folds.schemes import Fold
from ...models.predictors import Predictor
from ...studies.months import MONTHS, to_dates, to_numbers
from ...studies.seasons import Task
from ...warehouse.views import Connection, frame
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.systems import fold_settings, index_settings, model_settings
from ..receipts.versions import model_version
from ..resources.project import Project
from .loading import load_record, plan_of, remembered
from .rows import words
from .tiles import Tile, tiles_of, write_tiles

_CORRELATED_LAGS = 6


def predictor_settings(project: Project, task: Task) -> list[Any]:
    study = project.study
    models = {name: [model_settings(model), model_version(model)] for name, model in project.models.items()}
    return [fold_settings(study), index_settings(study, study.indices), models]


def reads_features(model: Model[Any]) -> bool:
    return not model.study.weekly and any(
        not model.study.indices[name].fields for name in model.needs().indices
    )


def with_features(project: Project, record: Record, task: Task) -> Record:
    """The record with the stored predictors that are the same in every fold: those of published anomalies.

    A raw or computed index, lagged rain and a system's anomaly are learned again in each fold.
    """
    published = [name for name in record.indices if not project.study.indices[name].fields]
    if not published or project.study.weekly:
        return record
    unit = names.of_task("features", task)
    info = project.receipt(unit).info
    stored = remembered(project, unit, "features", partial(_read_features, info["fold_independent"]))
    return replace(record, features={(task, one): stored[one] for one in stored if one.source in published})


def _read_features(predictors: list[dict[str, Any]], con: Connection) -> dict[Predictor, Monthly]:
    rows = frame(con, "select feature, target_start, value from feature_values where cell_id is null")
    months, values = to_numbers(rows["target_start"].to_numpy()), rows["value"].to_numpy()
    rows_of = dict(rows.with_row_index("row").group_by("feature").agg("row").iter_rows())
    own = {one: rows_of.get(one.name, []) for one in (Predictor(**fields) for fields in predictors)}
    return {one: Monthly.gather(months[where], values[where]) for one, where in own.items()}


def make_features(project: Project, task: Task, writer: Writer) -> None:
    fold, indices = plan_of(project, task).final_fold(), project.study.indices
    writer.add("feature_values", {})
    predictors, *_ = write_tiles(project, partial(_write_tile, fold), tiles_of(project), writer)
    published = [name for name, index in indices.items() if not index.fields]
    fixed = [name for name in published if not project.receipt(names.index(name)).info["raw"]]
    writer.info["fold_independent"] = [
        asdict(one) for one in predictors if one.kind == "index" and one.source in fixed
    ]


def _write_tile(fold: Fold, project: Project, tile: Tile, writer: Writer) -> list[Predictor]:
    record = load_record(project, names.everything(project.study), fold.task, tile=tile)
    training, span = Training.of(record, fold), record.years_with_rain()
    # One year more, for the season that has yet to be observed.
    cases = training.forecasting(record, fold.task.starts(range(span.start, span.stop + 1)))
    predictors = [Predictor("index", name) for name in record.indices]
    predictors += [Predictor("system", name) for name in record.systems]
    predictors += [one for model in project.models.values() for one in model.predictors(cases.rest)]
    predictors = list({predictor.name: predictor for predictor in predictors}.values())
    for predictor in predictors:
        # What is the same in every cell is stored with the first tile.
        if tile.number == 0 or not (predictor.kind in ("index", "forecast") or _is_one_month(predictor)):
            _add_feature(writer, cases, predictor)
    if record.indices and record.clock == MONTHS:
        _add_correlations(writer, training)
    return predictors


def _is_one_month(predictor: Predictor) -> bool:
    return predictor.kind == "rain" and predictor.months == 1 and not predictor.change


def _add_feature(writer: Writer, cases: Cases, predictor: Predictor) -> None:
    dates, task = cases.task.clock.dates(cases.target_start), cases.task
    place = {"season": task.season.name, "lead": task.lead, "feature": predictor.name}
    cases = cases.rest
    if _is_one_month(predictor):
        months = to_dates(cases.window(predictor)[:, 0])
        writer.add("feature_months", {"target_start": dates, "month": months}, **place)
        return
    values = cases.values(predictor)
    row, *cell = known = np.nonzero(np.isfinite(values))
    columns = {"target_start": dates[row], "value": values[known]}
    writer.add("feature_values", columns | ({"cell_id": cases.cells.id[cell[0]]} if cell else {}), **place)


def _add_correlations(writer: Writer, training: Training) -> None:
    from ...models.regression.correlations import spearman

    task, training = training.task, training.rest
    lagged = [
        Predictor("index", name, lag=training.newest_lag(name) + further)
        for name in training.record.indices
        for further in range(_CORRELATED_LAGS)
    ]
    x, y = training.table(lagged)[:, 0], training.climate.standardise(training.observed)
    ids = training.cells.id
    correlation, pairs = spearman(x, y)
    columns = {
        "cell_id": np.tile(ids, len(lagged)),
        "name": words(np.repeat(np.arange(len(lagged)), len(ids)), [one.source for one in lagged]),
        "lag": np.repeat(np.array([one.lag for one in lagged]), len(ids)),
        "spearman": correlation.astype("float32").ravel(),
        "n": pairs.ravel(),
    }
    writer.add("index_correlations", columns, season=task.season.name, lead=task.lead)
