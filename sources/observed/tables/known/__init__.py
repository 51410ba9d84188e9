"""Known layouts: what archives' tables mean beyond their headers. They are data, in `layouts.toml`."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Literal

import polars as pl
from pydantic import BaseModel, ConfigDict

from ....formats.tables.layout import Sheet
from ....formats.tables.line_numbers import columns, find_column
from ....formats.tables.words import VARIABLE, plain


class Layout(BaseModel):
    """An entry of `layouts.toml`. The default stands for a table of no known layout."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = ""

    # The signature. A table is of this layout if it fits all that is given, and has one of `variable`.
    columns: tuple[str, ...] = ()
    cells: dict[str, str] = {}
    """A pattern that most of a column's cells match. The others may be summaries or notes."""
    first_cells: tuple[str, ...] = ()
    title: str | None = None
    descending: tuple[str, ...] = ()
    """Two columns, of which the first is hardly ever the smaller."""

    # The names for a table without a header.
    header: tuple[str, ...] = ()

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    quantity: str = "rain"
    variable: tuple[str, ...] = ()
    """Patterns for the column of values, or for its name in a column of variables, the best first."""
    units: str | None = None
    units_by_decimals: tuple[str, ...] = ()
    """The units of values that are written with no decimals, with one, and so on."""
    trusts_titles: bool = True
    missing: tuple[float, ...] = ()

    # The column of quality flags, and patterns for the flags of values that are left out, that are kept with
    # a warning, and that include the empty days before them.
    flag: str | None = None
    rejected: str | None = None
    doubtful: str | None = None
    accumulated: str | None = None
    days: str | None = None
    """The variable that counts the days of a reading, which is in `total` or else among the rain."""
    total: str | None = None
    rank: str | None = None
    """Of two rows for one place and date, the one with the higher value here is read."""
    companions: str | None = None
    """A pattern for the names of the files of metadata that come with the tables."""

    def variable_among(self, names: Sequence[str]) -> str | None:
        return next((name for one in self.variable for name in names if re.fullmatch(one, plain(name))), None)

    def fits(self, table: pl.DataFrame, titles: str) -> bool:
        names = columns(table)
        known = {plain(name): name for name in names}
        if not known.keys() >= {*self.columns, *self.cells, *self.descending}:
            return False
        if self.header and not len(self.header) - 2 <= len(names) <= len(self.header):
            return False
        if self.title and not re.search(self.title, titles):
            return False
        first = table[names[0]].head(len(self.first_cells)).fill_null("")
        if tuple(map(plain, first)) != self.first_cells:
            return False
        if not all(_mostly_match(table[known[name]], pattern) for name, pattern in self.cells.items()):
            return False
        if self.descending and not _descends(table, *self.descending):
            return False
        if self.header or not self.variable or self.variable_among(names):
            return True
        variables = find_column(table, VARIABLE)
        return bool(variables and self.variable_among(table[variables].drop_nulls().unique().to_list()))


@cache
def layouts() -> tuple[Layout, ...]:
    text = files(__name__).joinpath("layouts.toml").read_text(encoding="utf-8")
    return tuple(Layout(**entry) for entry in tomllib.loads(text)["layout"])


def recognise(table: pl.DataFrame, sheet: Sheet, quantity: str) -> tuple[Layout, pl.DataFrame]:
    """The table's layout, and the table under the header that the layout gives it."""
    titles = "\n".join((*sheet.titles, *sheet.context))
    layout = next((one for one in layouts() if one.fits(table, titles)), Layout())
    if layout.quantity != quantity:
        # Its variable, its units and the flags of that variable's column say nothing of another one.
        flags = {"flag", "rejected"} if str(layout.flag).startswith("qflag") else set()
        layout = Layout(
            quantity=layout.quantity,
            **layout.model_dump(
                include={"name", "header", "date_order", "missing", "companions", "rank", *flags}
            ),
        )
    return layout, table.rename(dict(zip(columns(table), layout.header, strict=False)))


def _descends(table: pl.DataFrame, high: str, low: str) -> bool:
    pair = table.select(pl.col(high, low).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False))
    pair = pair.filter(pl.all_horizontal(pl.all() > -90))
    return int((pair[high] > pair[low]).sum()) >= 0.95 * len(pair)


def _mostly_match(cells: pl.Series, pattern: str) -> bool:
    return bool(cells.str.contains(pattern).sum() > 0.8 * cells.count())
