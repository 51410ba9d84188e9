"""Writes one unit's tables and arrays into a staging folder, as hive-partitioned Parquet."""

import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..studies import paths
from .receipts import Receipt, Unit, escape, hash_file, unit_name
from .schema import Table
from .tables import TABLES

# Rows wait in memory up to this many, so that many small additions make few files.
_BUFFER_ROWS = 1_000_000
# An addition of this many rows is a row group of its own, which a reader of other cells can skip.
_GROUP_ROWS = 8192
SHORTER = "Move the warehouse to a folder with a shorter path"

Rows = pa.Table | pl.DataFrame | Mapping[str, Any]


class Writer:
    packs = True
    """Whether `add` takes the packed form of a column."""

    def __init__(self, folder: Path, unit: Unit, tile: int = 0) -> None:
        self.info: dict[str, Any] = {}
        self._folder, self._unit, self._tile = folder, unit, tile
        self._files: dict[str, str] = {}
        self._rows: dict[str, int] = {}
        self._parts: dict[str, int] = {}
        self._waiting: dict[str, list[pa.Table]] = {}
        self._waiting_rows = 0

    def add(self, name: str, rows: Rows, /, **constants: object) -> None:
        """Add rows to a table. `constants` fill whole columns, NaN becomes null, and so do absent columns."""
        table = TABLES[name]
        packed = {}
        if table.packed and isinstance(rows, Mapping):
            packed = {one.name: rows[one.name] for one in table.packed.columns if one.name in rows}
            rows = {name: values for name, values in rows.items() if name not in packed}
        data = conform(table, rows, constants)
        for column, values in packed.items():
            data = data.append_column(
                column, pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
            )
        self._rows[name] = self._rows.get(name, 0) + len(data)
        for folder, part in _partitions(table, data, constants):
            self._waiting.setdefault(folder, []).append(part)
        self._waiting_rows += len(data)
        if self._waiting_rows >= _BUFFER_ROWS:
            self.flush()

    def add_all(self, tables: Mapping[str, Rows]) -> None:
        for name, rows in tables.items():
            self.add(name, rows)

    def add_arrays(self, path: str, arrays: Mapping[str, np.ndarray]) -> None:
        """Store arrays as an npz file, with no clock time in it, so that equal arrays give equal bytes."""
        with self._new_file(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, array in sorted(arrays.items()):
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def add_file(self, path: str, write: Callable[[Path], object]) -> None:
        """Store the file that `write` makes at the place that it is given."""
        with self._new_file(path) as file:
            write(file)

    def for_tile(self, number: int) -> "Writer":
        """A writer of the same unit's rows for one tile, in any thread or process that sees the folder."""
        return Writer(self._folder, self._unit, number + 1)

    def absorb(self, tile: "Writer") -> None:
        """Take over the files of a writer from `for_tile`."""
        tile.flush()
        self._files |= tile._files
        for name, count in tile._rows.items():
            self._rows[name] = self._rows.get(name, 0) + count

    def finish(self, fingerprint: str) -> Receipt:
        self.flush()
        return Receipt(self._unit, fingerprint, self._files, self._rows, self.info)

    def flush(self) -> None:
        """Write the rows that wait in memory."""
        for folder, parts in self._waiting.items():
            number = self._parts[folder] = self._parts.get(folder, -1) + 1
            # The folders say the rest of the unit's name, and Windows limits the length of a path.
            stem = unit_name(self._unit[:1] if self._named_by(folder) else self._unit)
            path = f"{folder}/{stem}{f'-t{self._tile}' * bool(self._tile)}-{number}.parquet"
            with self._new_file(path) as file:
                write_parquet(parts, file)
        self._waiting, self._waiting_rows = {}, 0

    def _named_by(self, folder: str) -> bool:
        values = [part.partition("=")[2] for part in folder.split("/")[2:]]
        return values == [escape(part) for part in self._unit[1:]]

    @contextmanager
    def _new_file(self, path: str) -> Iterator[Path]:
        target = self._folder / path
        paths.require_short(target, SHORTER)
        target.parent.mkdir(parents=True, exist_ok=True)
        # A tile's file gets its name last, since a worker that was given up for dead may be writing it too.
        file = self._folder / uuid.uuid4().hex[:8] if self._tile else target
        yield file
        self._files[path] = hash_file(file)
        if self._tile:
            paths.patiently(lambda: file.replace(target))


def write_parquet(parts: list[pa.Table], file: Path) -> None:
    # Some parts may have packed columns that others lack.
    whole = pa.concat_tables(parts, promote_options="default")
    schema = whole.schema
    encodings = {field.name: "BYTE_STREAM_SPLIT" for field in schema if pa.types.is_floating(field.type)}
    encodings |= {name: "DELTA_BINARY_PACKED" for name in schema.names if name == "cell_id"}
    repetitive: Any = [name for name in schema.names if name not in encodings]
    options: dict[str, Any] = {
        "compression": "zstd",
        "use_dictionary": repetitive,
        "column_encoding": encodings,
        # Readers skip rows by place and time, never by value.
        "write_statistics": [field.name for field in schema if not pa.types.is_floating(field.type)],
    }
    with pq.ParquetWriter(file, schema, **options) as parquet:
        first = 0
        for end in accumulate(map(len, parts)):
            if end == len(whole) or end - first >= _GROUP_ROWS:
                parquet.write_table(whole[first:end].combine_chunks())
                first = end


def conform(table: Table, rows: Rows, constants: Mapping[str, object]) -> pa.Table:
    """`rows` in the table's own schema."""
    given: Mapping[str, Any]
    if isinstance(rows, Mapping):
        given = rows
    else:
        arrow: Any = rows.to_arrow() if isinstance(rows, pl.DataFrame) else rows
        given = dict(zip(arrow.column_names, arrow.columns, strict=True))
    if unknown := {*given, *constants} - {column.name for column in table.columns}:
        raise ValueError(f"{table.name} has no columns {sorted(unknown)}")
    size = len(next(iter(given.values()), []))
    columns = []
    for column in table.arrow:
        values = given.get(column.name)
        if values is None or column.name in constants:
            constant = pa.scalar(constants.get(column.name), column.type)
            values = pa.repeat(constant, size) if constant.is_valid else pa.nulls(size, column.type)
        elif not isinstance(values, pa.Array | pa.ChunkedArray):
            values = pa.array(values, from_pandas=True)
        columns.append(values if values.type == column.type else values.cast(column.type))
    return pa.table(columns, schema=table.arrow)


def _partitions(table: Table, data: pa.Table, constants: Mapping[str, object]) -> list[tuple[str, pa.Table]]:
    keys = list(table.partition_by)
    if not len(data):
        return []

    def folder(values: Iterable[object]) -> str:
        parts = (f"{key}={escape(value)}" for key, value in zip(keys, values, strict=True))
        path = "/".join(["tables", table.name, *parts, ""])
        # Windows drops a full stop from the end of a folder's name.
        return (path.replace("./", "%2E/") if paths.ON_WINDOWS else path)[:-1]

    stored = data.drop_columns(keys)
    distinct = [[constants[key]] if key in constants else data[key].unique().to_pylist() for key in keys]
    if all(len(values) == 1 for values in distinct):
        return [(folder(values[0] for values in distinct), stored)]
    groups = pl.DataFrame(data.select(keys)).with_row_index("row").group_by(keys, maintain_order=True)
    return [(folder(values), stored.take(group["row"].to_numpy())) for values, group in groups]
