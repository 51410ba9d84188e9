"""Runs a check in SQL on a block of cells at a time, so that a long record takes no more memory."""

from datetime import date
from typing import Any

import polars as pl

from ...sql import query
from ...studies.months import first_day
from ...warehouse.views import Connection, frame

# The checks sort and join whole series, at about 200 bytes a row.
_BLOCK_ROWS = 2_000_000


def check_cells(con: Connection, name: str, *, block_rows: int = _BLOCK_ROWS, **values: Any) -> pl.DataFrame:
    """The flags of `sql/checks/NAME.sql`, which takes the cells with `cell_id % $blocks = $block`."""
    blocks = 1 + frame(con, "select count(*) from rainfall").item() // block_rows
    sql = query(f"checks/{name}")
    flags = pl.concat(frame(con, sql, values | {"block": one, "blocks": blocks}) for one in range(blocks))
    return flags.sort(flags.columns, nulls_last=True)


def find_imputed(con: Connection, before: int | None = None) -> pl.DataFrame:
    return check_cells(con, "imputed", before=date.max if before is None else first_day(before))
