"""How a table lays out time: a row per step, or a column per day, dekad, month, year or date.

A column has a role by its name only if its values fit it, since a station may be called Mon or Dia.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import to_dates, to_numbers
from . import words
from .dates import NOT_A_DATE, WHEN, day_of_year, full_years, month_named, on_day, read_dates
from .line_numbers import FILE, LINE, columns, fault, find_column, find_columns, is_headerless
from .words import listed, plain, tokens

_NUMBERED = re.compile(
    r"(d|day|dia|jour|chuva|val|value|m|month|mes|dek|dekad|dec|dkd|p|rr|rain)?0*(\d{1,3})"
)
_SERIAL = r"^\d{5}([.,]\d+)?$"
_TWO_YEARS = r"^([12]\d{3})[-/](?:[12]\d)?\d\d$"

Wanted = Callable[[str], bool]
"""Whether the words beside a step in a header, as `rain` in `rain_jan`, name what is read."""


class NoDatesError(InputError):
    """A table has no column of time. Among others, it may be a list of stations or a sheet of notes."""


@dataclass(frozen=True)
class TableTimes:
    """`dates` is `(row, column)`, NaT for a day that the month lacks. `keys` are the columns that give them.

    `spread` lists the columns that hold a step each, and `step` names that; without them, `dates` has one
    column. `months` is 1 where the layout shows that steps are months, and else 0. `remark` is for the
    account.
    """

    dates: np.ndarray
    keys: tuple[str, ...]
    spread: tuple[str, ...] = ()
    step: str = ""
    months: int = 0
    remark: str = ""


@dataclass(frozen=True)
class _Keys:
    """The columns that give each part of a date."""

    date: str | None
    year: str | None
    month: str | None
    day: str | None

    def given(self, *more: str | None) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key for key in (self.date, self.year, self.month, self.day, *more) if key))


def table_times(
    table: pl.DataFrame, source: Source, *, padded: bool = False, wanted: Wanted = lambda name: False
) -> TableTimes:
    """With `padded`, a row for a day that its month lacks is NaT and no error."""
    keys = _headerless(table) if is_headerless(columns(table)) else _named(table, source)
    times = None if source.station_columns else _spread(table, keys, source, wanted)
    times = times or _by_row(table, keys, source)
    if not padded and not times.spread and np.isnat(times.dates).any():
        raise fault(table, keys.day or times.keys[-1], np.isnat(times.dates[:, 0]), NOT_A_DATE)
    return times


def looks_dated(values: pl.Series) -> bool:
    filled = values.drop_nulls()
    return 2 * int(filled.gather_every(1 + len(filled) // 200).str.contains(WHEN).sum()) > min(
        len(filled), 200
    )


def is_dates(values: pl.Series) -> bool:
    """For a column that is called a date, in which five digits are a spreadsheet's count of days."""
    return looks_dated(values) or bool(values.count() and values.str.contains(_SERIAL).all())


def _holds(values: pl.Series, low: int, high: int, *, months: bool = False) -> bool:
    """Whether most values are whole numbers in this range or, with `months`, months' names."""
    counts = values.drop_nulls().alias("value").value_counts()
    number = counts["value"].str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    fits = number.is_between(low, high).fill_null(False)
    if months and len(counts) < 100:
        fits |= pl.Series([month_named(word) is not None for word in counts["value"]], dtype=pl.Boolean)
    return bool(counts["count"].filter(fits).sum() > 0.8 * int(counts["count"].sum()))


def _named(table: pl.DataFrame, source: Source) -> _Keys:
    def first(names: tuple[str, ...], fits: Callable[[pl.Series], bool]) -> str | None:
        found = [name for name in find_columns(table, names) if name not in source.station_columns]
        # Under its plain English name a column keeps its role, so that a message can name its bad value.
        plainly = (name for name in found if plain(name) == names[0])
        return next((name for name in found if fits(table[name])), next(plainly, None))

    def is_year(values: pl.Series) -> bool:
        return _holds(values.str.replace(_TWO_YEARS, "$1"), 1000, 2999) or (
            _holds(values, 0, 99) and (not date or plain(values.name) == "yy")
        )

    date = first(words.DATE, is_dates)
    if date is None:
        worded = (name for name in columns(table) if set(tokens(name)) & {*words.DATE[:11]})
        date = next((name for name in worded if is_dates(table[name])), None)
    year = first(words.YEAR, is_year)
    month = first(words.MONTH, lambda values: _holds(values, 1, 12, months=True) or looks_dated(values))
    day = first(words.DAY, lambda values: _holds(values, 1, 31))
    if date and not looks_dated(table[date]) and year and not day and _holds(table[date], 1, 31):
        date, day = None, date
    if year and not month and not date and (day or source.season is None):
        month = next((name for name in find_columns(table, ["mm"]) if _holds(table[name], 1, 12)), None)
    if month and not date and looks_dated(table[month]):
        date, month = month, None
    if date and not year:
        # Beside whole dates, a short name such as Mon or Dia is a station's unless it repeats them.
        month = month if month and (len(plain(month)) > 3 or _repeats(table, date, month, 12)) else None
        day = day if day and (plain(day) == "day" or _repeats(table, date, day, 31)) else None
    return _Keys(date, year, month, day)


