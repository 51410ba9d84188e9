"""The study file's keys for sub-seasonal verification (Coelho et al. 2018)."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..section import AnyCase, OneOrMany, Section, Years

Event = Literal["positive", "below", "normal", "above"]


def _month_and_day(text: str) -> str:
    found = re.fullmatch(r"(\d{1,2})-(\d{1,2})", text.strip())
    try:
        return date(2001, *map(int, found.groups() if found else (0, 0))).strftime("%m-%d")
    except ValueError:
        raise ValueError(
            f"'{text}' is not a day of every year. Write the month, then the day, as in \"04-18\""
        ) from None


MonthAndDay = Annotated[str, AfterValidator(_month_and_day)]


class Subseasonal(Section):
    """`members` keeps that many of each run's members, from the first."""

    first_day: int = Field(default=5, ge=1)
    weeks: int = Field(default=4, ge=1, le=8)
    target_week: MonthAndDay
    start_months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], OneOrMany]
    hindcast: Years
    realtime: Years | None = None
    event: Annotated[Event, AnyCase] = "positive"
    members: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _some_months(self) -> Self:
        if not self.start_months:
            raise ValueError("start_months is empty. Give at least one, as in start_months = [3, 4, 5]")
        return self

    def days(self, week: int) -> range:
        """The days of a lead week, where day 1 is the start date."""
        first = self.first_day + 7 * (week - 1)
        return range(first, first + 7)
