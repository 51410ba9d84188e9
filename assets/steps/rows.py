"""The models' arrays as rows of the warehouse's tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from ...models.folds.terciles import CATEGORIES
from ...models.forecasting import STORED_LEVELS, Forecasts
from ...models.predictors import Term
from ...studies.cells import Cells
from ...studies.months import MONTHS, Clock
from ...studies.seasons import Task

FLAGS = ("imputed", "dry", "borderline_dry")


def forecast_rows(
    forecasts: Forecasts, task: Task, cells: Cells, flag: np.ndarray, *, packed: bool = False
) -> dict[str, Any]:
    """Rows by cell and then target. `flag` is `(row, cell)`: a position in `FLAGS`, or -1.

    A cell dry in its fold is flagged too. With `packed`, a bell curve is stored as its parameters.
    """
    columns = {name: values.swapaxes(0, 1) for name, values in forecasts.columns.items()}
    flag = np.where(columns.pop("dry") & (flag.T < 0), FLAGS.index("dry"), flag.T)
    quantiles, note = columns.pop("quantiles_value"), columns.pop("note")
    rows: dict[str, Any] = {name: values.ravel() for name, values in columns.items()}
    if "observed_category" in rows:
        rows["observed_category"] = words(rows["observed_category"], CATEGORIES)
    listed = ~np.isnan(quantiles).any(axis=-1)
    if packed and forecasts.bell is not None:
        bell = forecasts.bell.swapaxes(0, 1)
        is_bell = np.logical_and(listed, ~np.isnan(bell).any(axis=-1))
        rows |= _bell_rows(np.where(is_bell[..., None], bell, np.nan).reshape(-1, 3))
        listed &= ~is_bell
    offsets = pa.array(np.r_[0, np.cumsum(listed)] * quantiles.shape[-1], pa.int32())
    values, starts = pa.array(quantiles[listed].ravel()), forecasts.target_start
    return forecasts.for_table(
        rows
        | {
            "target_start": np.tile(task.clock.dates(starts), len(cells)),
            "year": np.tile(task.years(starts), len(cells)),
            "cell_id": np.repeat(cells.id, len(starts)),
            "quantiles_value": pa.ListArray.from_arrays(offsets, values, mask=pa.array(~listed.ravel())),
            "flag": words(flag.ravel(), FLAGS),
            "note": pa.array(note.ravel(), pa.string()),
        }
    )


def take_cells(forecasts: Forecasts, cells: slice) -> Forecasts:
    columns = {name: values[:, cells] for name, values in forecasts.columns.items()}
    return replace(
        forecasts, columns=columns, bell=None if forecasts.bell is None else forecasts.bell[:, cells]
    )


def _bell_rows(bell: np.ndarray) -> dict[str, Any]:
    """The columns of `schema.BELL`, from `(row, 3)`: centre, scale and degrees of freedom, or NaN."""
    centre, scale, df = bell.T
    distinct, which = np.unique(df, return_inverse=True)
    shapes = [str(stdtrit(one, STORED_LEVELS).tolist()) for one in distinct[~np.isnan(distinct)]]
    shape = pa.DictionaryArray.from_arrays(pa.array(which, mask=np.isnan(df)), pa.array(shapes, pa.string()))
    return {"bell_centre": centre, "bell_scale": scale, "bell_shape": shape}


def words(codes: np.ndarray, names: Sequence[str]) -> pa.Array:
    """The name at each code; null for -1."""
    return pa.array(names).take(pa.array(codes, mask=codes < 0))


def term_rows(
    terms: Sequence[Term], cells: Cells, clock: Clock = MONTHS, *, whole_domain: bool = True
) -> dict[str, Any]:
    """Without `whole_domain`, terms that belong to no cell are left out."""
    terms = [term for term in terms if whole_domain or np.ndim(term.weight)]
    weights = [np.atleast_1d(np.asarray(term.weight, dtype=float)) for term in terms]
    kept = [np.flatnonzero(np.isfinite(weight)) for weight in weights]
    if not any(len(rows) for rows in kept):
        return {}
    which = np.repeat(np.arange(len(terms)), [len(rows) for rows in kept])
    no_cell = np.array([np.ndim(term.weight) == 0 for term in terms])
    starts = [None if term.target_start is None else clock.date(term.target_start) for term in terms]
    return {
        "cell_id": pa.array(cells.id[np.concatenate(kept)], mask=no_cell[which]),
        "weight": np.concatenate([weight[rows] for weight, rows in zip(weights, kept, strict=True)]),
        "term": pa.array([term.name for term in terms]).take(which),
        "kind": pa.array([term.kind for term in terms]).take(which),
        "source": pa.array([term.source for term in terms], pa.string()).take(which),
        "target_start": pa.array(starts, pa.date32()).take(which),
    }
