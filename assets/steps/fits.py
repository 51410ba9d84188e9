"""Model artefacts: each model's fit on all training years, stored as plain arrays."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...models.base import Model
from ...models.cases import Training
from ...models.folds.forecasting import describe, fit_state, fitted
from ...models.folds.record import Record
from ...models.folds.schemes import Fold, Plan, target_starts
from ...models.predictors import Predictor
from ...studies.errors import InputError
from ...studies.seasons import Season, Task
from ...studies.study import load_study
from ...warehouse.receipts import Unit, escape, hash_of
from ...warehouse.tables import TABLES
from ...warehouse.writer import Writer, conform
from ..receipts import names
from ..receipts.code import code_version, model_version
from ..receipts.systems import fold_settings, model_settings, system_of
from ..receipts.work import Work
from ..resources.project import Project
from .features import with_features
from .loading import load_record
from .rows import forecast_rows, term_rows


def inputs(model: Model[Any]) -> tuple[list[Unit], list[Any]]:
    """The units and the settings on which a model's results depend."""
    study = model.study
    return [*names.sources(study, model.needs()), names.IMPUTED], [
        fold_settings(study),
        model_settings(model),
    ]


def stored_state(project: Project, model: Model[Any], fold: Fold) -> dict[str, np.ndarray] | None:
    """The stored fit of this fold, if there is one."""
    path = _path(model, fold)
    return (
        project.warehouse.arrays(path)
        if path in project.receipt(store_unit(model, fold.task)).files
        else None
    )


def require_fresh(project: Project, model: Model[Any], task: Task) -> None:
    if not all(work.is_fresh(project) for work in fit_work(project, model, task)):
        raise InputError(
            f"The fit of {model.name} for {task} is missing or stale. Materialise it first, or use "
            f"`rainhouse run {project.study.file}`."
        )


def store_unit(model: Model[Any], task: Task) -> Unit:
    return ("shared_fits", model.name) if model.shared else names.of_task("fits", task, model.name)


def forecast_from_fit(
    study: Path | str, model: str, season: str, lead: int, year: int, *, warehouse: Path | str | None = None
) -> pl.DataFrame:
    """Forecast the season of `year` from a stored fit, without refitting and without recording an issue.

    A training year gives an in-sample forecast, which says nothing about skill.
    """
    project = Project(load_study(study), warehouse, chosen=[model], refresh=False)
    chosen, task = project.models[model], Task(Season.parse(season), lead, project.study.target == "months")
    require_fresh(project, chosen, task)
    record = load_record(project, chosen.needs(), task)
    training = Training.of(record, Plan(project.study, record, task, shared=chosen.shared).final_fold())
    chosen = fitted(chosen, training, stored_state(project, chosen, training.fold))
    cases = training.forecasting(record, target_starts(task, [year]))
    rows = forecast_rows(describe(chosen, cases, chosen.predict(cases)), task, record.cells, np.array(-1))
    place = {"model": model, "season": task.season.name, "lead": lead}
    return pl.DataFrame(conform(TABLES["forecast_versions"], rows, place)).drop("issued", "version")


def _path(model: Model[Any], fold: Fold) -> str:
    folder = f"artefacts/model={escape(model.name)}"
    if not model.shared:
        folder += f"/season={fold.task.season.name}/lead={fold.task.lead}"
    return f"{folder}/fit-{hash_of(fold.key, fold.train)[:8]}.npz"


def fit_work(project: Project, model: Model[Any], task: Task) -> list[Work]:
    """The fit of one task, after the fit that all tasks share if the model has one."""
    reads, settings = inputs(model)
    unit, write = names.of_task("fits", task, model.name), partial(_write_fit, project, model, task)
    own = Work(
        unit,
        write,
        reads,
        settings,
        code_version(__name__) + model_version(model),
        {model.name: system_of(project, model)},
    )
    if not model.shared:
        return [own]
    shared = replace(own, unit=store_unit(model, task), do=partial(_write_shared, project, model))
    return [shared, replace(own, reads=[*reads, shared.unit])]


def _write_fit(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    model.check()
    record = with_features(project, load_record(project, model.needs(), task), task)
    fold = Plan(project.study, record, task, shared=model.shared).final_fold()
    writer.info["warnings"] = _check_coverage(model, record, fold)
    if model.shared:
        state = stored_state(project, model, fold)
    else:
        (state,) = project.compute.map(fit_state, record, [{"model": model, "fold": fold}])
        writer.add_arrays(_path(model, fold), state)
    clone = model.clone()
    clone.state = state or {}
    place = {"model": model.name, "season": task.season.name, "lead": task.lead}
    writer.add("model_terms", term_rows(clone.terms(task), record.cells), **place)
    writer.info["training_years"] = f"{len(fold.train)}, from {fold.train[0]} to {fold.train[-1]}"


def _write_shared(project: Project, model: Model[Any], writer: Writer) -> None:
    """One fit per fold serves every season and lead, so all the folds are fitted and stored here."""
    model.check()
    record = load_record(project, model.needs())
    plans = [Plan(project.study, record, task, shared=True) for task in project.study.tasks]
    _check_coverage(model, record, plans[0].final_fold())
    folds = {
        _path(model, fold): fold for plan in plans for fold in (plan.final_fold(), *plan.hindcast_folds())
    }
    states = project.compute.map(
        fit_state, record, [{"model": model, "fold": fold} for fold in folds.values()]
    )
    for path, state in zip(folds, project.progress.track(states, model.name, len(folds)), strict=True):
        writer.add_arrays(path, state)


def _check_coverage(model: Model[Any], record: Record, fold: Fold) -> list[str]:
    """An index with too few years is an error. A system may lack some seasons, so that is a warning."""
    training, least = Training.of(record, fold), fold.rules.min_years
    span = f"the training years of {fold.task} ({fold.train[0]} to {fold.train[-1]})"

    def years(values: np.ndarray) -> int:
        return len(set(training.year[np.isfinite(values).reshape(len(training), -1).any(axis=1)]))

    found = {name: years(training.values(Predictor("index", name))) for name in record.indices}
    found |= {name: years(training.field_anomaly(name)) for name in record.fields}
    warnings = []
    for name, count in found.items():
        if model.optional_sources and count < fold.fewest_years:
            warnings.append(f"{name} covers only {count} of {span}, so {model.name} goes on without it.")
        elif count < least and not model.optional_sources:
            raise model.fault(
                f"too few years. {name} covers {count} of {span}, and {least} are needed. Use a longer "
                "record of it, change validation.train, or leave it out of the model."
            )
    systems = {name: years(training.ensemble_mean(name)) for name in record.systems}
    return warnings + [
        f"{name} has runs for only {count} of {span}." for name, count in systems.items() if count < least
    ]
