"""The calendar. Months and days are whole numbers counted from 1970, as NumPy's `datetime64` counts them.

So a lead is a plain difference that no leap year can split. A `Clock` says which of the two a number counts.
"""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def month_number(year: Any, month: Any = 1) -> Any:
    """The number of a month given as year and calendar month (1 to 12). Both may be arrays."""
    return (year - 1970) * 12 + month - 1


def year_of(number: Any) -> Any:
    """The calendar year of a month's number, or of an array of them."""
    return 1970 + number // 12


def in_year(number: Any) -> Any:
    """The calendar month of a month's number, from 0 for January.

    Of a difference of two months, it is the months from one to the next return of the other.
    """
    return number % 12


def month_of(day: date) -> int:
    return month_number(day.year, day.month)


def first_day(number: int) -> date:
    return date(year_of(int(number)), in_year(int(number)) + 1, 1)


def label(number: int) -> str:
    """As in `2024-01`."""
    return first_day(number).isoformat()[:7]


def parse_month(text: str) -> int:
    """The number of a month written `2024-01` or `2024-01-01`."""
    found = re.fullmatch(r"([12]\d{3})-(\d{1,2})(?:-01)?", text.strip())
    if not found or not 1 <= int(found[2]) <= 12:
        raise InputError(f"'{text}' is not a month. Write it as YYYY-MM, as in 2024-01.")
    return month_number(int(found[1]), int(found[2]))


def to_dates(numbers: ArrayLike) -> np.ndarray:
    """Each month's first day, as `datetime64[D]`."""
    return np.asarray(numbers, dtype="int64").astype("datetime64[M]").astype("datetime64[D]")


def to_numbers(dates: ArrayLike) -> np.ndarray:
    return np.asarray(dates).astype("datetime64[M]").astype("int64")


def days_in(numbers: ArrayLike, months: ArrayLike = 1) -> np.ndarray:
    """The real number of days in the periods of `months` months that begin with these months."""
    first = np.asarray(numbers, dtype="int64")
    return (to_dates(first + np.asarray(months)) - to_dates(first)).astype("int64")


@dataclass(frozen=True)
class Clock:
    """Counts time in steps: `MONTHS` for seasons, and `DAYS` for windows of days.

    A month has `parts` parts, each with a climatology of its own. That pools the periods that begin at the
    offsets `nearby` from the part's middle.

    >>> DAYS.label(DAYS.parse("2014-11-03") + 7), MONTHS.label(MONTHS.parse("2014-11") + 7)
    ('2014-11-10', '2015-06')
    """

    unit: Literal["M", "D"]
    noun: str
    parts: int = 1
    nearby: tuple[int, ...] = (0,)

    def numbers(self, dates: ArrayLike) -> np.ndarray:
        """The steps in which these dates lie."""
        return np.asarray(dates).astype(f"datetime64[{self.unit}]").astype("int64")

    def dates(self, numbers: ArrayLike) -> np.ndarray:
        """Each step's first day, as `datetime64[D]`."""
        return np.asarray(numbers, dtype="int64").astype(f"datetime64[{self.unit}]").astype("datetime64[D]")

    def number(self, day: date) -> int:
        return int(self.numbers(day.isoformat()[:10]))

    def date(self, number: int) -> date:
        return self.dates(number).item()

    def label(self, number: int) -> str:
        """As in `2024-01` or `2024-01-15`."""
        return str(np.datetime64(int(number), self.unit))

    def parse(self, text: str) -> int:
        """The inverse of `label`."""
        if self.unit == "M":
            return parse_month(text)
        try:
            return self.number(date(*map(int, re.findall(r"^([12]\d{3})-(\d\d?)-(\d\d?)$", text.strip())[0])))
        except (IndexError, ValueError):
            raise InputError(f"'{text}' is not a date. Write it as YYYY-MM-DD, as in 2024-01-15.") from None

    def convert(self, numbers: Any, to: "Clock") -> Any:
        """The steps of another clock in which these steps begin."""
        return numbers if to == self else to.numbers(self.dates(numbers))

    def part(self, numbers: np.ndarray) -> np.ndarray:
        """The part of its month in which each step lies. The last part takes the days that are left over."""
        if self.parts == 1:
            return np.zeros_like(numbers)
        into = numbers - MONTHS.convert(self.convert(numbers, MONTHS), self)
        return np.minimum(into // (30 // self.parts), self.parts - 1)

    def middles(self, months: np.ndarray) -> np.ndarray:
        """`(..., part)`: the step in the middle of each part of these months."""
        width = 30 // self.parts if self.parts > 1 else 1
        return MONTHS.convert(months, self)[..., None] + width * np.arange(self.parts) + width // 2


MONTHS = Clock("M", "month")
DAYS = Clock("D", "day", parts=10, nearby=(-6, -3, 0, 3, 6))


def clock_of(text: str) -> Clock:
    """The clock that wrote a label."""
    return DAYS if len(text) > len("2024-01") else MONTHS
