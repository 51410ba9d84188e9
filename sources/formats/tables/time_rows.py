"""Tables with a row for each step."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....studies.keys.sources import Source
from ....studies.months import days_in, month_number, to_dates, to_numbers
from . import words
from .dates import LEAP_DAYS, day_of_year, on_day, read_dates
from .line_numbers import FILE, LINE, columns, find_column, find_columns
from .time_keys import (
    Keys,
    NoDatesError,
    TableTimes,
    amounts,
    first_days,
    holds,
    looks_dated,
    require_season,
    skips_day_60,
    whole_numbers,
    year_numbers,
)
from .words import listed


def by_row(table: pl.DataFrame, keys: Keys, source: Source) -> TableTimes:
    counted = _counted_steps(table, keys, source)
    if counted is not None:
        return counted
    if keys.year and keys.month and (keys.day or not keys.date):
        dates, remark = first_days(table, replace(keys, date=None), source)
        if keys.day is None:
            return TableTimes(dates[:, None], keys.given(), months=1, remark=remark)
        dates = on_day(dates, whole_numbers(table, keys.day, 1, 31, "day"))
        return _dekads_of_days(TableTimes(dates[:, None], keys.given(), remark=remark))
    dated = [name for name in columns(table)[:20] if looks_dated(table[name])]
    whole = [name for name in dated if not table[name].str.contains(r"^\d{4}([.,]\d\d?)?$").any()]
    column = (
        keys.date or next(iter(whole), None) or keys.month or keys.day or keys.year or next(iter(dated), None)
    )
    if column is None:
        raise NoDatesError(
            f"{table[FILE][0]} has no dates among its columns ({listed(columns(table), 12)}). "
            'Name the columns of time, as in down = { year = "...", month = "..." }.'
        )
    # Months may be written 1990.01 to 1990.12, even under the header `year`.
    dotted = table[column].str.contains(r"^\d{4}[.,]\d*[1-9]").any()
    if (column == keys.year and not dotted) or table[column].str.contains(r"^[12]\d{3}$").all():
        require_season(table, source, "row")
        years, remark = year_numbers(table, column, source)
        return TableTimes(to_dates(month_number(years))[:, None], (column,), remark=remark)
    dates, remark = read_dates(
        table, column, order=source.date_order, first_year=source.first_year, padded=True
    )
    return _dekads_of_days(TableTimes(dates[:, None], keys.given(column), remark=remark))


def _counted_steps(table: pl.DataFrame, keys: Keys, source: Source) -> TableTimes | None:
    """Rows by their number in the month or the year: dekads, pentads, or days of the year."""
    of_year = keys.day if not (keys.month or keys.date) else None
    if (keys.day and not of_year) or not (keys.year or keys.date):
        return None
    # Beside a year and a month, a `period` or `dec` from 1 to 3 is a dekad too.
    periods = [name for name in find_columns(table, ("period", "dec")) if holds(table[name], 1, 3)]
    dekads = [*find_columns(table, words.DEKAD), *(periods if keys.month else ())]
    for found, per_month, length in ((dekads, 3, 10), (find_columns(table, words.PENTAD), 6, 5)):
        counts = table.select(FILE, LINE, *(_ordinals(table[name]) for name in found))
        column = next((name for name in found if holds(counts[name], 1, 12 * per_month + 1)), None)
        if column is None:
            continue
        first, remark = first_days(table, keys, source)
        if (first != first.astype("datetime64[M]")).any():
            return None
        number = whole_numbers(counts, column, 1, 12 * per_month, "dekad" if per_month == 3 else "pentad") - 1
        month = to_numbers(first) + (0 if keys.month or keys.date else number // per_month)
        dates = to_dates(month) + number % per_month * length
        return TableTimes(dates[:, None], keys.given(column), remark=remark)
    if keys.year and not keys.date and (column := find_column(table, words.DAY_OF_YEAR) or of_year):
        years, remark = year_numbers(table, keys.year, source)
        day = whole_numbers(table, column, 1, 366, "day")
        if column == of_year and day.max() <= 31:
            return None
        common = days_in(month_number(years), 12) == 365
        ends = [table.filter(common & (day == number)) for number in (60, 366)]
        others = [name for name in columns(table)[:50] if name not in keys.given(column)]
        leap = any(skips_day_60(*(amounts(rows[name]) for rows in ends)) for name in others)
        dates, remark = day_of_year(years, day, always_leap=leap), LEAP_DAYS if leap else remark
        return TableTimes(dates[:, None], keys.given(column), remark=remark)
    return None


def _ordinals(labels: pl.Series) -> pl.Series:
    """`D2`, `2nd` and `II` as `2`."""
    roman = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
    return labels.str.to_lowercase().replace(roman).str.replace(r"^[\p{L} ]*(\d+) ?[\p{L}°º]*$", "$1")


def _dekads_of_days(times: TableTimes) -> TableTimes:
    """Days 1, 2 and 3 of month after month, and no others, are the numbers of dekads."""
    distinct = np.unique(times.dates)
    first = times.dates.astype("datetime64[M]").astype("datetime64[D]")
    if len(distinct) < 12 or np.isnat(distinct).any():
        return times
    if set((distinct - distinct.astype("datetime64[M]")).astype("int64").tolist()) != {0, 1, 2}:
        return times
    return replace(times, dates=first + (times.dates - first) * 10, remark="days 1, 2 and 3 read as dekads")
