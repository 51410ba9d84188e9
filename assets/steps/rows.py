"""The models' arrays as rows of the warehouse's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.folds.climate import CATEGORIES
from ...models.folds.forecasting import Forecasts
from ...models.predictors import Term
from ...studies.cells import Cells
from ...studies.months import first_day, to_dates
from ...studies.seasons import Task

FLAGS = ("imputed", "dry", "borderline_dry")


def forecast_rows(forecasts: Forecasts, task: Task, cells: Cells, flag: np.ndarray) -> dict[str, Any]:
    """`flag` is `(row, cell)`: a position in `FLAGS`, or -1. A cell dry in its fold is flagged too."""
    columns = dict(forecasts.columns)
    flag = np.where(columns.pop("dry") & (flag < 0), FLAGS.index("dry"), flag)
    quantiles, note = columns.pop("quantiles_mm"), columns.pop("note")
    rows: dict[str, Any] = {name: values.ravel() for name, values in columns.items()}
    if "observed_category" in rows:
        rows["observed_category"] = words(rows["observed_category"], CATEGORIES)
    offsets = pa.array(np.arange(flag.size + 1) * quantiles.shape[-1], pa.int32())
    absent = np.isnan(quantiles).any(axis=-1).ravel()
    lists = pa.ListArray.from_arrays(offsets, pa.array(quantiles.ravel()))
    return rows | {
        "target_start": np.repeat(to_dates(forecasts.target_start), len(cells)),
        "year": np.repeat(1970 + (forecasts.target_start - task.season.start(1970)) // 12, len(cells)),
        "cell_id": np.tile(cells.id, len(forecasts.target_start)),
        "quantiles_mm": lists.take(pa.array(np.arange(flag.size), mask=absent)),
        "flag": words(flag.ravel(), FLAGS),
        "note": pa.array(note.ravel(), pa.string()),
    }


def words(codes: np.ndarray, names: Sequence[str]) -> pa.Array:
    """The name at each code; null for -1."""
    return pa.array(names).take(pa.array(codes, mask=codes < 0))


def term_rows(terms: Sequence[Term], cells: Cells) -> dict[str, Any]:
    weights = [np.atleast_1d(np.asarray(term.weight, dtype=float)) for term in terms]
    kept = [np.flatnonzero(np.isfinite(weight)) for weight in weights]
    if not any(len(rows) for rows in kept):
        return {}
    which = np.repeat(np.arange(len(terms)), [len(rows) for rows in kept])
    whole_domain = np.array([np.ndim(term.weight) == 0 for term in terms])
    starts = [None if term.target_start is None else first_day(term.target_start) for term in terms]
    return {
        "cell_id": pa.array(cells.id[np.concatenate(kept)], mask=whole_domain[which]),
        "weight": np.concatenate([weight[rows] for weight, rows in zip(weights, kept, strict=True)]),
        "term": pa.array([term.name for term in terms]).take(which),
        "kind": pa.array([term.kind for term in terms]).take(which),
        "source": pa.array([term.source for term in terms], pa.string()).take(which),
        "target_start": pa.array(starts, pa.date32()).take(which),
    }
