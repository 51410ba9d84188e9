"""Hindcasts of each region's own mean, and their scores."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ....models.base import Model, Needs, Settings
from ....models.folds.record import Record
from ....models.folds.schemes import Fold
from ....models.forecasting import Forecasts, hindcast_fold, issue_forecast
from ....models.regions import (
    MeanOfCells,
    Regions,
    fits_regions,
    for_regions,
    records_from_sums,
    regional_sums,
)
from ....studies.cells import Cells
from ....studies.seasons import Task
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import kept, load_cells, load_record, plan_of
from ..rows import FLAGS, forecast_rows
from ..tiles import Tile, over_tiles, tiles_of
from .stored import cell_quantiles

_NO_MEAN = "too few years in which half of the region has {}"


def load_regional(
    project: Project, needs: Needs, folds: Sequence[Fold], before: int | None = None
) -> tuple[Regions, list[Record]]:
    """The regions, and their record for each fold of one task. `before` is as in `load_record`."""
    regions, tiles = Regions.of(load_cells(project)), tiles_of(project)

    def read() -> tuple[list[dict[Any, np.ndarray]], int]:
        sums = list(over_tiles(project, partial(_sum_tile, regions, needs.systems, folds, before), tiles))
        return sums, sum(array.nbytes for one in sums for array in one.values())

    # Every model with the same systems has the same sums.
    others = [project.receipt(unit).digest for unit in (names.IMPUTED, *map(names.system, needs.systems))]
    sums = kept(project, names.RAINFALL, ("regions", *folds, before, *needs.systems, *others), read)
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


def forecast_regions(
    project: Project, model: Model[Any], folds: Sequence[Fold], of_cells: Callable[[Cells], list[np.ndarray]]
) -> tuple[Regions, list[Record], Forecasts]:
    """The regions, their record in each fold, and the hindcasts or the issued forecast of their means.

    `of_cells` gives each fold's quantiles in the cells, for a model that cannot be fitted to regions.
    """
    before = None if folds[0].test else folds[0].before
    regions, records = load_regional(project, model.needs(), folds, before)
    states: Sequence[dict[str, np.ndarray] | None] = [None] * len(folds)
    if not fits_regions(model):
        cells = load_record(project, Needs(), before=before)
        states = list(map(partial(MeanOfCells.scenarios, regions, cells), folds, of_cells(cells.cells)))
        model = MeanOfCells(model.name, Settings(), model.study)
    parts = [
        hindcast_fold(model, record, fold, state=state)
        if fold.test
        else issue_forecast(model, record, fold, state=state).forecasts
        for record, fold, state in zip(records, map(for_regions, folds), states, strict=True)
    ]
    return regions, records, Forecasts.join(parts, axis=0)


def regional_rows(forecasts: Forecasts, task: Task, regions: Regions) -> dict[str, Any]:
    """Rows for every region. One that is dry in some folds only is flagged in all, as a cell is."""
    columns = {name: values[:, regions.place] for name, values in forecasts.columns.items()}
    no_mean = _NO_MEAN.format(forecasts.quantity.observed.name)
    columns["note"] = np.where(np.isnan(columns["climatology_value"]), no_mean, columns["note"])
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

    def of_cells(cells: Cells) -> list[np.ndarray]:
        with project.connect(names.of_task("hindcasts", task, model.name)) as con:
            return cell_quantiles(con, folds, cells)

    regions, _, forecasts = forecast_regions(project, model, folds, of_cells)
    rows = regional_rows(forecasts, task, regions)
    writer.add("regional_hindcasts", rows, model=model.name, season=task.season.name, lead=task.lead)
    writer.info["regions"] = len(regions.names)
