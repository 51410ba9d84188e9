"""What a study can forecast, with the unit and the words of each target."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import floor
from typing import Literal

TargetName = Literal["total", "months", "wet_days", "longest_dry_spell", "onset", "cessation"]


@dataclass(frozen=True)
class Quantity:
    """A target's description, for tables and products.

    `terciles` are the words for the stored categories `below`, `normal` and `above`. `rises_with_rain` is
    false where a high value goes with a dry season. A date is stored as a day of the season, from 1.
    """

    noun: str
    unit: Literal["mm", "days"] = "days"
    terciles: tuple[str, str, str] = ("below normal", "near normal", "above normal")
    rises_with_rain: bool = True
    is_date: bool = False
    least: int = 0

    @property
    def from_daily_rain(self) -> bool:
        return self.unit == "days"

    def most(self, season_days: int) -> int:
        """The highest value of a target in days. A date that never came is the day after the season."""
        return season_days + self.is_date


RAIN = Quantity("rainfall", "mm")
_TIMING = ("early", "normal", "late")
QUANTITIES: dict[str, Quantity] = {
    "total": RAIN,
    "months": RAIN,
    "wet_days": Quantity("wet days", terciles=("few", "normal", "many")),
    "longest_dry_spell": Quantity(
        "longest dry spell", terciles=("short", "normal", "long"), rises_with_rain=False
    ),
    "onset": Quantity("onset of the rains", terciles=_TIMING, rises_with_rain=False, is_date=True, least=1),
    "cessation": Quantity("end of the rains", terciles=_TIMING, is_date=True),
}


def date_of_day(season_start: date, day: float) -> date:
    """The date of a day of the season, counted from 1. A half rounds up.

    >>> date_of_day(date(1950, 5, 1), 67)
    datetime.date(1950, 7, 6)
    """
    return season_start + timedelta(days=floor(day + 0.5) - 1)


def day_of_season(season_start: date, month_and_day: str) -> int:
    """The day of the season, counted from 1, on which a date written `MM-DD` first falls."""
    month, day = map(int, month_and_day.split("-"))
    return (date(season_start.year + (month < season_start.month), month, day) - season_start).days + 1
