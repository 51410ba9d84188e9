"""Reading the whole record quickly. It has a dozen small files for each model and month."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import duckdb

from .. import catalogue
from ..receipts import Receipt
from ..store import Warehouse
from ..tables import TABLES
from ..views import OFFLINE, Connection, files_by_table, literal, select_from


def connect_to_record(
    warehouse: Warehouse, receipts: Sequence[Receipt], tables: Collection[str]
) -> Connection:
    """These tables of these units. Rows that the last catalogue holds are taken from it, not from files."""
    held, published = catalogue.still_held(warehouse, sorted(receipts, key=lambda one: one.unit)), {}
    # A client may have locked the catalogue.
    with suppress(duckdb.Error), duckdb.connect(config=OFFLINE) as last:
        last.execute(f"attach {literal(warehouse.path / catalogue.FILE)} as last (read_only)")
        published = {
            name: last.sql(f'from last."{name}"').to_arrow_table() for name in tables if name in held
        }
    con = warehouse.connect(receipts, also=tables, only={*tables} - published.keys())
    files = files_by_table(warehouse.path, receipts)
    for name, rows in published.items():
        new = select_from(TABLES[name], sorted({*files[name]} - {*held[name]}))
        con.register("published", rows)
        con.execute(f'create table "{name}" as from published union all ({new})')
    return con
