"""The dates of grids that have no time axis, from their files' or bands' names.

Names that differ only in their numbers are judged together: `2001011` is a dekad if its fellows end in 1 to
3, a pentad if they end in 1 to 6, and otherwise a day of the year.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import month_number
from .times import Steps, frequency

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = re.compile(
    r"(?<![a-z])(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    r"sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
# Versions and cell sizes, whose digits would pass for a month or a day.
_NOT_DATES = re.compile(r"(?<![a-z])v\.?\d{1,2}(\.\d)?(?!\d)|(?<!\d)0[.p]\d{1,3}(?!\d)|(?<!\d)\d{1,2}km")
_YEAR, _GAP = r"(?P<year>(?:18|19|20|21)\d\d)", r"[._ -]"
_WORD = r"(?P<word>dk|dek|dekad|pt|pent|pentad|d|day)"
_FORMS = tuple(
    re.compile(rf"(?<!\d){form}(?!\d)")
    for form in (
        rf"{_YEAR}(?:{_GAP}?m?)(?P<month>\d\d){_GAP}?{_WORD}{_GAP}?(?P<part>\d\d?)",
        rf"{_YEAR}{_GAP}(?P<month>\d\d?){_GAP}(?P<part>\d\d?)",
        rf"{_YEAR}{_GAP}?(?P<month>\d\d){_GAP}?(?P<part>\d\d?)",
        rf"(?P<first>\d\d){_GAP}?(?P<second>\d\d){_GAP}?{_YEAR}",
        rf"{_YEAR}{_GAP}?(?P<of_year>\d\d\d)",
        rf"{_YEAR}(?:{_GAP}?m?)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?){_GAP}?{_YEAR}",
        _YEAR,
    )
)
_SPAN_OF_YEARS = re.compile(r"(?<!\d)(19|20)\d\d[_-](19|20)\d\d(?!\d)")

_Fields = list[dict[str, str]]


class UndatedError(InputError):
    """Neither a grid nor its name has a date."""


class NameDates:
    """Dates for any of `names`, and of those added later, as an archive's are."""

    def __init__(self, names: Iterable[str], source: Source) -> None:
        self.source = source
        self._families: dict[str, dict[str, None]] = {}
        self._dated: dict[str, tuple[Steps, int]] = {}
        self._unsorted = list(names)

    def add(self, names: Iterable[str]) -> None:
        self._unsorted += names

    def has(self, name: str) -> bool:
        try:
            return bool(self.of([name], name))
        except UndatedError:
            return False

    def of(self, names: list[str], origin: str) -> Steps:
        """A step for each of the names, which must be of one family. `origin` is for messages."""
        if names[0] not in self._dated:
            while self._unsorted:
                name = self._unsorted.pop()
                self._families.setdefault(_family(name), {})[name] = None
            family = list(self._families[_family(names[0])])
            steps = _date_family(family, self.source, origin)
            self._dated |= {name: (steps, at) for at, name in enumerate(family)}
        steps = self._dated[names[0]][0]
        if any(_family(name) != _family(names[0]) for name in names):
            raise UndatedError(f"{origin} has bands of several kinds. Export the bands of one variable.")
        return steps.take(np.array([self._dated[name][1] for name in names]))


def dating_account(steps: Steps) -> str:
    """How steps that came from names were read, for a cube's `account`."""
    kind = "monthly" if steps.months.all() else steps.parts or ("daily" if steps.daily else "one date")
    return f"dated by name: {kind}"


def _plain(name: str) -> str:
    """In lower case, with months as numbers."""
    text = _NOT_DATES.sub("~", name.lower())
    return _MONTH_NAME.sub(lambda found: f"{_MONTHS.index(found[1][:3]) + 1:02}", text)


def _family(name: str) -> str:
    return re.sub(r"\d+", "#", _plain(name))


