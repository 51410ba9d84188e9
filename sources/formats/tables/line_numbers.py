"""Where a table's row stood in its file."""

import numpy as np
import polars as pl

from ....studies.errors import InputError

FILE, LINE = "__file", "__line"


def place(table: pl.DataFrame, row: int) -> str:
    """As in `rain.csv, line 12`."""
    return f"{table[FILE][row]}, line {table[LINE][row]}"


def fault(table: pl.DataFrame, column: str, bad: pl.Series | np.ndarray, cause: str) -> InputError:
    """The error for the first of the `bad` rows: its file, line, column and value, then `cause`."""
    row = int(np.argmax(np.asarray(bad)))
    value = (table[column][row] or "")[:60]
    return InputError(f"{place(table, row)}, column '{column}': '{value}' {cause}.")
