"""In-memory DuckDB connections whose views read the Parquet files of chosen units."""

import glob
import threading
import uuid
import weakref
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow.parquet as pq

from ..studies.errors import InputError
from .receipts import Receipt
from .schema import Column, Table
from .tables import TABLES

Connection = duckdb.DuckDBPyConnection
# Only the built-in extensions are used, so DuckDB has no reason to reach the network.
OFFLINE: dict = {"autoinstall_known_extensions": False}
_SHARING = threading.Lock()
_ABANDONED: list[tuple[Connection, str]] = []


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


def select_from(table: Table, files: Sequence[Path], *, folder: str | None = None, shown: bool = True) -> str:
    """A query for the table's rows in these files, with its columns in order.

    With `folder`, SQL for a glob of the folder that ends in a slash, the files are relative to that.
    Without `shown`, no column hides what is stored; see `Column.shown_if`.
    """
    if not files:
        return _no_rows(table.columns)
    # Relative names must suit any system. Whole ones keep their backslashes, which a network share needs.
    names = (file.as_posix() if folder else str(file) for file in files)
    paths = f"[{', '.join(literal(glob.escape(name)) for name in names)}]"
    if folder:
        paths = f"list_transform({paths}, lambda file: {folder} || file)"
    types = ", ".join(f"'{c.name}': '{c.type}'" for c in table.columns if c.name in table.partition_by)
    hive = f"hive_partitioning = true, hive_types = {{{types}}}" if types else "hive_partitioning = false"
    packed = table.packed.columns if table.packed else ()
    lacking = [column for column in (*table.stored, *packed) if column.may_be_absent]
    source = f"read_parquet({paths}, {hive}, union_by_name = {bool(lacking)})"
    if lacking or types:
        # The union supplies the columns that no file has. It also keeps DuckDB 2.0.1 from rewriting a window
        # function as a join with a second scan, which forgets the filters on the folders.
        source = f"(from {source} union all by name {_no_rows(lacking or table.stored[:1])})"
    if table.packed:
        name = table.packed.name
        source = f"(select * replace (coalesce({name}, {table.packed.sql}) as {name}) from {source})"
    columns = ", ".join(
        f'{column.shown if shown else column.sql} as "{column.name}"' for column in table.columns
    )
    return f"select {columns} from {source}"


def _no_rows(columns: Iterable[Column]) -> str:
    nulls = ", ".join(f'cast(null as {column.type}) as "{column.name}"' for column in columns)
    return f"select {nulls} where false"


def connect(
    root: Path,
    receipts: Iterable[Receipt],
    *,
    also: Iterable[str] = (),
    only: Collection[str] = TABLES,
    cells: tuple[int, int] | None = None,
    threaded: bool = True,
) -> Connection:
    """A view for each table of these units, or `only` some. Those in `also` get one even if no unit has them.

    With `cells`, a first and a last id, the views leave other cells out, and queries run in one thread.
    """
    con = _own_schema(_database(root, threaded=threaded and cells is None))
    receipts = list(receipts)
    digests = {root / file: digest for one in receipts for file, digest in one.files.items()} if cells else {}
    for name, files in ({name: [] for name in also} | files_by_table(root, receipts)).items():
        if name in only:
            if cells and files[1:]:
                # DuckDB would read every tile's footer for each query of each tile.
                files = [file for file in files if _may_hold(_cell_range(file, digests[file]), cells)]
            select = within(TABLES[name], select_from(TABLES[name], files, shown=False), cells)
            con.execute(f'create view "{name}" as {select}')
    return con


@lru_cache(maxsize=20_000)
def _cell_range(file: Path, digest: str) -> tuple[int, int] | None:
    """The first and last `cell_id` of a file with this hash. None unless each row is known to have a cell."""
    try:
        footer = pq.read_metadata(file)
        column = [footer.schema.column(at).path for at in range(footer.num_columns)].index("cell_id")
    except (OSError, ValueError):
        return None
    groups = [footer.row_group(at).column(column).statistics for at in range(footer.num_row_groups)]
    if not groups or not all(one and one.has_min_max and one.null_count == 0 for one in groups):
        return None
    return min(one.min for one in groups), max(one.max for one in groups)


def _may_hold(held: tuple[int, int] | None, cells: tuple[int, int]) -> bool:
    return held is None or (held[0] <= cells[1] and cells[0] <= held[1])


def within(table: Table, select: str, cells: tuple[int, int] | None) -> str:
    """The rows of `select` that are about these cells, or about no cell."""
    cell = next((column for column in table.columns if column.name == "cell_id"), None)
    if cells is None or cell is None:
        return select
    others = "" if cell.required else " or cell_id is null"
    return f"from ({select}) where cell_id between {cells[0]:d} and {cells[1]:d}{others}"


@lru_cache(maxsize=4)
def _database(root: Path, *, threaded: bool) -> Connection:
    """Starting DuckDB takes longer than most queries of a small study, so connections share a database."""
    config = {"temp_directory": str(root / ".staging" / f"spill-{uuid.uuid4().hex[:8]}")}
    config |= {"enable_external_file_cache": False} | ({} if threaded else {"threads": 1})
    return duckdb.connect(config=OFFLINE | config)


def _own_schema(database: Connection) -> Connection:
    """A connection that sees nothing of what other connections create."""
    schema = f"s{uuid.uuid4().hex}"
    with _SHARING:
        con = database.cursor()
        while _ABANDONED:
            owner, name = _ABANDONED.pop()
            owner.execute(f"drop schema {name} cascade")
    con.execute(f"set enable_progress_bar = false; create schema {schema}; use memory.{schema}")
    weakref.finalize(con, _ABANDONED.append, (database, schema))
    return con
