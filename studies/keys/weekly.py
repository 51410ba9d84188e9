"""The study file's keys for forecasts of windows of days."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from ..seasons import Window, is_season
from ..section import Names, OneOrMany, Section

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LAST_DAY = 120


def _windows(periods: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
    for name, (first, last) in periods.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
            raise ValueError(f"'{name}' cannot name a period. Use a letter, then letters, digits, '_' or '-'")
        if is_season(name):
            raise ValueError(f"'{name}' looks like the name of a season. Choose another, as in week2")
        if [other.lower() for other in periods].count(name.lower()) > 1:
            raise ValueError(f"'{name}' names two periods. Rename one")
        if not 1 <= first <= last <= _LAST_DAY:
            raise ValueError(
                f"{name} = [{first}, {last}] is not a window of days. Write its first and last day, from 1 "
                f"(the date of issue) to {_LAST_DAY}, as in [8, 14]"
            )
    return periods


def _weekdays(given: tuple[str, ...]) -> tuple[str, ...]:
    words = [word.strip().capitalize() for word in given]
    for word in words:
        if len(word) < 3 or not any(day.startswith(word) for day in WEEKDAYS):
            raise ValueError(f"'{word}' is not a day of the week. Write it in English, as in \"Monday\"")
    return tuple(day for day in WEEKDAYS if day.startswith(tuple(words)))


StartMonths = Annotated[
    tuple[Annotated[int, Field(ge=1, le=12)], ...],
    OneOrMany,
    Field(min_length=1),
    AfterValidator(lambda months: tuple(sorted(set(months)))),
]


class Weekly(Section):
    """Forecasts of windows of days, in place of `seasons` and `leads`."""

    periods: Annotated[dict[str, tuple[int, int]], AfterValidator(_windows)] = Field(
        default={"week1": (1, 7), "week2": (8, 14), "weeks34": (15, 28)},
        min_length=1,
        description="Each window's first and last day, as in `{ week2 = [8, 14] }`. The issue is day 1.",
    )
    start_months: StartMonths = Field(
        default=tuple(range(1, 13)), description="The months in which forecasts are issued, from 1 to 12."
    )
    weekdays: Annotated[Names, Field(min_length=1), AfterValidator(_weekdays)] = Field(
        default=("Monday",),
        description="The days on which the schedule starts, and on which a study with no `[dynamical]` "
        "table issues. Other studies issue on the dates of their first system's runs.",
    )

    @property
    def windows(self) -> list[Window]:
        weekdays = tuple(map(WEEKDAYS.index, self.weekdays))
        return [Window(*days, name, self.start_months, weekdays) for name, days in self.periods.items()]
