"""How a table lays out time: a row for each step, or a column for each day, dekad, month, year or date."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import days_in, in_year, month_number, to_dates, to_numbers
from . import words
from .counting import Run, dekads_of_months, month_run, number_runs, year_runs
from .dates import LEAP_DAYS, NOT_A_DATE, WHEN, day_of_year, full_years, on_day, read_dates
from .line_numbers import FILE, LINE, columns, fault, find_column, is_headerless
from .numbers import has_numbers, is_empty
from .time_keys import (
    SHORT_MONTHS,
    Keys,
    NoDatesError,
    TableTimes,
    amounts,
    first_days,
    holds,
    is_split,
    looks_dated,
    require_season,
    skips_day_60,
    time_keys,
    whole_numbers,
    year_numbers,
    years_ahead,
)
from .time_rows import by_row
from .words import is_flag, is_summary, listed, plain

Wanted = Callable[[str], bool]
"""Whether the words beside a step in a header, as `rain` in `rain_jan`, name what is read."""

# The step that so many columns stand for, in a row of a month and in a row of a year.
_IN_A_MONTH = {31: "day", 6: "pentad", 3: "dekad"}
_IN_A_YEAR = {366: "day", 365: "day", 72: "pentad", 36: "dekad", 12: "month"}
_DAYS = {"day": 1, "pentad": 5, "dekad": 10}
_STEP_WORDS = {
    "day": {"", "d", "p", "m", "val", *words.DAY},
    "pentad": {"pent", "pt", *words.PENTAD},
    "dekad": {"d", "dec", "dk", "das", "dekada", *words.DEKAD},
}
_PLACE_WORDS = frozenset((*words.CODE, *words.NAME, *words.PLACE, *words.LAT, *words.LON, *words.HEIGHT))


def table_times(
    table: pl.DataFrame, source: Source, *, padded: bool = False, wanted: Wanted = lambda name: False
) -> TableTimes:
    """With `padded`, a row for a day that its month lacks is NaT and no error."""
    keys = time_keys(table, source)
    stations = source.station_columns or source.across == "stations"
    times = None if stations else _across(table, keys, source, wanted)
    if times is None and source.across and not stations:
        found = _numeric(table, keys)
        raise InputError(
            f'{table[FILE][0]}: across = "{source.across}" does not fit its {len(found)} columns of values '
            f"({listed(found, 40)}). A month has 31 days, 6 pentads or 3 dekads, and a year has 12 months, "
            "36 dekads or 366 days. Name the columns of time with `down`, and list any further "
            "column in `ignore_columns`."
        )
    times = times or by_row(table, keys, source)
    if not padded and not times.spread and np.isnat(times.dates).any():
        raise fault(table, keys.day or times.keys[-1], np.isnat(times.dates[:, 0]), NOT_A_DATE)
    return times


def _across(table: pl.DataFrame, keys: Keys, source: Source, wanted: Wanted) -> TableTimes | None:
    """The layouts whose columns are steps."""
    names = [name for name in columns(table) if name not in keys.given()]
    if source.across == "years" or not (keys.year or keys.date):
        found = _years_across(table, keys, _best(year_runs(names), wanted), source)
        if found := found or _dates_across(table, names, source):
            return found
    yearly = not keys.month and (not keys.date or holds(table[keys.date], 1000, 2999))
    runs = _counting(table, keys, names, source, wanted)
    if not yearly:
        monthly = not keys.day and (keys.date or keys.year)
        found = (_in_months(table, keys, run, source) for run in runs if monthly)
        return next(filter(None, found), None)
    keys = replace(keys, date=None, year=keys.year or keys.date)
    for run in runs if keys.year and (source.season is None or source.across) else ():
        step = _IN_A_YEAR.get(len(run.columns) - (len(run.columns) == 13))
        if step and source.across in (None, f"{step}s") and not (keys.day and step != "month"):
            return _in_years(table, keys, run, step, source)
    named = month_run(names, wanted)
    # One column called Marco or Mayo among others is a station.
    fewest = min(3, len(columns(table)) - 1) if keys.year and source.season is None else 12
    return _months_across(table, keys, named, source) if len(named.columns) >= max(fewest, 1) else None


def _best(runs: list[Run], wanted: Wanted) -> Run | None:
    """Of several runs of headers, as `rain1`... and `tmax1`..., the one to read."""
    runs = [run for run in runs if not is_flag(run.label)]
    return max(
        runs, key=lambda run: (len(run.columns) > 2 and wanted(run.label), len(run.columns)), default=None
    )


def _numeric(table: pl.DataFrame, keys: Keys) -> list[str]:
    """The columns that may hold a step's values."""
    names = [name for name in columns(table) if name not in keys.given() and plain(name) not in _PLACE_WORDS]
    names = [
        name for name in names if not is_flag(name) and (has_numbers(table[name]) or is_empty(table[name]))
    ]
    while names and is_summary(names[-1]):
        names.pop()
    return names