def _repeats(table: pl.DataFrame, date: str, column: str, most: int) -> bool:
    """Whether a column's value always shows in its row's date."""
    pairs = table.select(date, column).drop_nulls().head(200).iter_rows()
    return all(
        not value.isdecimal() or (len(value) < 10 and 0 < int(value) <= most and value.lstrip("0") in day)
        for day, value in pairs
    )


def _headerless(table: pl.DataFrame) -> _Keys:
    """The year, the month and the day, which follow one another in that order or its reverse; or a date."""
    names = columns(table)
    at = next((at for at, name in enumerate(names[:6]) if _holds(table[name], 1700, 2200)), None)
    dated = (name for name in names[:6] if looks_dated(table[name]) and not _holds(table[name], 1000, 2999))
    if (date := next(dated, None)) and (
        at is None or names.index(date) < at or table[names[at]].n_unique() == 1
    ):
        return _Keys(date, None, None, None)
    if at is None:
        return _Keys(None, None, None, None)
    year, after = names[at], names[at + 1 :]
    if (
        at >= 2
        and _holds(table[names[at - 1]], 1, 12)
        and _counts_days(table, year, *names[at - 2 : at][::-1])
    ):
        return _Keys(None, year, names[at - 1], names[at - 2])
    yearly = table.select(FILE, *names[: at + 1]).is_unique().all()
    if len(after) < 2 or (yearly and len(after) > 2) or not _holds(table[after[0]], 1, 12, months=True):
        return _Keys(None, year, None, None)
    daily = len(after) > 2 and _counts_days(table, year, after[0], after[1])
    return _Keys(None, year, after[0], after[1] if daily else None)


def _counts_days(table: pl.DataFrame, year: str, month: str, day: str) -> bool:
    return _holds(table[day], 1, 31) and table.select(year, month).n_unique() < len(table) / 2


