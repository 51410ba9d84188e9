"""A table on its way to a cube, with all that bears on its reading."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from ....studies.errors import InputError, suggest
from ....studies.keys.sources import Source
from ....studies.quantities import RAIN, Quantity
from ...formats.tables.account import Account
from ...formats.tables.layout import Sheet
from ...formats.tables.line_numbers import columns, find_column
from ...formats.tables.splitting import join_sheets
from ..units.conversion import Units, parse_units
from ..units.variables import NoSuchVariableError
from .kinds import Kind, kind_of
from .known import Layout, recognise


class WhichRowsError(InputError):
    """The labels of `column` may stand for variables. Their values may show which one is the quantity."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


@dataclass
class Table:
    """The rows of sheets that have one header. A stage that drops some of them tells `account`."""

    rows: pl.DataFrame
    sheets: Sequence[Sheet]
    source: Source
    quantity: Quantity = RAIN
    layout: Layout = field(default_factory=Layout)
    account: Account = field(default_factory=Account)
    states_units: bool = False

    @classmethod
    def of(cls, sheets: Sequence[Sheet], source: Source, quantity: Quantity = RAIN) -> "Table":
        account = Account()
        layout, rows = recognise(join_sheets(sheets, account), sheets[0], quantity.name)
        order = source.date_order or layout.date_order
        stations = source.station_columns or ("*",) * (source.across == "stations")
        source = source.model_copy(update={"date_order": order, "station_columns": stations})
        return cls(rows, sheets, source, quantity, layout, account)

    @property
    def origin(self) -> str:
        """The table, as messages name it."""
        more = len(self.sheets) - 1
        return self.sheets[0].name + (f" and {more:,} more" if more else "")

    @property
    def unassigned(self) -> list[str]:
        """The columns that have no role yet."""
        return [name for name in columns(self.rows) if name not in self.account.roles]

    def column(self, name: str, key: str) -> str:
        """The column that the study's `key` names, by its header or its position from 1."""
        names = columns(self.rows)
        if found := name if name in names else find_column(self.rows, [name]):
            return found
        header = self.sheets[0].header if self.sheets else ()
        if name.isdecimal() and 0 < int(name) <= len(header) and header[int(name) - 1] in names:
            return header[int(name) - 1]
        error = NoSuchVariableError if key == "variable" else InputError
        raise error(f"{self.origin} has no column '{name}' for `{key}`. {suggest(name, names[:200])}")

    def kind(self, name: str) -> Kind:
        return kind_of(name, self.quantity)

    def parsed(self, units: str) -> Units | None:
        return parse_units(units, self.quantity)

    def drop(self, which: pl.Series, fate: str) -> None:
        self.rows = self.account.drop(self.rows, which, fate)
