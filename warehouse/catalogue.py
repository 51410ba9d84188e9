"""`warehouse.duckdb`: every table in one file that any DuckDB client opens, wherever the folder is moved."""

import glob
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from ..sql import query
from ..studies.paths import patiently
from .receipts import Receipt, hash_file, hash_of, unit_name
from .schema import Table
from .store import Warehouse
from .tables import TABLES, VIEWS
from .views import OFFLINE, Connection, files_by_table, literal, select_from

FILE = "warehouse.duckdb"
# Windows cannot replace a file that a client holds open, so the new snapshot waits under this name.
_WAITING = "warehouse.next.duckdb"
_UNIT = ("catalogue",)
# Larger tables are views of their Parquet files, so that they are stored once and publishing stays quick.
_MOST_ROWS_COPIED = 250_000
_DESCRIPTIONS = ("sources", "cells", "cell_regions", "grid_axes", "quality_flags")


def is_damaged(warehouse: Warehouse) -> bool:
    """Whether the file is lost, or is not as it was published. Format 1 kept no hash of it."""
    published = warehouse.receipt(_UNIT)
    return bool(published and "sha256" in published.info) and _is_as_published(warehouse) is False


def _is_as_published(warehouse: Warehouse) -> bool | None:
    """None if there is no telling: on Windows, a client that holds the file for writing lets nobody read."""
    published, file = warehouse.receipt(_UNIT), warehouse.path / FILE
    try:
        return published is not None and file.is_file() and hash_file(file) == published.info.get("sha256")
    except PermissionError:
        return None


def is_current(warehouse: Warehouse) -> bool:
    published = warehouse.receipt(_UNIT)
    return (
        published is not None
        and "sha256" in published.info
        and published.fingerprint == _fingerprint(warehouse, _contents(warehouse))
        and not is_damaged(warehouse)
    )


def publish(warehouse: Warehouse, say: Callable[[str], None]) -> Receipt | None:
    """Build the catalogue under another name and rename it into place, unless it is current."""
    if is_current(warehouse):
        return warehouse.receipt(_UNIT)
    receipts = _contents(warehouse)
    rows = sum((Counter(receipt.rows) for receipt in receipts), Counter())
    linked = [name for name in TABLES if rows[name] > _MOST_ROWS_COPIED]
    # DuckDB cannot write in a folder with a question mark in its path, so the file is built elsewhere.
    with tempfile.TemporaryDirectory() as elsewhere, warehouse.scratch() as folder:
        _build(Path(elsewhere) / FILE, warehouse, receipts, linked, still_held(warehouse, receipts))
        digest = hash_file(Path(elsewhere) / FILE)
        # Moved on Windows, it would keep the temporary folder's permissions, which shut colleagues out.
        shutil.copyfile(Path(elsewhere) / FILE, folder / FILE)
        try:
            # A client's log of its own changes belongs to the old file, and would be replayed on the new.
            (warehouse.path / f"{FILE}.wal").unlink(missing_ok=True)
            patiently(lambda: (folder / FILE).replace(warehouse.path / FILE), seconds=1)
        except PermissionError:
            _keep_waiting(warehouse, folder / FILE, say)
            return None
    with suppress(PermissionError):
        (warehouse.path / _WAITING).unlink(missing_ok=True)
    with warehouse.write(_UNIT, _fingerprint(warehouse, receipts)) as writer:
        writer.info = {"tables": {name: rows[name] for name in TABLES if rows[name]}}
        writer.info |= {"home": _home(warehouse), "sha256": digest, "definitions": _definitions()}
        writer.info["units"] = _whole_units(warehouse, receipts)
        writer.info["contributors"] = {
            name: _contributors(receipts, name) for name in rows if name not in linked
        }
    return warehouse.receipt(_UNIT)


def _keep_waiting(warehouse: Warehouse, new: Path, say: Callable[[str], None]) -> None:
    """The receipt stays stale. Its `waiting` has the definitions of the file that waits, if that is new."""
    last = warehouse.receipt(_UNIT)
    with warehouse.write(_UNIT, "") as writer:
        writer.info = (last.info if last else {}) | {"home": _home(warehouse), "waiting": ""}
        with suppress(PermissionError):
            new.replace(warehouse.path / _WAITING)
            writer.info["waiting"] = _definitions()
    where = f"The new results are in {_WAITING}" if writer.info["waiting"] else f"So is {_WAITING}"
    say(
        f"{warehouse.path / FILE} is open in another program. {where}. Rainhouse itself shows the new "
        "results. Close that program, and run the same command again."
    )


@contextmanager
def open_catalogue(path: Path | str) -> Iterator[Connection]:
    """A read-only connection to the last published state of the warehouse in the folder `path`."""
    warehouse = Warehouse(path)
    warehouse.require()
    published = Receipt.read(warehouse.receipt_path(_UNIT))
    info = published.info if published else {"definitions": _definitions()}
    file = warehouse.path / (_WAITING if "waiting" in info else FILE)
    with ExitStack() as stack:
        spare = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        # Another release's catalogue lacks tables and columns that this one reads.
        usable = file.is_file() and info.get("waiting", info.get("definitions")) == _definitions()
        con = _attach(file) if usable else None
        if con is None and usable:
            # A client that holds the file for writing locks readers out, on Windows even from copying.
            with suppress(PermissionError):
                con = _attach(Path(shutil.copy(file, spare / "copy.duckdb")))
        if con is None:
            _build(spare / FILE, warehouse, _contents(warehouse), TABLES, {})
            con = _attach(spare / FILE)
        assert con is not None
        stack.callback(con.close)
        con.execute(f"set variable warehouse = {literal(warehouse.path)}")
        views = con.execute(
            "select view_name from duckdb_views() where sql like '%read_parquet(%'"
        ).fetchall()
        if linked := TABLES.keys() & {name for (name,) in views}:
            files = files_by_table(warehouse.path, _contents(warehouse))
            for name in linked:
                con.execute(f'create temp view "{name}" as {select_from(TABLES[name], files.get(name, []))}')
        yield con