def _counting(table: pl.DataFrame, keys: Keys, names: list[str], source: Source, wanted: Wanted) -> list[Run]:
    """The sets of columns that may be steps in order, the likeliest first."""
    runs: list[Run | None] = []
    if is_headerless(columns(table)):
        after = [name for name in names if int(name) > max(map(int, keys.given()), default=0)]
        steps = 31 if keys.month else 12
        runs.append(Run.of(after[:steps]) if len(after) in (steps, steps + 1) else None)
    else:
        runs += [dekads_of_months(names), _best(number_runs(names), wanted)]
    # Without counting labels, it takes the study's word, or the gaps of the short months.
    if source.across or (keys.month and 31 <= len(names) <= 45):
        unnamed = len(month_run(names, wanted).columns) < 3
        runs.append(Run.of(_numeric(table, keys), "?") if unnamed else None)
    return [run for run in runs if run]


def _in_months(table: pl.DataFrame, keys: Keys, run: Run, source: Source) -> TableTimes | None:
    """A row for each month, and a column for each of its days, pentads or dekads."""
    step = _IN_A_MONTH.get(len(run.columns))
    if step is None or source.across not in (None, f"{step}s"):
        return None
    named = source.across or (set(run.label.split()) or {""}) & _STEP_WORDS[step]
    if not named and step != "day":
        return None
    first, remark = first_days(table, keys, source)
    if np.isnat(first).any() or len(np.unique(first - first.astype("datetime64[M]"))) > 4:
        return None
    month = to_numbers(first)
    if keys.date and len(np.unique(first)) > 1.5 * len(np.unique(month)):
        return None
    if not named:
        short, last = np.isin(in_year(month) + 1, SHORT_MONTHS), amounts(table[run.columns[-1]])
        if not short.any() or (last[short] > 0).mean() > 0.03:
            return None
    dates = on_day(to_dates(month)[:, None], 1 + _DAYS[step] * np.arange(len(run.columns)))
    return TableTimes(dates, keys.given(), run.columns, step, remark=remark, label=run.label)


