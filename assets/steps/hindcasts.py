"""Hindcasts: every test year forecast by a fit that has not seen it."""

from collections import Counter
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...models.base import Model
from ...models.folds.forecasting import Forecasts, hindcast_fold
from ...models.folds.schemes import Plan
from ...studies.cells import Cells
from ...studies.seasons import Task
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.code import code_version, model_version
from ..receipts.systems import system_of
from ..receipts.work import Work
from ..resources.project import Project
from . import fits
from .features import with_features
from .loading import load_record
from .rows import FLAGS, forecast_rows, term_rows


def hindcast_work(project: Project, model: Model[Any], task: Task) -> Work:
    reads, settings = fits.inputs(model)
    return Work(
        names.of_task("hindcasts", task, model.name),
        partial(_write, project, model, task),
        [*reads, names.dry(task), fits.store_unit(model, task)],
        settings,
        code_version(__name__) + model_version(model),
        {model.name: system_of(project, model)},
    )


def _write(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    record = with_features(project, load_record(project, model.needs(), task), task)
    cells = record.cells
    folds = Plan(project.study, record, task, shared=model.shared).hindcast_folds()
    # A fit left over from other settings must not be taken for this fold's.
    fits.require_fresh(project, model, task)
    states = [fits.stored_state(project, model, fold) for fold in folds]
    split = model.per_cell and all(state is None for state in states)
    blocks = project.compute.blocks(len(cells)) if split else [None]
    calls = [
        {"model": model, "fold": fold, "state": state, "block": block}
        for fold, state in zip(folds, states, strict=True)
        for block in blocks
    ]
    parts = project.compute.map(hindcast_fold, record, calls)
    dryness = _dryness(project, task, cells)
    place = {"model": model.name, "season": task.season.name, "lead": task.lead}
    absent: Counter[str] = Counter()
    for _ in project.progress.track(folds, f"folds of {model.name}, {task}", len(folds)):
        forecasts = Forecasts.join(list(islice(parts, len(blocks))), axis=1)
        starts = forecasts.target_start
        flag = np.where(record.is_imputed(starts, task.months), FLAGS.index("imputed"), dryness[starts % 12])
        writer.add("hindcasts", forecast_rows(forecasts, task, cells, flag), **place)
        writer.add("model_terms", term_rows(forecasts.terms, cells), **place)
        no_cell = np.isnan(forecasts.columns["forecast_mm"]).all(axis=1)
        absent.update(forecasts.columns["note"][no_cell, 0])
    writer.info["folds"] = len(folds)
    writer.info["test_years"] = f"{folds[0].test[0]} to {folds[-1].test[-1]}"
    if absent:
        writer.info["warnings"] = [
            f"{model.name} has no hindcast for {absent.total()} of the targets of {task}. "
            f"The first is {next(iter(absent))}."
        ]


def _dryness(project: Project, task: Task, cells: Cells) -> np.ndarray:
    """The flag of each cell for a target that starts in each calendar month: `(12, cell)`."""
    flag = np.full((12, len(cells)), -1)
    with project.connect(names.dry(task)) as con:
        rows = con.execute("select month(first_month) - 1, cell_id, flag from quality_flags").fetchall()
    for calendar, cell, name in rows:
        flag[calendar, np.searchsorted(cells.id, cell)] = FLAGS.index(name)
    return flag
