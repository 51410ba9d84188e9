"""Which columns name places, by their names and by all of their values."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...formats.tables import words
from ...formats.tables.line_numbers import FILE, columns, find_column, find_columns, is_headerless
from ...formats.tables.numbers import NUMBER, has_numbers, is_empty
from ...formats.tables.time_keys import looks_dated
from ...formats.tables.words import plain, tokens
from .kinds import kind_of, names_a_place
from .table import Table

BY_FILE = "file"
"""The `place_column` that makes each file or sheet a station."""
_CALENDAR = frozenset(
    (
        *words.CALENDAR,
        *words.DAY_OF_YEAR,
        *words.HOUR,
        *words.DEKAD[:6],
        *words.PENTAD,
        "year",
        "month",
        "day",
    )
)


@dataclass(frozen=True)
class PlaceColumns:
    """`further` may name places too, and are used where the others do not tell the rows apart.

    `tell_rows_apart` says that the rows, and not the columns, stand for places.
    """

    code: str | None = None
    name: str | None = None
    lat: str | None = None
    lon: str | None = None
    further: tuple[str, ...] = ()
    tell_rows_apart: bool = False

    @property
    def keys(self) -> list[str]:
        return [key for key in (self.code, self.name, self.lat, self.lon) if key]


def place_columns(table: Table, when: np.ndarray) -> PlaceColumns:
    """`when` `(row,)` is equal for rows of one time. Row numbers and heights are set aside here too."""
    rows, source, give = table.rows, table.source, table.account.give
    stamped = pl.DataFrame({"when": when, FILE: rows[FILE]})
    once = stamped.n_unique() > 0.9 * len(rows)
    several_times = len(np.unique(when)) > 1 and stamped.n_unique() > rows[FILE].n_unique()
    asked = {name for key in source.station_columns for name in (key, find_column(rows, [key]))}
    for name in table.unassigned:
        if name in (*asked, source.variable, source.place_column):
            continue
        if _is_calendar(rows[name]) or (several_times and _counts_rows(rows, name)):
            give("ignored", name)

    def is_key(name: str) -> bool:
        # Where no date is given twice, a column of numbers that keep changing is some station's rain.
        free = name not in table.account.roles and name not in asked and name != source.variable
        return free and not (once and several_times and _keeps_changing(rows[name]))

    code, name, lat, lon = (
        next(filter(is_key, find_columns(rows, known)), None)
        for known in (words.CODE, words.NAME, words.LAT, words.LON)
    )
    if code and name and _counts_within(rows, code, name):
        give("ignored", code)
        code = None
    if source.place_column == BY_FILE and find_column(rows, [BY_FILE]) is None:
        code = name = None
    elif source.place_column:
        code = table.column(source.place_column, "place_column")
        name = (
            name
            if name and name != code and rows.select(code, name).n_unique() == rows[name].n_unique()
            else None
        )
    give("ignored", *filter(is_key, find_columns(rows, words.HEIGHT)))
    give("place", code, name, lat, lon)
    further = [one for one in table.unassigned[:50] if is_key(one) and _may_name_places(rows, one)]
    give("ignored", *further)
    # A label that is new on every row is a record's number.
    further = [one for one in further if not several_times or 2 * rows[one].n_unique() <= max(2, len(rows))]
    further = [] if source.place_column else further
    return PlaceColumns(
        code, name, lat, lon, tuple(further), bool(code or name or lat or lon or (further and not once))
    )


def _is_calendar(values: pl.Series) -> bool:
    """Whether a column gives the time once more: a day of the year, an hour, a period's end."""
    name = values.name
    if plain(name) in _CALENDAR:
        return True
    return bool(set(tokens(name)) & {*words.DATE[:11], "end", "start"}) and looks_dated(values)


def _counts_rows(rows: pl.DataFrame, name: str) -> bool:
    """Whether a column is called a row's number and is new on each row of a file, or counts up by one."""
    # Besides `FILE` and `LINE`, a table needs its time and its rain.
    values, several = rows[name], rows.width > 4
    first = several and name == rows.to_series(0).name
    if plain(name) == "systemindex":
        return True
    if plain(name) in words.ROW_NUMBER or (first and name.startswith("column ")):
        measured = values.str.contains(r"^\d+[.,]\d+$").any()
        return not measured and rows.select(FILE, name).is_unique().all()
    if (
        kind_of(name) != "unknown"
        or len(rows) < (4 if first else 40)
        or not several
        or not (values[0] or "").isdecimal()
    ):
        return False
    return bool((values.cast(pl.Int64, strict=False).diff()[1:] == 1).fill_null(False).all())


def _counts_within(rows: pl.DataFrame, code: str, name: str) -> bool:
    """Whether `code` numbers each station's rows anew."""
    pairs = rows.select(code, name).n_unique()
    return pairs == len(rows) > 2 * rows[name].n_unique() and rows[code].n_unique() < pairs


def _keeps_changing(values: pl.Series) -> bool:
    if not has_numbers(values):
        return False
    filled = values.drop_nulls()
    return int((filled != filled.shift()).sum()) > max(2, 0.02 * len(filled))


def _may_name_places(rows: pl.DataFrame, name: str) -> bool:
    values = rows[name]
    if values.is_null().all():
        return False
    numeric = bool(values.str.contains(NUMBER).all())
    if is_headerless(columns(rows)):
        # Without a header, what stands before the dates names the place.
        return name == "1" and not values.str.contains(r"^\d+[.,]\d+$").any()
    if not has_numbers(values):
        return names_a_place(name) and not is_empty(values)
    parts = tokens(name) or [""]
    labels = parts[-1] in words.LABEL or parts[0] in words.LABEL[:4] or plain(name) in words.PLACE
    return labels and names_a_place(name) and not (numeric and values.str.contains(r"[.,]").any())
