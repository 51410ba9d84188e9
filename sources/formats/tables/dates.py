"""Dates as people and spreadsheets spell them."""

import re
import unicodedata
from datetime import date, timedelta

import numpy as np
import polars as pl

from .line_numbers import fault

# English, Portuguese, Spanish, French and German.
_MONTH_NAMES = (
    "january janeiro enero janvier januar",
    "february fevereiro febrero fevrier februar",
    "march marco marzo mars marz mrz",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin juni",
    "july julho julio juillet juli",
    "august agosto aout",
    "september setembro septiembre setiembre septembre",
    "october outubro octubre octobre oktober",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember",
)
_CLOCK = re.compile(
    r"[T\s,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?(\d\d)?)?$", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.I)
_SPREADSHEET_DAY_0 = date(1899, 12, 30)


def month_named(word: str) -> int | None:
    """1 to 12 for a month's name or its first three or more letters."""
    word = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower().strip(" .")
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(x.startswith(word) for x in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def parse_dates(table: pl.DataFrame, column: str, *, order: str | None = None) -> np.ndarray:
    """A column as `datetime64[D]`; a month without a day is its first day.

    `order` is `dmy`, `mdy` or `ymd`. Without it the whole column decides, and an undecided one is an error.
    """
    text = table[column].fill_null("")
    distinct = text.unique(maintain_order=True)
    position = text.replace_strict(distinct, range(len(distinct)), return_dtype=pl.Int64).to_numpy()
    parts = [_parts(value) for value in distinct]
    readings = {way: [_date(part, way) for part in parts] for way in ([order] if order else _orders(parts))}
    sound = {way: dates for way, dates in readings.items() if None not in dates}
    if not sound:
        best = min(readings.values(), key=lambda dates: dates.count(None))
        bad = np.array([day is None for day in best])[position]
        raise fault(table, column, bad, "is not a date like the others. Write it as YYYY-MM-DD")
    arrays = [np.array(dates, dtype="datetime64[D]") for dates in sound.values()]
    # 01/02/1990, 01/03/1990 and so on, over the years, are months and not twelve days of each January.
    monthly = [days for days in arrays if _is_monthly(days)]
    arrays = monthly if len(monthly) == 1 else arrays
    for other in arrays[1:]:
        if (differ := (other != arrays[0])[position]).any():
            raise fault(
                table, column, differ,
                'is ambiguous: the day or the month may come first. Set date_order = "dmy" or "mdy", or '
                "write dates as YYYY-MM-DD",
            )  # fmt: skip
    return arrays[0][position]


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
    if digits := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?(?:\.0+)?", text):
        return [part for part in digits.groups() if part]
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return (_SPREADSHEET_DAY_0 + timedelta(int(text[:5]))).isoformat().split("-")
    if re.fullmatch(r"[12]\d{3}[.,]\d{3,}", text):
        # A fraction of the year, at the month's beginning or middle.
        year, month = divmod(int(float(text.replace(",", ".")) * 12 + 0.1), 12)
        return [str(year), str(month + 1)]
    words = re.findall(r"\d+|[^\W\d_]+", text)
    return [word for word in words if word.lower() not in ("de", "of", "st", "nd", "rd", "th", "m")]


def _date(parts: list[str], order: str) -> date | None:
    named = [at for at, part in enumerate(parts) if not part.isdecimal()]
    if len(parts) not in (2, 3) or len(named) > 1:
        return None
    if named:
        month, rest = month_named(parts[named[0]]), [part for part in parts if part.isdecimal()]
        year_first = len(rest[0]) == 4 or (order == "ymd" and len(rest[-1]) < 4)
        year, day = (rest[0], rest[1:]) if year_first else (rest[-1], rest[:-1])
    elif len(parts[0]) == 4 or (order == "ymd" and len(parts) == 3):
        year, month, day = parts[0], int(parts[1]), parts[2:]
    elif len(parts) == 2 and len(parts[1]) != 4:
        return None
    else:
        year, first = parts[-1], order == "mdy" or len(parts) == 2
        month, day = int(parts[0 if first else 1]), parts[1:-1] if first else parts[:1]
    try:
        return date(_year(year), month or 0, int(day[0]) if day else 1)
    except (ValueError, OverflowError):
        return None


def _year(text: str) -> int:
    """Two digits stand for the latest such year that is not past next year."""
    if len(text) == 2:
        latest = date.today().year + 1
        return latest - (latest - int(text)) % 100
    if not 1000 <= int(text) <= 2999:
        raise ValueError(text)
    return int(text)
