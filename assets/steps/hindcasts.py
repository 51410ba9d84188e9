"""Hindcasts: every test year forecast by a fit that has not seen it."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from ...models.base import Model
from ...models.folds.record import Record
from ...models.folds.schemes import Fold
from ...models.forecasting import Forecasts, hindcast_fold
from ...studies.cells import Cells
from ...studies.seasons import Task
from ...warehouse.views import frame
from ...warehouse.writer import Writer
from ..receipts import names
from ..resources.project import Project
from . import fits
from .loading import plan_of, remembered
from .rows import FLAGS, forecast_rows, take_cells, term_rows
from .tiles import Tile, tiles_of, write_tiles
from .tiles_driest import with_driest

_GATHERED_ROWS = 600_000


def hindcast(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    folds = plan_of(project, task, shared=model.shared).hindcast_folds()
    tiles = tiles_of(project, model)
    folds = with_driest(project, folds, tiles)
    first, *others = write_tiles(project, partial(_write_tile, model, folds), tiles, writer)
    absent = [note for start, note in first.items() if all(start in other for other in others)]
    writer.info["folds"] = len(folds)
    writer.info["test_years"] = f"{folds[0].test[0]} to {folds[-1].test[-1]}"
    if absent:
        writer.info["warnings"] = [
            f"{model.name} has no hindcast for {len(absent)} of the targets of {task}. "
            f"The first is {absent[0]}."
        ]


def _write_tile(
    model: Model[Any], folds: list[Fold], project: Project, tile: Tile, writer: Writer
) -> dict[int, str]:
    """Gives the targets that no cell has a hindcast for, with the reason."""
    task = folds[0].task
    record = fits.load_inputs(project, model, task, tile)
    dryness, tiles = _dryness(project, task, record.cells), tiles_of(project)
    place = {"model": model.name, "season": task.season.name, "lead": task.lead}
    absent: dict[int, str] = {}
    for forecasts in _gathered(_hindcast(project, model, record, folds, tile)):
        starts = forecasts.target_start
        flag = np.where(
            record.is_imputed(starts, task.months), FLAGS.index("imputed"), dryness[task.positions(starts)]
        )
        # Scoring reads by tile, also what a model of the whole field has forecast.
        for cells in [slice(None)] if tile.ids else [one.cells for one in tiles]:
            part, places = take_cells(forecasts, cells), record.cells.take(cells)
            rows = forecast_rows(part, task, places, flag[:, cells], packed=writer.packs and len(tiles) > 1)
            writer.add("hindcasts", rows, **place)
        writer.add(
            "model_terms",
            term_rows(forecasts.terms, record.cells, task.clock, whole_domain=not tile.number),
            **place,
        )
        no_cell = np.isnan(forecasts.columns["forecast_value"]).all(axis=1)
        absent.update(zip(starts[no_cell].tolist(), forecasts.columns["note"][no_cell, 0], strict=True))
    return absent


def _hindcast(
    project: Project, model: Model[Any], record: Record, folds: list[Fold], tile: Tile
) -> Iterator[Forecasts]:
    """The forecasts of each fold in turn."""
    states = [fits.stored_state(project, model, fold, tile) for fold in folds]
    split = model.per_cell and all(state is None for state in states)
    blocks = project.compute.blocks(len(tile)) if split else [None]
    calls = [
        {"model": model, "fold": fold, "state": state, "block": block}
        for fold, state in zip(folds, states, strict=True)
        for block in blocks
    ]
    parts = project.compute.map(hindcast_fold, record, calls)
    label = f"folds of {model.name}, {folds[0].task}"
    for _ in folds if tile.ids else project.progress.track(folds, label, len(folds)):
        yield Forecasts.join(list(islice(parts, len(blocks))), axis=1) if blocks[1:] else next(parts)


def _gathered(folds: Iterator[Forecasts]) -> Iterator[Forecasts]:
    """As many folds at a time as memory allows, since a cell's years pack best side by side."""
    waiting: list[Forecasts] = []
    for fold in folds:
        waiting.append(fold)
        if sum(one.columns["forecast_value"].size for one in waiting) >= _GATHERED_ROWS:
            joined, waiting = Forecasts.join(waiting, axis=0), []
            yield joined
    if waiting:
        joined, waiting = Forecasts.join(waiting, axis=0), []
        yield joined


def _dryness(project: Project, task: Task, cells: Cells) -> np.ndarray:
    """The flag of each cell at each position in the year: `(position, cell)`."""
    sql = "select first_month, cell_id, flag from quality_flags"
    rows = remembered(project, names.dry(task), "dry", lambda con: frame(con, sql))
    flag = np.full((task.per_year, len(cells)), -1)
    for (name,), own in rows.filter(pl.col("cell_id").is_between(cells.id[0], cells.id[-1])).group_by("flag"):
        position = task.positions(task.clock.numbers(own["first_month"].to_numpy()))
        flag[position, np.searchsorted(cells.id, own["cell_id"])] = FLAGS.index(name)
    return flag
