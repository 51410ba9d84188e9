"""The columns that give each row's time: its date, or its year, month and day.

A column has a role by its name only if its values fit it, since a station may be called Mon or Dia.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import NAMES, in_year, month_number, to_dates
from . import words
from .dates import WHEN, full_years, month_named, read_dates
from .line_numbers import FILE, columns, fault, find_columns, is_headerless
from .words import plain, tokens

_SERIAL = r"^\d{5}([.,]\d+)?$"
TWO_YEARS = r"^([12]\d{3}) ?[-–/] ?(?:[12]\d)?\d\d$"
SHORT_MONTHS = (2, 4, 6, 9, 11)


class NoDatesError(InputError):
    """A table has no column of time. Among others, it may be a list of stations or a sheet of notes."""


@dataclass(frozen=True)
class TableTimes:
    """`dates` is `(row, column)`, NaT for a day that the month lacks. `keys` are the columns that give them.

    `spread` lists the columns that hold a step each, and `step` names that; without them, `dates` has one
    column. `months` is 1 where the layout shows that steps are months, and else 0. `label` has
    the words beside the step in those headers, as `rain` in `rain_jan`. `remark` is for the account.
    """

    dates: np.ndarray
    keys: tuple[str, ...]
    spread: tuple[str, ...] = ()
    step: str = ""
    months: int = 0
    remark: str = ""
    label: str = ""


@dataclass(frozen=True)
class Keys:
    """The columns that give each part of a date."""

    date: str | None
    year: str | None
    month: str | None
    day: str | None

    def given(self, *more: str | None) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key for key in (self.date, self.year, self.month, self.day, *more) if key))


def time_keys(table: pl.DataFrame, source: Source) -> Keys:
    return _headerless(table) if is_headerless(columns(table)) else _named(table, source)


def looks_dated(values: pl.Series) -> bool:
    filled = values.drop_nulls()
    return 2 * int(filled.gather_every(1 + len(filled) // 200).str.contains(WHEN).sum()) > min(
        len(filled), 200
    )


def is_dates(values: pl.Series) -> bool:
    """For a column that is called a date, in which five digits are a spreadsheet's count of days."""
    return looks_dated(values) or bool(values.count() and values.str.contains(_SERIAL).all())


def holds(values: pl.Series, low: int, high: int, *, months: bool = False) -> bool:
    """Whether most values are whole numbers in this range or, with `months`, months' names."""
    counts = values.drop_nulls().alias("value").value_counts()
    number = counts["value"].str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    fits = number.is_between(low, high).fill_null(False)
    if months and len(counts) < 100:
        fits |= pl.Series([month_named(word) is not None for word in counts["value"]], dtype=pl.Boolean)
    return bool(counts["count"].filter(fits).sum() > 0.8 * int(counts["count"].sum()))


def _named(table: pl.DataFrame, source: Source) -> Keys:
    def first(names: tuple[str, ...], fits: Callable[[pl.Series], bool]) -> str | None:
        found = [name for name in find_columns(table, names) if name not in source.station_columns]
        # Under its plain English name a column keeps its role, so that a message can name its bad value.
        plainly = (name for name in found if plain(name) == names[0])
        return next((name for name in found if fits(table[name])), next(plainly, None))

    def is_year(values: pl.Series) -> bool:
        return holds(values.str.replace(TWO_YEARS, "$1"), 1000, 2999) or (
            holds(values, 0, 99) and (not date or plain(values.name) == "yy")
        )

    date = first(words.DATE, is_dates)
    if date is None:
        worded = (name for name in columns(table) if set(tokens(name)) & {*words.DATE[:11]})
        date = next((name for name in worded if is_dates(table[name])), None)
    year = first(words.YEAR, is_year)
    month = first(words.MONTH, lambda values: holds(values, 1, 12, months=True) or looks_dated(values))
    day = first(words.DAY, lambda values: holds(values, 1, 31))
    if date and not looks_dated(table[date]) and year and not day and holds(table[date], 1, 31):
        date, day = None, date
    if year and not month and not date and (day or source.season is None):
        month = next((name for name in find_columns(table, ["mm"]) if holds(table[name], 1, 12)), None)
    if month and not date and looks_dated(table[month]):
        date, month = month, None
    if date and not year:
        # Beside whole dates, a short name such as Mon or Dia is a station's unless it repeats them.
        month = month if month and (len(plain(month)) > 3 or _repeats(table, date, month, 12)) else None
        day = day if day and (plain(day) == "day" or _repeats(table, date, day, 31)) else None
    if year and month and not (date or day or source.place_column):
        others = (name for name in columns(table)[:20] if name not in (year, month))
        day = next((name for name in others if _is_day_of_month(table, month, name)), None)
    return Keys(date, year, month, day)


def _is_day_of_month(table: pl.DataFrame, month: str, column: str) -> bool:
    """Whether a column counts from 1 to 31 again and again, and stops at 30 in the short months."""
    if table[column].n_unique() != 31 or not holds(table[column], 1, 31):
        return False
    day = amounts(table[column])
    counts = np.bincount(np.nan_to_num(day).clip(0, 32).astype("int64"), minlength=32)[1:29]
    short = np.isin(month_numbers(table, month), SHORT_MONTHS)
    return bool(2 * counts.min() > counts.max() and short.any() and not (day[short] == 31).any())


def _repeats(table: pl.DataFrame, date: str, column: str, most: int) -> bool:
    """Whether a column's value always shows in its row's date."""
    pairs = table.select(date, column).drop_nulls().head(200).iter_rows()
    return all(
        not value.isdecimal() or (len(value) < 10 and 0 < int(value) <= most and value.lstrip("0") in day)
        for day, value in pairs
    )


