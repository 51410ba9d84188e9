"""Stored hindcasts read back as arrays, so that what follows from them needs no new fit."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ....models.folds.schemes import Fold
from ....models.forecasting import STORED_LEVELS
from ....studies.cells import Cells
from ....warehouse.views import Connection, frame


def cell_quantiles(con: Connection, folds: Sequence[Fold], cells: Cells) -> list[np.ndarray]:
    """For each fold, the quantiles `(row, cell, level)` in `hindcasts`; NaN where there is no forecast."""
    sql = "select target_start, cell_id, quantiles_value from hindcasts where cell_id between $low and $high"
    rows = frame(con, sql, {"low": int(cells.id[0]), "high": int(cells.id[-1])})
    return _by_fold(rows.with_columns(place=np.searchsorted(cells.id, rows["cell_id"])), folds, len(cells))


def regional_quantiles(con: Connection, folds: Sequence[Fold], places: Cells) -> list[np.ndarray]:
    """As `cell_quantiles`, from `regional_hindcasts`."""
    rows = frame(con, "select target_start, region, quantiles_value from regional_hindcasts")
    named = pl.DataFrame({"region": list(np.asarray(places.name))}).with_row_index("place")
    return _by_fold(rows.join(named, on="region"), folds, len(places))


def _by_fold(rows: pl.DataFrame, folds: Sequence[Fold], places: int) -> list[np.ndarray]:
    rows, by_fold = rows.drop_nulls(), [fold.task.starts(fold.test) for fold in folds]
    starts = np.concatenate(by_fold)
    quantiles = np.full((len(starts), places, len(STORED_LEVELS)), np.nan, dtype="float32")
    at = (
        np.searchsorted(starts, folds[0].task.clock.numbers(rows["target_start"].to_numpy())),
        rows["place"].to_numpy(),
    )
    quantiles[at] = rows["quantiles_value"].list.to_array(len(STORED_LEVELS)).to_numpy()
    return np.split(quantiles, np.cumsum([len(one) for one in by_fold])[:-1])
