"""What became of each column and each row of a table."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from .words import listed

_ROLES = ("time", "place", "values", "flags", "ignored", "empty")


@dataclass
class Account:
    """`roles` has one of `_ROLES` for each column, and `fates` counts the rows that gave no values, by cause.

    `remarks` say what else was done, and `warnings` what the user should check. `notes` are the lines of
    words that stood among the rows.
    """

    roles: dict[str, str] = field(default_factory=dict)
    fates: Counter[str] = field(default_factory=Counter)
    rows_read: int = 0
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def give(self, role: str, *columns: str | None) -> None:
        self.roles |= {column: role for column in columns if column}

    def drop(self, rows: pl.DataFrame, which: pl.Series | np.ndarray, fate: str) -> pl.DataFrame:
        """`rows` without `which`. `fate` names one of them, as in `summary row`."""
        which = pl.Series(which).fill_null(False)
        if not which.any():
            return rows
        self.fates[fate] += int(which.sum())
        return rows.filter(~which)

    def line(self, values: str) -> str:
        """As in `ignored: Mean, Total; 12 title rows; 360 rows read; time: date; rain: A, B, C`.

        `values` is the word for the columns of values.
        """

        def having(*roles: str) -> list[str]:
            found = {role: [name for name, own in self.roles.items() if own == role] for role in roles}
            return [
                f"{values if role == 'values' else role}: {listed(names, _most(role, names))}"
                for role, names in found.items()
                if names
            ]

        fates = [counted(count, fate) for fate, count in self.fates.items() if count]
        read = counted(self.rows_read, "row") + " read"
        return "; ".join([*having(*_ROLES[4:]), *fates, read, *having(*_ROLES[:4]), *self.remarks])


def _most(role: str, names: list[str]) -> int:
    return 20 if role in ("ignored", "empty") else 3 if len(names) > 6 else 6


def counted(count: int, thing: str) -> str:
    """`thing` is singular, and its noun is `row` or else its first word."""
    noun = "row" if "row" in thing.split() else thing.split()[0]
    return f"{count:,} {thing if count == 1 else thing.replace(noun, noun + 's', 1)}"