def _spread(table: pl.DataFrame, keys: _Keys, source: Source, wanted: Wanted) -> TableTimes | None:
    """The layouts whose columns are steps."""
    names = [name for name in columns(table) if name not in keys.given()]
    if is_headerless(columns(table)):
        after = [name for name in names if int(name) > max(map(int, keys.given()), default=0)]
        steps = 31 if keys.month and not keys.day else 12 if keys.year and not keys.month else 0
        numbered = after[:steps] if len(after) in (steps, steps + 1) else []
    else:
        numbered = _month_dekads(names) or _numbered(names)
    if len(numbered) == 31 and not keys.day and (keys.date or (keys.year and keys.month)):
        first, remark = _first_days(table, keys, source)
        if not np.isnat(first).any() and len(np.unique(first - first.astype("datetime64[M]"))) <= 4:
            dates = on_day(to_dates(to_numbers(first))[:, None], np.arange(1, 32))
            return TableTimes(dates, keys.given(), tuple(numbered), "day", remark=remark)
    if len(numbered) == 3 and keys.year and keys.month and not keys.day and plain(numbered[0])[0] == "d":
        first, remark = _first_days(table, keys, source)
        return TableTimes(first[:, None] + [0, 10, 20], keys.given(), tuple(numbered), "dekad", remark=remark)
    if not keys.year and not keys.date and (found := _dates_as_columns(table, names, keys, source)):
        return found
    if keys.month or (keys.date and not _holds(table[keys.date], 1000, 2999)):
        return None
    year = keys.year or keys.date
    if year and not keys.day and len(numbered) in (36, 365, 366) and source.season is None:
        years, remark = _years(table, year, source)
        step, at = ("dekad" if len(numbered) == 36 else "day"), np.arange(len(numbered))
        dates = day_of_year(years[:, None], at + 1)
        if step == "dekad":
            dates = to_dates((years[:, None] - 1970) * 12 + at // 3) + at % 3 * 10
        return TableTimes(dates, (year,), tuple(numbered), step, remark=remark)
    by_month = (
        dict(enumerate(numbered[:12], 1))
        if year and len(numbered) in (12, 13)
        else _month_columns(names, wanted)
    )
    # One column called Marco or Mayo among others is a station.
    fewest = min(3, len(columns(table)) - 1) if year and source.season is None else 12
    if not by_month or len(by_month) < fewest:
        return None
    return _by_month(table, replace(keys, date=None, year=year), by_month, source)


def _numbered(names: list[str]) -> list[str]:
    """The columns that count from 1 under one prefix, as `Day1`, `Day2`...; the longest such run."""
    runs: dict[str, dict[int, str]] = {}
    for name in names:
        if found := _NUMBERED.fullmatch(plain(name)):
            runs.setdefault(found[1] or "", {})[int(found[2])] = name
    run = max(runs.values(), key=len, default={})
    return [run[n] for n in sorted(run)] if sorted(run) == list(range(1, len(run) + 1)) else []


def _month_dekads(names: list[str]) -> list[str]:
    """The 36 columns from `Jan1` to `Dec3`, if they are all there."""
    parts = {name: re.fullmatch(r"(\D{3,9}?)(?:d|dek)?([123])", plain(name)) for name in names}
    found = {(month_named(part[1]), int(part[2])): name for name, part in parts.items() if part}
    wanted = [(month, dekad) for month in range(1, 13) for dekad in (1, 2, 3)]
    return [found[key] for key in wanted] if found.keys() >= set(wanted) else []


def _month_columns(names: list[str], wanted: Wanted) -> dict[int, str]:
    """Each month's column, in the table's order: `Jan`, or else `rain_jan` or `jan_mm`."""
    found: dict[int, str] = {}
    for name in names:
        if number := month_named(plain(name)):
            found.setdefault(number, name)
    for name in names if len(found) < 3 else ():
        parts = tokens(name)
        numbers = [number for part in parts if (number := month_named(part))]
        rest = " ".join(part for part in parts if not month_named(part))
        if len(numbers) == 1 and wanted(rest):
            found.setdefault(numbers[0], name)
    return found


def _by_month(table: pl.DataFrame, keys: _Keys, by_month: dict[int, str], source: Source) -> TableTimes:
    others = [name for name in columns(table) if name not in (*by_month.values(), keys.day)]
    year = keys.year or next((name for name in others if looks_dated(table[name])), None)
    year = year or next((name for name in others[:1] if _holds(table[name], 0, 99)), None)
    if year is None:
        raise NoDatesError(f"{table[FILE][0]} has a column per month, and no years. Add a column `year`.")
    years, remark = _years(table, year, source)
    order = np.array(list(by_month))
    if (np.diff(order) < 0).any() and (np.diff((order - order[0]) % 12) > 0).all():
        if not table[year].str.contains(_TWO_YEARS).all():
            raise InputError(
                f"{table[FILE][0]}: the months run from {by_month[order[0]]} across the new year, so it is "
                "unclear which year a value belongs to. Write years as 1991/92, or use calendar years."
            )
        order = order + 12 * (order < order[0])
    dates = to_dates((years[:, None] - 1970) * 12 + order - 1)
    if keys.day:
        dates = on_day(dates, _whole(table, keys.day, 1, 31, "day")[:, None])
    given = replace(keys, year=year).given()
    return TableTimes(dates, given, tuple(by_month.values()), "month", 0 if keys.day else 1, remark)


def _dates_as_columns(
    table: pl.DataFrame, names: list[str], keys: _Keys, source: Source
) -> TableTimes | None:
    """A column per date, as in a row per station; or a column per year, with rows for its months or days."""
    bare = pl.Series("header", names, dtype=pl.String).str.replace(r"^[XF]([12]\d{3})", "$1")
    dated = bare.str.replace_all("_", "-").str.contains(WHEN)
    if dated.sum() < 2 or any(looks_dated(table[name]) for name in pl.Series(names).filter(~dated)[:1]):
        return None
    spread = tuple(pl.Series(names).filter(dated))
    header = pl.DataFrame({"header": bare.filter(dated), FILE: table[FILE][0], LINE: table[LINE][0] - 1})
    if not header["header"].str.contains(r"^\d{4}$").all():
        days, remark = read_dates(header, "header", order=source.date_order, first_year=source.first_year)
        return TableTimes(np.broadcast_to(days, (len(table), len(days))), (), spread, "date", remark=remark)
    january = (header["header"].cast(pl.Int64).to_numpy() - 1970) * 12
    month = keys.month or next((name for name in names[:3] if _holds(table[name], 1, 12, months=True)), None)
    if month is None:
        _require_season(table, source, "column")
        return TableTimes(np.broadcast_to(to_dates(january), (len(table), len(january))), (), spread, "year")
    dates = to_dates(january + _month_numbers(table, month)[:, None] - 1)
    if keys.day:
        dates = on_day(dates, _whole(table, keys.day, 1, 31, "day")[:, None])
    return TableTimes(dates, replace(keys, month=month).given(), spread, "year", 0 if keys.day else 1)


def _by_row(table: pl.DataFrame, keys: _Keys, source: Source) -> TableTimes:
    counted = _counted_steps(table, keys, source)
    if counted is not None:
        return counted
    if keys.year and keys.month and (keys.day or not keys.date):
        dates, remark = _first_days(table, replace(keys, date=None), source)
        if keys.day is None:
            return TableTimes(dates[:, None], keys.given(), months=1, remark=remark)
        dates = on_day(dates, _whole(table, keys.day, 1, 31, "day"))
        return _dekads_of_days(TableTimes(dates[:, None], keys.given(), remark=remark))
    dated = [name for name in columns(table)[:20] if looks_dated(table[name])]
    whole = [name for name in dated if not table[name].str.contains(r"^\d{4}([.,]\d\d?)?$").any()]
    column = (
        keys.date or next(iter(whole), None) or keys.month or keys.day or keys.year or next(iter(dated), None)
    )
    if column is None:
        raise NoDatesError(
            f"{table[FILE][0]} has no dates among its columns ({listed(columns(table), 12)}). "
            "Call a column `date`, or give `year` and `month`; the key `columns` names them all."
        )
    if column == keys.year or table[column].str.contains(r"^[12]\d{3}$").all():
        _require_season(table, source, "row")
        years, remark = _years(table, column, source)
        return TableTimes(to_dates((years - 1970) * 12)[:, None], (column,), remark=remark)
    dates, remark = read_dates(
        table, column, order=source.date_order, first_year=source.first_year, padded=True
    )
    return _dekads_of_days(TableTimes(dates[:, None], keys.given(column), remark=remark))


def _counted_steps(table: pl.DataFrame, keys: _Keys, source: Source) -> TableTimes | None:
    """Rows by their number in the month or the year: dekads, pentads, or days of the year."""
    if keys.day or not (keys.year or keys.date):
        return None
    # Beside a year and a month, a `period` or `dec` from 1 to 3 is a dekad too.
    periods = [name for name in find_columns(table, ("period", "dec")) if _holds(table[name], 1, 3)]
    dekads = [*find_columns(table, words.DEKAD), *(periods if keys.month else ())]
    for found, per_month, length in ((dekads, 3, 10), (find_columns(table, words.PENTAD), 6, 5)):
        counts = table.select(FILE, LINE, *(_ordinals(table[name]) for name in found))
        column = next((name for name in found if _holds(counts[name], 1, 12 * per_month + 1)), None)
        if column is None:
            continue
        first, remark = _first_days(table, keys, source)
        if (first != first.astype("datetime64[M]")).any():
            return None
        number = _whole(counts, column, 1, 12 * per_month, "dekad" if per_month == 3 else "pentad") - 1
        month = to_numbers(first) + (0 if keys.month or keys.date else number // per_month)
        dates = to_dates(month) + number % per_month * length
        return TableTimes(dates[:, None], keys.given(column), remark=remark)
    if keys.year and not keys.date and (column := find_column(table, words.DAY_OF_YEAR)):
        years, remark = _years(table, keys.year, source)
        dates = day_of_year(years, _whole(table, column, 1, 366, "day"))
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


def _require_season(table: pl.DataFrame, source: Source, each: str) -> None:
    if source.season is None:
        raise InputError(
            f"{table[FILE][0]} has a {each} per year. Say which season its values cover, as in "
            'season = "OND", or add a `month` column.'
        )


def _first_days(table: pl.DataFrame, keys: _Keys, source: Source) -> tuple[np.ndarray, str]:
    """Each row's month or year by its first day, or else its date; and a remark."""
    if keys.date and not (keys.year and keys.month):
        return read_dates(table, keys.date, order=source.date_order, first_year=source.first_year)
    years, remark = _years(table, str(keys.year), source)
    return to_dates(
        (years - 1970) * 12 + (_month_numbers(table, keys.month) - 1 if keys.month else 0)
    ), remark


def _years(table: pl.DataFrame, column: str, source: Source) -> tuple[np.ndarray, str]:
    table = table.with_columns(table[column].str.replace(_TWO_YEARS, "$1"))
    if _holds(table[column], 0, 99):
        origin = f"{table[FILE][0]}, column '{column}'"
        return full_years(_whole(table, column, 0, 99, "year"), source.first_year, origin)
    return _whole(table, column, 1000, 2999, "year"), ""


def _month_numbers(table: pl.DataFrame, column: str) -> np.ndarray:
    names = {word: str(n) for word in table[column].drop_nulls().unique() if (n := month_named(word))}
    return _whole(
        table.with_columns(table[column].replace(names)) if names else table, column, 1, 12, "month"
    )


def _whole(table: pl.DataFrame, column: str, low: int, high: int, what: str) -> np.ndarray:
    text = table[column].str.replace(r"^'?(\d+)([.,]0+)?$", "$1")
    values = text.cast(pl.Float64, strict=False).to_numpy()
    bad = ~((values >= low) & (values <= high) & (np.floor(values) == values))
    if bad.any():
        raise fault(table, column, bad, f"is not a {what}. Write a whole number from {low} to {high}")
    return values.astype("int64")
