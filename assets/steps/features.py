"""The features of a season and lead, read through the same accessors as the models use."""

from functools import partial

import numpy as np

from ...models.cases import Cases, Training
from ...models.folds.schemes import Plan, target_starts
from ...models.predictors import Predictor
from ...studies.months import to_dates
from ...studies.seasons import Task
from ...studies.study import Study
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.work import Step, Work
from ..resources.project import Project
from . import quality
from .landing import key_of
from .loading import load_record

KEY = ("features",)
_CODE = ("models", "sources/indices/computed", "assets/steps/features.py", "assets/steps/loading.py")
_CORRELATED_LAGS = 6


def features_step(study: Study) -> Step:
    return Step(
        KEY,
        "features",
        "The predictors as known at each issue, and the lagged correlations of the indices with the rain.",
        _work,
        table="feature_values",
        deps=[quality.KEY, *(key_of(unit) for unit in names.sources(study, names.everything(study)))],
        partitioned_by="task",
    )


def _work(project: Project, task: Task) -> list[Work]:
    study = project.study
    reads = [*names.sources(study, names.everything(study)), names.IMPUTED]
    settings = [names.rules(study), names.index_settings(study, study.indices)]
    models = {name: names.model_settings(model) for name, model in project.models.items()}
    return [
        Work(
            names.of_task("features", task), partial(_write, project, task), reads, [settings, models], _CODE
        )
    ]


def _write(project: Project, task: Task, writer: Writer) -> None:
    record = load_record(project, names.everything(project.study), task)
    training = Training.of(record, Plan(project.study, record, task).final_fold())
    span = record.years_with_rain()
    # One year more, for the season that has yet to be observed.
    cases = training.forecasting(record, target_starts(task, range(span.start, span.stop + 1)))
    predictors = [Predictor("index", name) for name in record.indices]
    predictors += [Predictor("system", name) for name in record.systems]
    predictors += [one for model in project.models.values() for one in model.predictors(cases)]
    writer.add("feature_values", {})
    for predictor in {predictor.name: predictor for predictor in predictors}.values():
        _add_feature(writer, cases, predictor)
    if record.indices:
        _add_correlations(writer, training)


def _add_feature(writer: Writer, cases: Cases, predictor: Predictor) -> None:
    dates, task = to_dates(cases.target_start), cases.task
    place = {"season": task.season.name, "lead": task.lead, "feature": predictor.name}
    if predictor.kind == "rain" and predictor.months == 1 and not predictor.change:
        months = to_dates(cases.window(predictor)[:, 0])
        writer.add("feature_months", {"target_start": dates, "month": months}, **place)
        return
    values = cases.values(predictor)
    row, *cell = known = np.nonzero(np.isfinite(values))
    columns = {"target_start": dates[row], "value": values[known]}
    writer.add("feature_values", columns | ({"cell_id": cases.cells.id[cell[0]]} if cell else {}), **place)


def _add_correlations(writer: Writer, training: Training) -> None:
    from ...models.regression.correlations import spearman

    lagged = [
        Predictor("index", name, lag=training.newest_lag(name) + further)
        for name in training.record.indices
        for further in range(_CORRELATED_LAGS)
    ]
    x, y = training.table(lagged)[:, 0], training.climate.standardise(training.observed)
    task, ids = training.task, training.cells.id
    for predictor, correlation, pairs in zip(lagged, *spearman(x, y), strict=True):
        columns = {"cell_id": ids, "spearman": correlation.astype("float32"), "n": pairs}
        place = {
            "season": task.season.name,
            "lead": task.lead,
            "name": predictor.source,
            "lag": predictor.lag,
        }
        writer.add("index_correlations", columns, **place)
