"""Hindcasts of each region's own mean, and their scores."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ....models.base import Model, Needs, Settings
from ....models.folds.forecasting import Forecasts, hindcast_fold
from ....models.folds.record import Record
from ....models.folds.regions import (
    MeanOfCells,
    Regions,
    fits_regions,
    for_regions,
    records_from_sums,
    regional_sums,
)
from ....models.folds.schemes import Fold
from ....studies.seasons import Task
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import load_cells, load_record, plan_of
from ..rows import FLAGS, forecast_rows
from ..tiles import Tile, over_tiles, tiles_of
from .stored import cell_quantiles

_NO_MEAN = "too few years in which half of the region has rain"


def load_regional(
    project: Project, needs: Needs, folds: Sequence[Fold], before: int | None = None
) -> tuple[Regions, list[Record]]:
    """The regions, and their record for each fold of one task. `before` is as in `load_record`."""
    regions, tiles = Regions.of(load_cells(project)), tiles_of(project)
    sums = over_tiles(project, partial(_sum_tile, regions, needs.systems, folds, before), tiles)
    record = load_record(project, needs, folds[0].task, before, tile=tiles[0])
    return regions, records_from_sums(regions, record, sums, folds)


def _sum_tile(
    regions: Regions,
    systems: tuple[str, ...],
    folds: Sequence[Fold],
    before: int | None,
    project: Project,
    tile: Tile,
) -> dict[Any, np.ndarray]:
    record = load_record(project, Needs(systems=systems), folds[0].task, before, tile=tile)
    return regional_sums(regions, record, folds)


def mean_of_cells(
    model: Model[Any], regions: Regions, record: Record, fold: Fold, quantiles: np.ndarray
) -> dict[str, Any]:
    """The `model` and `state` that stand in for a model that cannot be fitted to regions."""
    state = MeanOfCells.scenarios(regions, record, fold, quantiles)
    return {"model": MeanOfCells(model.name, Settings(), model.study), "state": state}


def regional_rows(forecasts: Forecasts, task: Task, regions: Regions) -> dict[str, Any]:
    """Rows for every region. One that is dry in some folds only is flagged in all, as a cell is."""
    columns = {name: values[:, regions.place] for name, values in forecasts.columns.items()}
    columns["note"] = np.where(np.isnan(columns["climatology_value"]), _NO_MEAN, columns["note"])
    flag, position = np.full(columns["dry"].shape, -1), task.positions(forecasts.target_start)
    for one in np.unique(position):
        dry = columns["dry"][position == one]
        kinds = [FLAGS.index("dry"), FLAGS.index("borderline_dry")]
        flag[position == one] = np.select([dry.all(axis=0), dry.any(axis=0)], kinds, -1)
    numbered = replace(regions.places.take(regions.place), id=np.arange(len(regions.names)))
    rows = forecast_rows(replace(forecasts, columns=columns, bell=None), task, numbered, flag)
    rows["region"] = pa.array(regions.names).take(rows.pop("cell_id"))
    return rows


def hindcast_regions(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    folds = plan_of(project, task, shared=model.shared).hindcast_folds()
    regions, records = load_regional(project, model.needs(), folds)
    fitting: list[dict[str, Any]] = [{"model": model}] * len(folds)
    if not fits_regions(model):
        cells = load_record(project, Needs())
        with project.connect(names.of_task("hindcasts", task, model.name)) as con:
            stored = zip(folds, cell_quantiles(con, folds, cells.cells), strict=True)
        fitting = [mean_of_cells(model, regions, cells, fold, quantiles) for fold, quantiles in stored]
    parts = [
        hindcast_fold(record=record, fold=for_regions(fold), **fit)
        for record, fold, fit in zip(records, folds, fitting, strict=True)
    ]
    rows = regional_rows(Forecasts.join(parts, axis=0), task, regions)
    writer.add("regional_hindcasts", rows, model=model.name, season=task.season.name, lead=task.lead)
    writer.info["regions"] = len(regions.names)
