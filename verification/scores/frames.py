"""Between NumPy's columns, where NaN is missing, and the warehouse's tables, where null is."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from ...sql import query
from ...warehouse.schema import Column
from ...warehouse.tables import TABLES

Columns = dict[str, np.ndarray]
Part = Mapping[str, Any]
"""Some rows of a table: arrays of one length, and single values that hold for all of them."""

_THREAD = threading.local()


def to_table(name: str, parts: Iterable[Part], **labels: Any) -> pa.Table:
    """The table `name`, from parts that have at least its columns, `labels` aside."""
    table, parts = TABLES[name], [{**part, **labels} for part in parts]
    if not parts:
        return table.arrow.empty_table()
    rows = [max((len(value) for value in part.values() if _is_array(value)), default=1) for part in parts]
    arrays = [
        _to_array([part[column.name] for part in parts], rows, column).cast(kind)
        for column, kind in zip(table.stored, table.arrow.types, strict=True)
    ]
    return pa.table(arrays, schema=table.arrow)


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _to_array(pieces: list[Any], rows: list[int], column: Column) -> pa.Array:
    if all(isinstance(piece, str) for piece in pieces):
        return pa.array(pieces).take(np.repeat(np.arange(len(rows)), rows))
    values = np.concatenate(
        [
            piece if _is_array(piece) else np.repeat(piece, count)
            for piece, count in zip(pieces, rows, strict=True)
        ]
    )
    if values.dtype.kind != "f":
        return pa.array(values)
    # Rounding can carry a share or a correlation a hair past its bound.
    bounded = np.clip(values, column.low, column.high) if column.high is not None else values
    return pa.array(bounded, mask=~np.isfinite(values))


def to_columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def with_nulls(columns: Mapping[str, np.ndarray]) -> pa.Table:
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def scratch_connection() -> duckdb.DuckDBPyConnection:
    """An empty connection with one thread, so that sums add up in one order."""
    # Starting DuckDB takes longer than most of these queries, so each thread keeps one running.
    if not hasattr(_THREAD, "database"):
        _THREAD.database = duckdb.connect(config={"threads": 1})
    con = _THREAD.database.cursor()
    # The bar would land among the rows on standard output.
    con.execute("SET enable_progress_bar = false")
    return con


def calculate(name: str, **tables: pa.Table) -> pa.Table:
    """Run a file of `sql/skill/` on Arrow tables."""
    with scratch_connection() as con:
        for view, table in tables.items():
            con.register(view, table)
        return con.sql(query(f"skill/{name}")).to_arrow_table()