def _date_family(names: list[str], source: Source, origin: str) -> Steps:
    """The reading that tells most names apart, and of those the one that uses most of each name."""
    texts = [_SPAN_OF_YEARS.sub("~", _plain(name)) for name in names]
    readings = [steps for fields in _matches(texts) if (steps := _steps(fields, source, origin))]
    best = max(readings, key=lambda steps: len(np.unique(steps.stamps)), default=None)
    # Tiles of one map share a date, but then each date has as many names as the next.
    if best is None or np.ptp(np.unique(best.stamps, return_counts=True)[1]):
        raise UndatedError(
            f"{origin} has no time axis, and its name does not give it a date of its own. Name the "
            "files as in rain_2001.01.tif (a month), rain_2001.01.3.tif (a dekad) or rain_2001.01.31.tif (a "
            'day). If each holds one season of a year, say which, as in season = "OND".'
        )
    # Each file is a step of its own, and cannot show how long it lasts.
    kind = frequency(best, origin)
    if kind == "monthly":
        return Steps.of_months(best.month)
    return replace(best, daily=kind == "daily", parts=kind if kind in ("dekadal", "pentadal") else "")


def _matches(texts: list[str]) -> Iterator[_Fields]:
    """For each form, and each place where all the names have it, their fields."""
    for form in _FORMS:
        for found in zip(*(form.finditer(text) for text in texts), strict=False):
            yield [match.groupdict() for match in found]


def _steps(fields: _Fields, source: Source, origin: str) -> Steps | None:
    """None where the fields cannot all be dates."""
    given = {key: np.array([int(one[key]) for one in fields]) for key in fields[0] if key != "word"}
    year = given["year"]
    if "first" in given:
        return _day_and_month(year, given["first"], given["second"], source, origin)
    if "of_year" in given:
        days = [
            date(int(y), 1, 1) + timedelta(int(n) - 1) for y, n in zip(year, given["of_year"], strict=True)
        ]
        real = [day.year for day in days] == year.tolist()
        return replace(Steps.of_dates(np.array(days, dtype="datetime64[D]")), daily=True) if real else None
    if "month" not in given:
        return Steps.of_months(month_number(year)) if source.season else None
    month = given["month"]
    if "part" not in given:
        return _of_days(year, month, np.ones_like(month), months=1)
    part, word = given["part"], fields[0].get("word", "")
    padded = len(fields[0]["part"]) == 2
    # Days 01 to 03 of several months are no daily record.
    numbered = not padded or (part.max() in (3, 6) and len(np.unique(year * 12 + month)) > 1)
    if part.min() >= 1 and part.max() <= 6 and (numbered or word) and word not in ("d", "day"):
        pentads = part.max() > 3 or word.startswith("p")
        steps = _of_days(year, month, 1 + (part - 1) * (5 if pentads else 10))
        return steps and replace(steps, parts="pentadal" if pentads else "dekadal")
    return _of_days(year, month, part)


def _of_days(year: np.ndarray, month: np.ndarray, day: np.ndarray, months: int = 0) -> Steps | None:
    if not ((month >= 1) & (month <= 12)).all():
        return None
    numbers = [month_number(int(y), int(m)) for y, m in zip(year, month, strict=True)]
    steps = replace(Steps.of_months(np.array(numbers), months), day=day - 1.0)
    return steps if ((day >= 1) & (day <= steps.month_days)).all() else None


def _day_and_month(
    year: np.ndarray, first: np.ndarray, second: np.ndarray, source: Source, origin: str
) -> Steps | None:
    orders = {"dmy": _of_days(year, second, first), "mdy": _of_days(year, first, second)}
    if source.date_order in orders:
        return orders[source.date_order]
    if all(orders.values()) and (first != second).any():
        raise InputError(
            f"{origin}: the dates in the names could be day first or month first. Set date_order = "
            '"dmy" or "mdy".'
        )
    return orders["dmy"] or orders["mdy"]