def _attach(file: Path) -> Connection | None:
    """None if the file is locked or damaged."""
    con = duckdb.connect(config=OFFLINE)
    try:
        con.execute(f"attach {literal(file)} as warehouse (read_only); use warehouse")
    except duckdb.Error:
        con.close()
        return None
    con.execute("set enable_progress_bar = false")
    return con


def _contents(warehouse: Warehouse) -> list[Receipt]:
    """The units that have tables. Of a source that failed a blocking check, only its description is kept."""
    receipts = [receipt for receipt in warehouse.receipts() if receipt.rows]
    failed = {one.info["checked"] for one in receipts if one.unit[0] == "check" and one.info["failures"]}
    return [
        replace(one, rows={name: count for name, count in one.rows.items() if name in _DESCRIPTIONS})
        if one.unit[0] == "source" and one.digest in failed
        else one
        for one in receipts
    ]


def _fingerprint(warehouse: Warehouse, receipts: list[Receipt]) -> str:
    return hash_of([(r.unit, r.digest) for r in receipts], _definitions(), warehouse.path)


def _definitions() -> str:
    return hash_of(repr(TABLES), [query(view.file) for view in VIEWS.values()])


def _whole_units(warehouse: Warehouse, receipts: list[Receipt]) -> dict[str, str]:
    """The digest of each unit; nothing if a file is lost, since the catalogue then lacks part of a unit."""
    is_whole = all(warehouse.receipt(one.unit) for one in receipts)
    return {unit_name(one.unit): one.digest[:16] for one in receipts if is_whole}


def _contributors(receipts: list[Receipt], table: str) -> str:
    return hash_of([(receipt.unit, receipt.digest) for receipt in receipts if table in receipt.rows])[:16]


def still_held(warehouse: Warehouse, receipts: list[Receipt]) -> dict[str, list[Path]]:
    """The tables that have at most grown since the last catalogue, each with the files that it holds already.

    Their rows are taken from there, so that publishing a month does not open the files of all earlier ones.
    """
    last = warehouse.receipt(_UNIT)
    if last is None or last.info.get("definitions") != _definitions() or not _is_as_published(warehouse):
        return {}
    unchanged = dict(_whole_units(warehouse, receipts).items() & last.info.get("units", {}).items())
    same = [one for one in receipts if unit_name(one.unit) in unchanged]
    files, before = files_by_table(warehouse.path, same), last.info.get("contributors", {})
    return {name: files[name] for name in files if before.get(name) == _contributors(same, name)}


def _build(
    file: Path,
    warehouse: Warehouse,
    receipts: list[Receipt],
    linked: Collection[str],
    held: Mapping[str, list[Path]],
) -> None:
    files = files_by_table(warehouse.path, receipts)
    with duckdb.connect(config=OFFLINE | {"temp_directory": str(file.with_name("spill"))}) as con:
        con.execute("set enable_progress_bar = false")
        # The oldest storage format, so that older clients open the file too.
        con.execute(f"attach {literal(file)} as warehouse (storage_version 'v1.0.0'); use warehouse")
        if held:
            # A copy, since a client that holds the catalogue for writing locks readers out.
            last = shutil.copy(warehouse.path / FILE, file.with_name("last.duckdb"))
            con.execute(f"attach {literal(last)} as last (read_only)")
        con.execute("begin")
        for name, table in TABLES.items():
            old = set(held.get(name, ()) if name not in linked else ())
            there = [path for path in files.get(name, []) if path not in old and path.is_file()]
            kind = "view" if name in linked and there else "table"
            select = _link(table, there, warehouse) if kind == "view" else select_from(table, there)
            select = f'(from last."{name}") union all ({select})' if old else select
            con.execute(f'create {kind} "{name}" as {select}')
            con.execute(f'comment on {kind} "{name}" is {literal(table.description)}')
        for name, view in VIEWS.items():
            con.execute(query(view.file) if view.macros else f'create view "{name}" as {query(view.file)}')
        con.execute("commit; checkpoint warehouse")


def _link(table: Table, files: list[Path], warehouse: Warehouse) -> str:
    """A query of the table's files that still finds them after the warehouse has moved."""
    folder = query("catalogue/folder").format(built_in=literal(f"{glob.escape(str(warehouse.path))}/"))
    rows = select_from(table, [file.relative_to(warehouse.path) for file in files], folder=folder)
    return query("catalogue/linked").format(rows=rows, folder=folder, home=literal(_home(warehouse)))


def _home(warehouse: Warehouse) -> str:
    """Tells this warehouse from another whose files have the same names."""
    return hash_of(warehouse.path)[:16]
