"""How a table lays out time: a row per step, a column per month, or a column per day."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import days_in, to_dates
from .dates import month_named, parse_dates
from .line_numbers import FILE, fault
from .text import columns, find_column, parse_numbers, plain

_DATE = ("date", "dates", "time", "datetime", "timestamp", "validtime", "data", "fecha", "datum", "yearmonth",
         "yyyymm", "yyyymmdd", "period", "t")  # fmt: skip
_YEAR = ("year", "years", "yr", "yyyy", "yy", "ano", "anos", "anio", "annee", "an", "jahr")
_MONTH = ("month", "months", "mon", "mo", "mes", "meses", "mois", "monat")
_DAY = ("day", "days", "dy", "dd", "dia", "dias", "jour", "tag")
_DAY_COLUMN = re.compile(r"(?:d|day|dia|jour|chuva|val|value)?0?(\d{1,2})")
_MONTH_COLUMN = re.compile(r"(?:m|month|mes)?0?(\d{1,2})")


@dataclass(frozen=True)
class TableTimes:
    """`dates` is `(row, column)`, NaT for a day that the month lacks. `keys` are the columns that give them.

    `spread` lists the columns that hold a month or a day each; without them, `dates` has one column.
    `months` is 1 where the layout shows that steps are months, and else 0.
    """

    dates: np.ndarray
    keys: tuple[str, ...]
    spread: tuple[str, ...] = ()
    months: int = 0


def table_times(table: pl.DataFrame, source: Source) -> TableTimes:
    names = columns(table)
    year, month, day = (find_column(table, words) for words in (_YEAR, _MONTH, _DAY))
    dated = find_column(table, _DATE)
    if year and not month and not dated and (day or source.season is None):
        month = find_column(table, ["mm"])
    if month and not dated and _looks_dated(table[month]):
        dated, month = month, None
    by_day = _numbered(names, _DAY_COLUMN, 31)
    if len(by_day) == 31 and ((year and month) or dated):
        first = (
            _months(table, year, month)
            if year and month
            else parse_dates(table, str(dated), order=source.date_order)
        )
        first = first.astype("datetime64[M]").astype("int64")
        dates = to_dates(first)[:, None] + np.arange(31)
        dates[np.arange(31) >= days_in(first)[:, None]] = np.datetime64("NaT", "D")
        keys = tuple(key for key in (year, month, dated) if key)
        return TableTimes(dates, keys, tuple(by_day[number] for number in range(1, 32)))
    by_month = {number: name for name in names if (number := month_named(plain(name)))}
    if names == [str(number + 1) for number in range(len(names))] and len(names) in (13, 14):
        year, by_month = names[0], dict(enumerate(names[1:13], 1))
    elif year and not month and len(numbered := _numbered(names, _MONTH_COLUMN, 12)) == 12:
        by_month = numbered
    # One column called Marco or Mayo among others is a station.
    if not month and by_month and len(by_month) >= (min(3, len(names) - 1) if year else 12):
        year = year or names[0]
        years = _whole(table, year, 1000, 2999, "year")
        order = [number for name in names for number in by_month if by_month[number] == name]
        if order != sorted(order) and order == sorted(order, key=lambda number: (number - order[0]) % 12):
            raise InputError(
                f"{table[FILE][0]}: the months run from {by_month[order[0]]} across the new year, so it is "
                "unclear which year a value belongs to. Give a row per calendar year, or a date column."
            )
        dates = to_dates((years[:, None] - 1970) * 12 + np.array(order) - 1)
        if day:
            dates = _on_day(dates, _whole(table, day, 1, 31, "day")[:, None])
        keys = (year, day) if day else (year,)
        return TableTimes(dates, keys, tuple(by_month[number] for number in order), 0 if day else 1)
    return _by_row(table, source, dated, year, month, day)


def _by_row(
    table: pl.DataFrame,
    source: Source,
    dated: str | None,
    year: str | None,
    month: str | None,
    day: str | None,
) -> TableTimes:
    names = columns(table)
    keys = tuple(key for key in (dated, year, month, day) if key)
    if not keys and len(names) > 2 and table[names[0]].str.contains(r"^[12]\d{3}$").all() and names[0] == "1":
        year, month, day = names[0], names[1], names[2] if len(names) == 4 else None
        keys = tuple(key for key in (year, month, day) if key)
    if year and month and (day or not dated):
        dates = _months(table, year, month)
        if day is None:
            return TableTimes(dates[:, None], keys, months=1)
        dates = _on_day(dates, _whole(table, day, 1, 31, "day"))
        if np.isnat(dates).any():
            raise fault(table, day, np.isnat(dates), "is a day that the month lacks. Remove the row")
        return TableTimes(dates[:, None], keys)
    if year and not dated and (of_year := find_column(table, ["doy", "dayofyear"])):
        january = to_dates((_whole(table, year, 1000, 2999, "year") - 1970) * 12)
        return TableTimes((january + _whole(table, of_year, 1, 366, "day") - 1)[:, None], (year, of_year))
    column = dated or month or day or year or next((n for n in names if _looks_dated(table[n])), None)
    if column is None:
        raise InputError(
            f"{table[FILE][0]} has no dates among its columns ({', '.join(names[:12])}). "
            "Call a column `date`, or give `year` and `month`."
        )
    if table[column].str.contains(r"^[12]\d{3}$").all():
        if source.season is None:
            raise InputError(
                f"{table[FILE][0]} has a row per year. Say which season its values cover, as in "
                'season = "OND", or add a `month` column.'
            )
        return TableTimes(
            to_dates((_whole(table, column, 1000, 2999, "year") - 1970) * 12)[:, None], (column,)
        )
    return TableTimes(parse_dates(table, column, order=source.date_order)[:, None], (*keys, column))


def _looks_dated(values: pl.Series) -> bool:
    pattern = (
        r"^([12]\d{3}((\d{2}|\d{4})(\.0)?|[.,]\d{3,})?$|\d+[-/ ]\w+|\d+\.\d+\.\d+|[A-Za-z]{3,9}[-/ ]\d{2})"
    )
    return bool(values.head(20).str.contains(pattern).fill_null(False).sum() > min(20, len(values)) / 2)


def _numbered(names: list[str], pattern: re.Pattern[str], last: int) -> dict[int, str]:
    found = ((pattern.fullmatch(plain(name)), name) for name in names)
    return {int(match[1]): name for match, name in found if match and 1 <= int(match[1]) <= last}


def _whole(table: pl.DataFrame, column: str, low: int, high: int, what: str) -> np.ndarray:
    values = parse_numbers(table, column)
    bad = ~((values >= low) & (values <= high) & (values % 1 == 0))
    if bad.any():
        raise fault(table, column, bad, f"is not a {what}. Write a whole number from {low} to {high}")
    return values.astype("int64")


def _months(table: pl.DataFrame, year: str, month: str) -> np.ndarray:
    names = {
        word: str(number) for word in table[month].drop_nulls().unique() if (number := month_named(word))
    }
    numbers = _whole(
        table.with_columns(table[month].replace(names)) if names else table, month, 1, 12, "month"
    )
    return to_dates((_whole(table, year, 1000, 2999, "year") - 1970) * 12 + numbers - 1)


def _on_day(first: np.ndarray, day: np.ndarray) -> np.ndarray:
    dates = first + (day - 1)
    return np.where(
        dates.astype("datetime64[M]") == first.astype("datetime64[M]"), dates, np.datetime64("NaT", "D")
    )
