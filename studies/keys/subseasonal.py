"""The study file's keys for sub-seasonal verification (Coelho et al. 2018)."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..seasons import Task, Window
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
    """Verification of daily runs by lead week, at the three levels of Coelho et al. (2018)."""

    first_day: int = Field(default=5, ge=1, description="The first day of week 1. Day 1 is the start date.")
    weeks: int = Field(default=4, ge=1, le=8, description="How many lead weeks to verify.")
    target_week: MonthAndDay = Field(description="The first day of level 1's week, as `MM-DD`.")
    start_months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], OneOrMany] = Field(
        description="The months whose starts make levels 2 and 3."
    )
    hindcast: Years = Field(description="The years of the reforecasts, as `[first, last]`.")
    realtime: Years | None = Field(default=None, description="The years of real-time runs, for level 3.")
    event: Annotated[Event, AnyCase] = Field(
        default="positive", description="What the probabilities are of: a positive anomaly, or a tercile."
    )
    members: int | None = Field(default=None, ge=1, description="Keep this many members of each run.")

    @model_validator(mode="after")
    def _some_months(self) -> Self:
        if not self.start_months:
            raise ValueError("start_months is empty. Give at least one, as in start_months = [3, 4, 5]")
        return self

    def task(self, week: int) -> Task:
        """A lead week, as a window of days."""
        first = self.first_day + 7 * (week - 1)
        return Task.of(Window(first, first + 6, f"week{week}", self.start_months))
