"""In-memory DuckDB connections whose views read the Parquet files of chosen units."""

import glob
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..studies.errors import InputError
from .receipts import Receipt
from .schema import Column, Table
from .tables import TABLES

Connection = duckdb.DuckDBPyConnection
# Only the built-in extensions are used, so DuckDB has no reason to reach the network.
OFFLINE: dict = {"autoinstall_known_extensions": False}


def literal(text: object) -> str:
    """Text as a SQL string, for the few places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def frame(con: Connection, sql: str, parameters: Mapping[str, Any] | None = None) -> pl.DataFrame:
    return pl.DataFrame(con.sql(sql, params=parameters).to_arrow_table())


def files_by_table(root: Path, receipts: Iterable[Receipt]) -> dict[str, list[Path]]:
    """The files of every table that these units write, even with no rows."""
    keys = {key for table in TABLES.values() for key in table.partition_by}
    if clash := [part for part in root.parts if "=" in part and part.partition("=")[0].lower() in keys]:
        raise InputError(
            f"{root}: the folder name '{clash[0]}' would be read as a column of the warehouse's tables. "
            "Rename that folder, or give --warehouse another place."
        )
    files: dict[str, list[Path]] = {}
    for receipt in receipts:
        for name in receipt.rows.keys() & TABLES.keys():
            own = [root / file for file in receipt.files if file.startswith(f"tables/{name}/")]
            files.setdefault(name, []).extend(own)
    return files


def select_from(table: Table, files: Sequence[Path]) -> str:
    """A query for the table's rows in these files, with its columns in order."""
    if not files:
        return _no_rows(table.columns)
    paths = ", ".join(literal(glob.escape(file.as_posix())) for file in files)
    types = ", ".join(f"'{c.name}': '{c.type}'" for c in table.columns if c.name in table.partition_by)
    hive = f"hive_partitioning = true, hive_types = {{{types}}}" if types else "hive_partitioning = false"
    source = f"read_parquet([{paths}], {hive})"
    if lacking := [column for column in table.stored if column.may_be_absent]:
        scan = f"read_parquet([{paths}], {hive}, union_by_name = true)"
        source = f"(from {scan} union all by name {_no_rows(lacking)})"
    columns = ", ".join(f'{column.sql} as "{column.name}"' for column in table.columns)
    return f"select {columns} from {source}"


def _no_rows(columns: Iterable[Column]) -> str:
    nulls = ", ".join(f'cast(null as {column.type}) as "{column.name}"' for column in columns)
    return f"select {nulls} where false"


def connect(root: Path, receipts: Iterable[Receipt], *, also: Iterable[str] = ()) -> Connection:
    """A view for each table of these units. The tables named in `also` get one even if no unit has them."""
    con = duckdb.connect(config=OFFLINE | {"temp_directory": str(root / ".staging" / "spill")})
    con.execute("set enable_progress_bar = false")
    for name, files in ({name: [] for name in also} | files_by_table(root, receipts)).items():
        con.execute(f'create view "{name}" as {select_from(TABLES[name], files)}')
    return con
