"""Dates as people and spreadsheets spell them."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.months import month_number, to_dates
from .line_numbers import FILE, fault
from .words import plain

# English, Portuguese, Spanish, French, German, Indonesian and Russian.
_MONTH_NAMES = (
    "january janeiro enero janvier januar januari январь",
    "february fevereiro febrero fevrier februar februari февраль",
    "march marco marzo mars marz mrz maret март",
    "april abril avril апрель",
    "may maio mayo mai mei май",
    "june junho junio juin juni июнь",
    "july julho julio juillet juli июль",
    "august agosto aout agustus август",
    "september setembro septiembre setiembre septembre сентябрь",
    "october outubro octubre octobre oktober октябрь",
    "november novembro noviembre novembre ноябрь",
    "december dezembro diciembre decembre dezember desember декабрь",
)
_CLOCK = re.compile(
    r"[T\s,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?(\d\d)?)?$", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.I)
_SPREADSHEET_DAY_0 = date(1899, 12, 30)
_NO_DAY, _NO_DATE = np.datetime64("NaT", "D"), (2000, 0, 1)
NOT_A_DATE = "is not a date like the others. Write it as YYYY-MM-DD"
LEAP_DAYS = "days counted as in a leap year, with 29 February as day 60"
# The days before each month.
_LEAP_YEAR = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_BUDDHIST_ERA = 543
WHEN = (
    r"^'?([12]\d{3}(\d{2,6})?([.,]\d+)?|\d{1,4}[-/. ]\w{1,10}\.?[-/. ,]+\w{1,4}\b.*|[12]\d{3}[-/ M]\w{1,9}"
    r"|[12]\d{3}-\d\d-\d\dT.*|\d{1,2}[-/][12]\d{3}|(?i:(\w{3,9},? )?"
    r"(jan|ene|fe[bv]|ma[ryi]|a[pbv]r|ju[nli]|aug|ago|aou|se[pt]|o[cuk]t|nov|d[ei][cz])"
    r"[a-z]{0,7}\.?[-/ ]\d{1,4}\b.*))$"
)
"""What a date or a year looks like."""


class Dates(NamedTuple):
    """`days` is `datetime64[D]`. `remark` says what was assumed, if anything."""

    days: np.ndarray
    remark: str = ""


@lru_cache(maxsize=4096)
def month_named(word: str) -> int | None:
    """1 to 12 for a month's name or its first three or more letters."""
    word = plain(word) if word.strip(" .").isalpha() else ""
    names = enumerate(_MONTH_NAMES, 1)
    found = [n for n, spellings in names if any(plain(x).startswith(word) for x in spellings.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def parse_dates(table: pl.DataFrame, column: str, *, order: str | None = None) -> np.ndarray:
    """A column as `datetime64[D]`; a month without a day is its first day.

    `order` is `dmy`, `mdy` or `ymd`. Without it the whole column decides, and an undecided one is an error.
    """
    return read_dates(table, column, order=order).days


def read_dates(
    table: pl.DataFrame,
    column: str,
    *,
    order: str | None = None,
    first_year: int | None = None,
    padded: bool = False,
) -> Dates:
    """As `parse_dates`. With `padded`, a day that its month lacks, as 30 February, is NaT and no error."""
    text = _dotted_months(table[column].fill_null(""))
    distinct = text.unique(maintain_order=True)
    position = text.replace_strict(distinct, range(len(distinct)), return_dtype=pl.Int64).to_numpy()
    if (counted := _counted_days(distinct)) is not None:
        return Dates(counted.days[position], counted.remark)
    parts = [_parts(value[:80]) for value in distinct]
    ways = [order] if order else _orders(parts)
    readings = [np.array([_numbers(part, way) for part in parts], dtype="int64") for way in ways]
    sound = [numbers for numbers in readings if numbers[:, 1].all()]
    if not sound:
        bad = max(readings, key=lambda numbers: np.count_nonzero(numbers[:, 1]))[:, 1] == 0
        raise fault(table, column, bad[position], NOT_A_DATE)
    found = [_dates(table, column, numbers, first_year) for numbers in sound]
    whole = [dates for dates in found if not np.isnat(dates.days).any()]
    if not whole and not padded:
        raise fault(table, column, np.isnat(found[0].days)[position], NOT_A_DATE)
    # 01/02/1990, 01/03/1990 and so on, over the years, are months and not twelve days of each January.
    regular = [dates for dates in whole if _is_day_after_day(dates.days)]
    regular = regular or [dates for dates in whole if _is_monthly(dates.days)]
    best, *others = regular if len(regular) == 1 else whole or found
    for other in others:
        if (differ := (other.days.view("int64") != best.days.view("int64"))[position]).any():
            raise fault(
                table, column, differ,
                'is ambiguous: the day or the month may come first. Set date_order = "dmy" or "mdy", or '
                "write dates as YYYY-MM-DD",
            )  # fmt: skip
    return Dates(best.days[position], best.remark)


def _dotted_months(text: pl.Series) -> pl.Series:
    """Dates such as 1990.01 as 1990-01. Saved as a number, October is 1990.1. Others are left alone."""
    parts = text.str.extract_groups(r"^([12]\d{3})(?:[.,](\d\d?))?$")
    year, after = parts.struct.unnest()
    if year.has_nulls() or after.is_null().all():
        return text
    number = after.cast(pl.Int64).fill_null(0)
    if ((number == 0) | (number > 12)).any():
        # They are fractions of a year.
        return year + "." + after.fill_null("").str.pad_end(3, "0")
    padded = after.str.starts_with("0").any()
    october = (after == "1") & (padded | (number.shift() == 9) | (number.shift(-1) == 11)).fill_null(False)
    return year + "-" + after.set(october, "10")


def on_day(first: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The `day` of the months that begin at `first`, or NaT where they lack it."""
    dates = first + (day - 1)
    return np.where(dates.astype("datetime64[M]") == first.astype("datetime64[M]"), dates, _NO_DAY)


def full_years(years: np.ndarray, first_year: int | None, origin: str) -> tuple[np.ndarray, str]:
    """Years in full, and a remark if any had two digits or they are Buddhist.

    Two-digit years end as late as they can without passing next year or breaking the record in two.
    """
    if years.size and years.min() >= 1850 + _BUDDHIST_ERA and years.max() < 2150 + _BUDDHIST_ERA:
        years = years - _BUDDHIST_ERA
        return years, f"years of the Buddhist era read as {years.min()} to {years.max()}"
    short = years < 100
    if not short.any():
        return years, ""
    used, latest = set(years[short].tolist()), date.today().year + 1
    if first_year is None:
        if len(used) == 100:
            raise InputError(
                f"{origin}: its two-digit years span a century. Write them with four digits or, if there are "
                "just a hundred, set first_year."
            )
        while {latest % 100, (latest + 1) % 100} <= used:
            latest -= 1
        first_year = latest - 99
    years = np.where(short, first_year + (years - first_year) % 100, years)
    span = f"{years[short].min()} to {years[short].max()}"
    return years, f"two-digit years read as {span} (first_year changes that)"


def _dates(table: pl.DataFrame, column: str, numbers: np.ndarray, first_year: int | None) -> Dates:
    year, remark = full_years(numbers[:, 0], first_year, f"{table[FILE][0]}, column '{column}'")
    return Dates(on_day(to_dates((year - 1970) * 12 + numbers[:, 1] - 1), numbers[:, 2]), remark)


def _counted_days(text: pl.Series) -> Dates | None:
    """CDT's dekads and pentads (`1991013`, also `1991-01-D3`), and days of the year (`1991032`)."""
    parts = text.str.extract_groups(r"^([12]\d{3})(?:(\d\d)|[-/]?(\d\d)[-/ _]?(?i:d|dek|dekad) ?)(\d)$")
    year, bare, marked, last = (column.cast(pl.Int64, strict=False) for column in parts.struct.unnest())
    if year.has_nulls() or last.has_nulls() or bare.fill_null(marked).has_nulls():
        return None
    january = (year.to_numpy() - 1970) * 12
    month, step = bare.fill_null(marked).to_numpy(), last.to_numpy()
    if ((month >= 1) & (month <= 12) & (step >= 1) & (step <= 6)).all():
        length, name = (10, "dekads") if step.max() <= 3 else (5, "pentads")
        return Dates(to_dates(january + month - 1) + (step - 1) * length, f"dates read as {name}")
    day = month * 10 + step
    if bare.has_nulls() or not ((day >= 1) & (day <= 366)).all():
        return None
    return Dates(day_of_year(year.to_numpy(), day), "dates read as a year and its day")


def day_of_year(year: np.ndarray, day: np.ndarray, *, always_leap: bool = False) -> np.ndarray:
    """NaT for day 366 of a common year or, with `always_leap`, for its day 60."""
    if always_leap:
        month = np.searchsorted(_LEAP_YEAR, day) - 1
        return on_day(to_dates(month_number(year) + month), day - _LEAP_YEAR[month])
    dates = to_dates((year - 1970) * 12) + (day - 1)
    return np.where(dates < to_dates((year - 1969) * 12), dates, _NO_DAY)


def _is_day_after_day(days: np.ndarray) -> bool:
    """Months read as days also follow one another, but never pass the twelfth."""
    late = (days - days.astype("datetime64[M]")).astype("int64").max() >= 12
    return len(days) > 12 and late and (np.abs(np.diff(days).astype("int64")) == 1).mean() > 0.95


def _is_monthly(days: np.ndarray) -> bool:
    months = days.astype("datetime64[M]")
    return len(days) > 12 and len(np.unique(months)) == len(days) and len(np.unique(days - months)) == 1


def _orders(parts: list[list[str]]) -> list[str]:
    if all(len(part) < 3 or len(part[0]) == 4 for part in parts):
        return ["ymd"]
    short_years = any(len(part) == 3 and max(map(len, part)) <= 2 for part in parts)
    return ["dmy", "mdy", "ymd"] if short_years else ["dmy", "mdy"]


def _parts(text: str) -> list[str]:
    """The year, month and day in the order written."""
    text = _WEEKDAY.sub("", _CLOCK.sub("", text.strip(" '")))
    if digits := re.fullmatch(r"([12]\d{3})(\d\d)(?:(\d\d)(?:\d\d){0,2})?(?:\.0+)?", text):
        return [part for part in digits.groups() if part]
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return (_SPREADSHEET_DAY_0 + timedelta(int(text[:5]))).isoformat().split("-")
    if re.fullmatch(r"[12]\d{3}[.,]\d{3,}", text):
        # A fraction of the year, at the month's beginning or middle.
        year, month = divmod(int(float(text.replace(",", ".")) * 12 + 0.1), 12)
        return [str(year), str(month + 1)]
    words = re.findall(r"\d+|[^\W\d_]+", text)
    return [word for word in words if word.lower() not in ("de", "of", "st", "nd", "rd", "th", "m")]


def _numbers(parts: list[str], order: str) -> tuple[int, int, int]:
    """The year, which may have two digits, the month and the day. The month is 0 if they are no date."""
    named = [at for at, part in enumerate(parts) if not (part.isdecimal() and len(part) <= 4)]
    if len(parts) not in (2, 3) or len(named) > 1:
        return _NO_DATE
    if named:
        month, rest = month_named(parts[named[0]]) or 0, [*parts[: named[0]], *parts[named[0] + 1 :]]
        year_first = len(rest[0]) == 4 or (order == "ymd" and len(rest[-1]) < 4)
        year, day = (rest[0], rest[1:]) if year_first else (rest[-1], rest[:-1])
    elif len(parts[0]) == 4 or (order == "ymd" and len(parts) == 3):
        year, month, day = parts[0], int(parts[1]), parts[2:]
    elif len(parts) == 2 and len(parts[1]) != 4:
        return _NO_DATE
    else:
        year, first = parts[-1], order == "mdy" or len(parts) == 2
        month, day = int(parts[0 if first else 1]), parts[1:-1] if first else parts[:1]
    number = int(day[0]) if day else 1
    sound = (len(year) == 2 or 1000 <= int(year) <= 2999) and 1 <= month <= 12 and 1 <= number <= 31
    return (int(year), month, number) if sound else _NO_DATE
