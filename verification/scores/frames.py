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
    table = TABLES[name]
    batches = []
    for part in parts:
        values = {**part, **labels}
        rows = max((len(value) for value in values.values() if _is_array(value)), default=1)
        arrays = [
            _to_array(values[column.name], column, kind, rows)
            for column, kind in zip(table.stored, table.arrow.types, strict=True)
        ]
        batches.append(pa.record_batch(arrays, schema=table.arrow))
    return pa.Table.from_batches(batches, table.arrow)


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _to_array(value: Any, column: Column, kind: pa.DataType, rows: int) -> pa.Array:
    if isinstance(value, str):
        return pa.repeat(pa.scalar(value, kind), rows)
    values = np.broadcast_to(value, rows)
    if values.dtype.kind != "f":
        return pa.array(values).cast(kind)
    # Rounding can carry a share or a correlation a hair past its bound.
    bounded = np.clip(values, column.low, column.high) if column.high is not None else values
    return pa.array(bounded, mask=~np.isfinite(values)).cast(kind)


def to_columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def with_nulls(columns: Mapping[str, np.ndarray]) -> pa.Table:
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def quiet_connection(**config: Any) -> duckdb.DuckDBPyConnection:
    """Without DuckDB's progress bar, which would land among the rows on standard output."""
    con = duckdb.connect(config=config)
    con.execute("SET enable_progress_bar = false")
    return con


def calculate(name: str, **tables: pa.Table) -> pa.Table:
    """Run a file of `sql/skill/` on Arrow tables, in one thread, so that sums add up in one order."""
    # Connecting takes longer than most of these queries, so each thread keeps its connection.
    if not hasattr(_THREAD, "con"):
        _THREAD.con = quiet_connection(threads=1)
    con: duckdb.DuckDBPyConnection = _THREAD.con
    for view, table in tables.items():
        con.register(view, table)
    try:
        return con.sql(query(f"skill/{name}")).to_arrow_table()
    finally:
        for view in tables:
            con.unregister(view)
