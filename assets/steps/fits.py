"""Model artefacts: each model's fit on all training years, stored as plain arrays."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...models.base import Model
from ...models.cases import Training
from ...models.folds.record import Record
from ...models.folds.schemes import Fold
from ...models.forecasting import (
    Forecasts,
    Issued,
    fit_state,
    issue_forecast,
    latest_values,
)
from ...models.predictors import Predictor, Term
from ...studies.seasons import Task
from ...warehouse.receipts import Unit, escape, hash_of
from ...warehouse.writer import Writer
from ..receipts import names
from ..resources.project import Project
from .features import with_features
from .loading import load_record, plan_of
from .rows import term_rows
from .tiles import Tile, over_tiles, tiles_of, write_tiles
from .tiles_driest import with_driest


def inputs(model: Model[Any]) -> list[Unit]:
    """The units on which a model's results depend."""
    return [*names.sources(model.study, model.needs()), names.IMPUTED]


def stored_state(project: Project, model: Model[Any], fold: Fold, tile: Tile) -> dict[str, np.ndarray] | None:
    """The stored fit of this fold, if there is one."""
    path = _path(model, fold, tile)
    stored = path in project.receipt(store_unit(model, fold.task)).files
    return project.store.arrays(path) if stored else None


def load_inputs(project: Project, model: Model[Any], task: Task, tile: Tile) -> Record:
    return with_features(project, load_record(project, model.needs(), task, tile=tile), task)


def store_unit(model: Model[Any], task: Task) -> Unit:
    return ("shared_fits", model.name) if model.shared else names.of_task("fits", task, model.name)


def issue(
    project: Project, model: Model[Any], task: Task, month: int, state: Mapping[str, np.ndarray] | None = None
) -> Issued:
    """The forecast issued in `month`, from a fit on what was known by then, or from a shared `state`."""
    fold, tiles = plan_of(project, task, shared=model.shared).issue_fold(month), tiles_of(project, model)
    (fold,) = with_driest(project, [fold], tiles, before=month)
    parts = list(over_tiles(project, partial(_issue_tile, model, fold, state), tiles))
    if len(parts) == 1:
        return parts[0]
    weights: dict[Term, np.ndarray | float] = {}
    for tile, part in zip(tiles, parts, strict=True):
        for term in part.forecasts.terms:
            empty = np.full(tiles[-1].cells.stop, np.nan) if np.ndim(term.weight) else term.weight
            if isinstance(weight := weights.setdefault(replace(term, weight=0), empty), np.ndarray):
                weight[tile.cells] = term.weight
    terms = [replace(term, weight=weight) for term, weight in weights.items()]
    forecasts = replace(Forecasts.join([part.forecasts for part in parts], axis=1), terms=terms)
    each = np.ma.masked_invalid([part.readings for part in parts])
    readings = np.ma.filled(np.ma.average(each, axis=0, weights=[len(tile) for tile in tiles]), np.nan)
    # A predictor is missing only if no tile has it.
    missing = min((part.missing for part in parts), key=len)
    return Issued(forecasts, parts[0].predictors | latest_values(readings), missing, None, readings)


def _issue_tile(
    model: Model[Any], fold: Fold, state: Mapping[str, np.ndarray] | None, project: Project, tile: Tile
) -> Issued:
    record = load_record(project, model.needs(), fold.task, before=fold.before, tile=tile)
    (issued,) = project.compute.map(issue_forecast, record, [{"model": model, "fold": fold, "state": state}])
    return issued


def _path(model: Model[Any], fold: Fold, tile: Tile) -> str:
    folder = f"artefacts/model={escape(model.name)}"
    if not model.shared:
        folder += f"/season={fold.task.season.name}/lead={fold.task.lead}"
    return f"{folder}/fit-{hash_of(fold.key, fold.train)[:8]}{f'-t{tile.number}' * bool(tile.ids)}.npz"


def fit(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    model.check()
    fold, tiles = plan_of(project, task, shared=model.shared).final_fold(), tiles_of(project, model)
    (fold,) = with_driest(project, [fold], tiles)
    years = write_tiles(project, partial(_fit_tile, model, fold), tiles, writer)
    # A system may lack some seasons, so that is a warning.
    counts = {name: len(set().union(*(one[name] for one, _ in years))) for name in model.needs().systems}
    writer.info["warnings"] = years[0][1] + [
        f"{name} has runs for only {count} of {_span(fold)}."
        for name, count in counts.items()
        if count < fold.rules.min_years
    ]
    writer.info["training_years"] = f"{len(fold.train)}, from {fold.train[0]} to {fold.train[-1]}"


def _fit_tile(
    model: Model[Any], fold: Fold, project: Project, tile: Tile, writer: Writer
) -> tuple[dict[str, set[int]], list[str]]:
    """Gives the training years in which each system has runs, and the warnings about other sources."""
    task = fold.task
    record = load_inputs(project, model, task, tile)
    training = Training.of(record, fold).rest
    warnings = _check_coverage(model, training)
    if model.shared:
        state = stored_state(project, model, fold, tile)
    else:
        (state,) = project.compute.map(fit_state, record, [{"model": model, "fold": fold}])
        writer.add_arrays(_path(model, fold, tile), state)
    clone = model.clone()
    clone.state = state or {}
    place = {"model": model.name, "season": task.season.name, "lead": task.lead}
    writer.add(
        "model_terms",
        term_rows(clone.terms(training.task), record.cells, whole_domain=not tile.number),
        **place,
    )
    return {name: _years_with(training, training.ensemble_mean(name)) for name in record.systems}, warnings


def fit_shared(project: Project, model: Model[Any], writer: Writer) -> None:
    """One fit per fold serves every season and lead, so all the folds are fitted and stored here."""
    model.check()
    plans = [plan_of(project, task, shared=True) for task in project.study.tasks]
    (tile,) = tiles_of(project, model)
    record = load_record(project, model.needs(), tile=tile)
    _check_coverage(model, Training.of(record, plans[0].final_fold()))
    folds = {
        _path(model, fold, tile): fold
        for plan in plans
        for fold in (plan.final_fold(), *plan.hindcast_folds())
    }
    states = project.compute.map(
        fit_state, record, [{"model": model, "fold": fold} for fold in folds.values()]
    )
    for path, state in zip(folds, project.progress.track(states, model.name, len(folds)), strict=True):
        writer.add_arrays(path, state)


def _check_coverage(model: Model[Any], training: Training) -> list[str]:
    """An index or a field with too few years is an error, unless the model can go on without it."""
    record, fold = training.record, training.fold
    found = {name: training.values(Predictor("index", name)) for name in record.indices}
    found |= {name: model.read_field(training, name) for name in record.fields}
    found |= {one.name: training.values(one) for one in model.predictors(training) if one.kind == "forecast"}
    warnings, least = [], fold.rules.min_years
    for name, values in found.items():
        count = len(_years_with(training, values))
        if model.optional_sources and count < fold.fewest_years:
            warnings.append(
                f"{name} covers only {count} of {_span(fold)}, so {model.name} goes on without it."
            )
        elif count < least and not model.optional_sources:
            raise model.fault(
                f"too few years. {name} covers {count} of {_span(fold)}, and {least} are needed. Use "
                "a longer record of it, change validation.train, or leave it out of the model."
            )
    return warnings


def _years_with(training: Training, values: np.ndarray) -> set[int]:
    return set(training.year[np.isfinite(values).reshape(len(training), -1).any(axis=1)].tolist())


def _span(fold: Fold) -> str:
    return f"the training years of {fold.task} ({fold.train[0]} to {fold.train[-1]})"