def _in_years(table: pl.DataFrame, keys: Keys, run: Run, step: str, source: Source) -> TableTimes:
    """A row for each year, and a column for each of its days, pentads, dekads or months."""
    if step == "month":
        return _months_across(table, keys, Run.of(run.columns[:12], run.label), source)
    years, remark = year_numbers(table, str(keys.year), source)
    at = np.arange(len(run.columns))
    if step == "day":
        common = days_in(month_number(years), 12) == 365
        leap = len(at) == 366 and skips_day_60(*(amounts(table[run.columns[n]])[common] for n in (59, 365)))
        dates, remark = day_of_year(years[:, None], at + 1, always_leap=leap), LEAP_DAYS if leap else remark
    else:
        month, part = np.divmod(at, 30 // _DAYS[step])
        dates = to_dates(month_number(years[:, None]) + month) + part * _DAYS[step]
    return TableTimes(dates, keys.given(), run.columns, step, remark=remark, label=run.label)


def _first_month(months: np.ndarray) -> int:
    """The month that begins the year, if `months` run in the calendar's order from it; else January."""
    return int(months[0]) if (np.diff(in_year(months - months[0])) > 0).all() else 1


def _months_across(table: pl.DataFrame, keys: Keys, run: Run, source: Source) -> TableTimes:
    others = [name for name in columns(table) if name not in (*run.columns, keys.day)]
    year = keys.year or next((name for name in others if looks_dated(table[name])), None)
    year = year or next((name for name in others[:1] if holds(table[name], 0, 99)), None)
    if year is None or (not keys.year and table[year].n_unique() == 31 and holds(table[year], 1, 31)):
        raise NoDatesError(f"{table[FILE][0]} has a column per month, and no years. Add a column `year`.")
    day = keys.day or next((name for name in others if name != year and _counts_to_31(table[name])), None)
    (years, remark), month = year_numbers(table, year, source), np.array(run.numbers)
    ahead = years_ahead(month, _first_month(month), source, table[FILE][0], split=is_split(table[year]))
    dates = to_dates(month_number(years[:, None] + ahead, month))
    if day:
        dates = on_day(dates, whole_numbers(table, day, 1, 31, "day")[:, None])
    given = replace(keys, year=year, day=day).given()
    return TableTimes(dates, given, run.columns, "month", 0 if day else 1, remark, run.label)


def _counts_to_31(cells: pl.Series) -> bool:
    """Whether a column counts from 1 to 31, and then again."""
    return len(cells) > 31 and bool((amounts(cells) == np.arange(len(cells)) % 31 + 1).all())


def _years_across(table: pl.DataFrame, keys: Keys, run: Run | None, source: Source) -> TableTimes | None:
    """A column for each year, and a row for each of its months, dekads or days, or for each place."""
    if run is None or len(run.columns) < 2:
        return None
    others = [name for name in columns(table) if name not in run.columns]
    if others and looks_dated(table[others[0]]) and not source.across:
        return None
    years, remark = full_years(np.array(run.numbers), source.first_year, table[FILE][0])
    if counted := find_column(table, words.DAY_OF_YEAR) or (keys.day if not keys.month else None):
        day = whole_numbers(table, counted, 1, 366, "day")
        common = np.array([amounts(table[name]) for name in run.columns])[
            days_in(month_number(years), 12) == 365
        ]
        leap = skips_day_60(common[:, day == 60], common[:, day == 366])
        dates, remark = day_of_year(years, day[:, None], always_leap=leap), LEAP_DAYS if leap else remark
        return TableTimes(dates, (counted,), run.columns, "year", remark=remark, label=run.label)
    within = _within_a_year(table.select(*others, FILE, LINE), keys, source)
    if within is None:
        require_season(table, source, "column")
        dates = np.broadcast_to(to_dates(month_number(years)), (len(table), len(years)))
        return TableTimes(dates, (), run.columns, "year", remark=remark, label=run.label)
    days = within.dates[:, 0]
    real = np.where(np.isnat(days), days[0], days)
    month = in_year(to_numbers(real)) + 1
    first = _first_month(np.array(list(dict.fromkeys(month))))
    ahead = years_ahead(month, first, source, table[FILE][0], split=run.split)
    day = np.where(np.isnat(days), 32, (real - to_dates(to_numbers(real))).astype("int64") + 1)
    dates = on_day(to_dates(month_number(years + ahead[:, None], month[:, None])), day[:, None])
    return replace(within, dates=dates, spread=run.columns, step="year", remark=remark, label=run.label)


def _within_a_year(table: pl.DataFrame, keys: Keys, source: Source) -> TableTimes | None:
    """The times of rows that have no year, as if they were in a leap year. None if they are places."""
    names = columns(table)
    if dated := next((name for name in names[:3] if _is_day_and_month(table[name])), None):
        table = table.with_columns(table[dated] + " 2000")
    if dated := dated or keys.date:
        return by_row(table, Keys(dated, None, None, None), source)
    parts = find_column(table, (*words.DEKAD, *words.PENTAD))
    months = (name for name in names[:3] if name != parts and holds(table[name], 1, 12, months=True))
    month = keys.month or next(months, None)
    if not (month or parts):
        return None
    times = by_row(table.with_columns(__year=pl.lit("2000")), Keys(None, "__year", month, keys.day), source)
    return replace(times, keys=times.keys[1:])


def _is_day_and_month(cells: pl.Series) -> bool:
    return bool(cells.count() and cells.str.contains(r"^(\d\d?[-/ ]\p{L}{3,}|\p{L}{3,}[-/ ]\d\d?)$").all())


def _dates_across(table: pl.DataFrame, names: list[str], source: Source) -> TableTimes | None:
    """A column for each date, as in a row for each station."""
    bare = pl.Series("header", names, dtype=pl.String).str.replace(r"^[XF]([12]\d{3})", "$1")
    dated = bare.str.replace_all("_", "-").str.contains(WHEN) & ~bare.str.contains(r"^\d{4}$")
    if dated.sum() < 2 or any(looks_dated(table[name]) for name in pl.Series(names).filter(~dated)[:1]):
        return None
    header = pl.DataFrame({"header": bare.filter(dated), FILE: table[FILE][0], LINE: table[LINE][0] - 1})
    days, remark = read_dates(header, "header", order=source.date_order, first_year=source.first_year)
    spread = tuple(pl.Series(names).filter(dated))
    return TableTimes(np.broadcast_to(days, (len(table), len(days))), (), spread, "date", remark=remark)
