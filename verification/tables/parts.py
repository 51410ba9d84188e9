"""From NumPy's columns, where NaN is missing, to the warehouse's tables, where null is."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ...warehouse.schema import Column
from ...warehouse.tables import TABLES
from ...warehouse.writer import conform

Columns = dict[str, np.ndarray]
Part = Mapping[str, Any]
"""Some rows of a table: arrays of one length, and single values that hold for all of them."""


def to_table(name: str, parts: Iterable[Part], **labels: Any) -> pa.Table:
    """The table `name`. `labels` fill whole columns, and what the table has no column for is left out."""
    table, parts = TABLES[name], list(parts)
    if not parts:
        return table.arrow.empty_table()
    rows = [max((len(one) for one in part.values() if np.ndim(one)), default=1) for part in parts]
    columns = {
        column.name: _joined([part[column.name] for part in parts], rows, column)
        for column in table.stored
        if column.name in parts[0] and column.name not in labels
    }
    return conform(table, columns, {key: one for key, one in labels.items() if key in table.arrow.names})


def _joined(pieces: list[Any], rows: list[int], column: Column) -> pa.Array:
    if all(isinstance(piece, str | None) for piece in pieces):
        return pa.array(pieces).take(np.repeat(np.arange(len(rows)), rows))
    pairs = zip(pieces, rows, strict=True)
    values = np.concatenate(
        [one if isinstance(one, np.ndarray) and one.ndim else [one] * n for one, n in pairs]
    )
    if values.dtype.kind != "f":
        return pa.array(values)
    # Rounding can carry a share or a correlation a hair past its bound.
    bounded = np.clip(values, column.low, column.high) if column.high is not None else values
    return pa.array(bounded, mask=~np.isfinite(values))


def chosen(part: Part, keep: np.ndarray) -> dict[str, Any]:
    """Some of a part's rows."""
    return {name: values[keep] if np.ndim(values) else values for name, values in part.items()}
