"""A table's own columns, and the two that say where each row stood in its file."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from ....studies.errors import InputError
from .words import plain

FILE, LINE = "__file", "__line"


def columns(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in (FILE, LINE)]


def is_headerless(names: Sequence[str]) -> bool:
    """Whether columns go by their numbers."""
    return all(name == str(number) for number, name in enumerate(names, 1))


def usable(name: str) -> str:
    """A header that Polars will not take for a pattern of columns, nor this module for one of its own."""
    return f"({name})" if name in ("*", FILE, LINE) or name.startswith(("^", "__")) else name


def find_columns(table: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """The columns that go by any of `names`, in that order, whatever their letter case and spacing."""
    rank = {plain(name): at for at, name in reversed(list(enumerate(names)))}
    return sorted(
        (name for name in columns(table) if plain(name) in rank), key=lambda name: rank[plain(name)]
    )


def find_column(table: pl.DataFrame, names: Iterable[str]) -> str | None:
    return next(iter(find_columns(table, names)), None)


def place(table: pl.DataFrame, row: int) -> str:
    """As in `rain.csv, line 12`."""
    return f"{table[FILE][row]}, line {table[LINE][row]}"


def fault(table: pl.DataFrame, column: str, bad: pl.Series | np.ndarray, cause: str) -> InputError:
    """The error for the first of the `bad` rows: its file, line, column and value, then `cause`."""
    row = int(np.argmax(np.asarray(bad)))
    value = (table[column][row] or "")[:60]
    return InputError(f"{place(table, row)}, column '{column}': '{value}' {cause}.")