def _headerless(table: pl.DataFrame) -> Keys:
    """The year, the month and the day, which follow one another in that order or its reverse; or a date."""
    names = columns(table)
    at = next((at for at, name in enumerate(names[:6]) if holds(table[name], 1700, 2200)), None)
    dated = (name for name in names[:6] if looks_dated(table[name]) and not holds(table[name], 1000, 2999))
    if (date := next(dated, None)) and (
        at is None or names.index(date) < at or table[names[at]].n_unique() == 1
    ):
        return Keys(date, None, None, None)
    if at is None:
        return Keys(None, None, None, None)
    year, after = names[at], names[at + 1 :]
    if (
        at >= 2
        and holds(table[names[at - 1]], 1, 12)
        and _counts_days(table, year, *names[at - 2 : at][::-1])
    ):
        return Keys(None, year, names[at - 1], names[at - 2])
    yearly = table.select(FILE, *names[: at + 1]).is_unique().all()
    if len(after) < 2 or (yearly and len(after) > 2) or not holds(table[after[0]], 1, 12, months=True):
        return Keys(None, year, None, None)
    daily = len(after) > 2 and _counts_days(table, year, after[0], after[1])
    return Keys(None, year, after[0], after[1] if daily else None)


def _counts_days(table: pl.DataFrame, year: str, month: str, day: str) -> bool:
    return holds(table[day], 1, 31) and table.select(year, month).n_unique() < len(table) / 2


def require_season(table: pl.DataFrame, source: Source, each: str) -> None:
    if source.season is None:
        raise InputError(
            f"{table[FILE][0]} has a {each} per year. Say which season its values cover, as in "
            'season = "OND". If its columns are the twelve months, set across = "months".'
        )


def first_days(table: pl.DataFrame, keys: Keys, source: Source) -> tuple[np.ndarray, str]:
    """Each row's month or year by its first day, or else its date; and a remark."""
    if keys.date and not (keys.year and keys.month):
        return read_dates(table, keys.date, order=source.date_order, first_year=source.first_year)
    years, remark = year_numbers(table, str(keys.year), source)
    if not keys.month:
        return to_dates(month_number(years)), remark
    month, split = month_numbers(table, keys.month), is_split(table[str(keys.year)])
    # The month in which one year gives way to the next shows where the table's years begin.
    turns = month[1:][(np.diff(years) == 1) & (in_year(np.diff(month)) == 1)]
    first = int(turns[0]) if len(turns) > (not split) and np.ptp(turns) == 0 else month[0] if split else 1
    years = years + years_ahead(month, first, source, table[FILE][0], split=split)
    return to_dates(month_number(years, month)), remark


def is_split(years: pl.Series) -> bool:
    """Whether years are written as 1991/92."""
    return bool(years.str.contains(TWO_YEARS).all())


def years_ahead(month: np.ndarray, first: int, source: Source, origin: str, *, split: bool) -> np.ndarray:
    """What to add to the year of each `month`, in a table whose years begin in the month `first`."""
    later = month < first
    if source.year_is == "calendar" or not (split or later.any()):
        return np.zeros_like(month)
    if split and later.any():
        return later.astype("int64")
    if source.year_is is None and split:
        raise InputError(
            f"{origin} has years such as 1991/92, and its months do not cross the new year. Set year_is = "
            '"first" if they are all in 1991, or year_is = "last" if in 1992.'
        )
    if source.year_is is None:
        raise InputError(
            f"{origin}: the months run from {NAMES[first - 1]} across the new year, so it is unclear which "
            'year a value belongs to. Set year_is = "first" if 1991 means 1991/92, year_is = "last" if it '
            'means 1990/91, or year_is = "calendar" if every month of 1991 is in 1991.'
        )
    return later + (source.year_is == "last") * (1 if split else -1)


def year_numbers(table: pl.DataFrame, column: str, source: Source) -> tuple[np.ndarray, str]:
    """Each row's year, and a remark. That of 1991/92 is 1991."""
    table = table.with_columns(table[column].str.replace(TWO_YEARS, "$1"))
    low, high = (0, 99) if holds(table[column], 0, 99) else (1000, 2999)
    origin = f"{table[FILE][0]}, column '{column}'"
    return full_years(whole_numbers(table, column, low, high, "year"), source.first_year, origin)


def month_numbers(table: pl.DataFrame, column: str) -> np.ndarray:
    names = {word: str(n) for word in table[column].drop_nulls().unique() if (n := month_named(word))}
    return whole_numbers(
        table.with_columns(table[column].replace(names)) if names else table, column, 1, 12, "month"
    )


def whole_numbers(table: pl.DataFrame, column: str, low: int, high: int, what: str) -> np.ndarray:
    text = table[column].str.replace(r"^'?(\d+)([.,]0+)?$", "$1")
    values = text.cast(pl.Float64, strict=False).to_numpy()
    bad = ~((values >= low) & (values <= high) & (np.floor(values) == values))
    if bad.any():
        raise fault(table, column, bad, f"is not a {what}. Write a whole number from {low} to {high}")
    return values.astype("int64")


def amounts(cells: pl.Series) -> np.ndarray:
    """A column's numbers, roughly: NaN for words, and for what may be a code for no value."""
    values = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    return np.where(
        (values > -90) & (values != -9) & ~np.isin(values, (888, 999, 999.9, 9999)), values, np.nan
    )


def skips_day_60(day_60: np.ndarray, day_366: np.ndarray) -> bool:
    """Whether common years, of which these are the `amounts`, leave 29 February's number out."""
    return any(has(day_366).any() and not has(day_60).any() for has in (np.isfinite, lambda x: x > 0))
