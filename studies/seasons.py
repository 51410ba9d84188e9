"""Periods: seasons of months and windows of days. A period at a lead is one forecasting task."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from typing import Any, ClassVar

import numpy as np

from .months import DAYS, MONTHS, NAMES, Clock, days_in, in_year, month_number, year_of

_INITIALS = "".join(name[0] for name in NAMES) * 2
SEASON_PATTERN = "[JFMASOND]{2,12}|[JFMASOND][a-z]{2}"
"""Every season's name matches this, and no window's may."""


def is_season(name: str) -> bool:
    """Whether a period's name is a season's, and not a window's."""
    return bool(re.fullmatch(SEASON_PATTERN, name))


@dataclass(frozen=True, order=True)
class Season:
    """`length` consecutive months from calendar month `first` (1 to 12)."""

    first: int
    length: int
    clock: ClassVar[Clock] = MONTHS

    @classmethod
    def parse(cls, text: str) -> "Season":
        """From month initials (`FMA`) or a month's name (`Feb`), in any letter case."""
        word = text.strip().upper()
        for number, name in enumerate(NAMES, start=1):
            if len(word) >= 3 and name.upper().startswith(word):
                return cls(number, 1)
        if 2 <= len(word) <= 12 and word in _INITIALS:
            return cls(_INITIALS.index(word) + 1, len(word))
        raise ValueError(
            f"'{text}' is not a season. Use the initials of consecutive months, as in \"FMA\", "
            'one month, as in "Feb", or "all"'
        )

    @property
    def name(self) -> str:
        if self.length == 1:
            return NAMES[self.first - 1][:3]
        return _INITIALS[self.first - 1 : self.first - 1 + self.length]

    @property
    def days(self) -> int:
        """The season's length when February has 28 days."""
        return int(days_in(self.start(1970), self.length))

    def start(self, year: Any) -> Any:
        """The number of the season's first month. A season belongs to the year in which it starts."""
        return month_number(year, self.first)


ALL_SEASONS = tuple(Season(first, 3) for first in range(1, 13))


@dataclass(frozen=True, order=True)
class Window:
    """The days `first_day` to `last_day` of each forecast issued in `start_months`. Day 1 is the issue's.

    Hindcasts are issued on the days `issues` or, without those, on `weekdays` (0 is Monday).
    """

    first_day: int
    last_day: int
    name: str = "window"
    start_months: tuple[int, ...] = tuple(range(1, 13))
    weekdays: tuple[int, ...] = (0,)
    issues: tuple[int, ...] | None = field(default=None, compare=False, repr=False)
    clock: ClassVar[Clock] = DAYS

    @property
    def length(self) -> int:
        return self.last_day - self.first_day + 1

    @property
    def days(self) -> int:
        return self.length

    @property
    def first(self) -> int:
        """The calendar month that begins its year: the one after the longest pause in `start_months`."""
        months = sorted(self.start_months)
        return months[int(in_year(np.diff(months, prepend=months[-1]) - 1).argmax())]

    def start(self, year: Any) -> Any:
        """The number of the month that begins its year."""
        return month_number(year, self.first)

    def issues_among(self, days: np.ndarray) -> np.ndarray:
        # Day 0 was a Thursday.
        is_issue = (
            np.isin((days + 3) % 7, self.weekdays) if self.issues is None else np.isin(days, self.issues)
        )
        return days[is_issue & np.isin(in_year(DAYS.convert(days, MONTHS)) + 1, self.start_months)]


Period = Season | Window


@dataclass(frozen=True, order=True)
class Task:
    """A period at a lead: one partition of the features, fits and hindcasts. `season` may be a `Window`.

    Every time is a step of its `clock`. A target is known by its first step, and is issued `lead` steps
    earlier; a negative lead is a season under way. With `monthly`, each month of a season is a target of its
    own. Targets at one `position` in the year share a climatology.

    >>> week2 = Task.of(Window(8, 14, "week2", start_months=(11,)))
    >>> [week2.clock.label(start) for start in week2.starts([2014])][:2]
    ['2014-11-10', '2014-11-17']
    """

    season: Period
    lead: int
    monthly: bool = False

    @classmethod
    def of(cls, window: Window) -> "Task":
        return cls(window, window.first_day - 1)

    def issued_on(self, days: Iterable[int]) -> "Task":
        """The same task, with a window's hindcasts issued on these days. A season has its month."""
        if not isinstance(self.season, Window):
            return self
        return replace(self, season=replace(self.season, issues=tuple(map(int, days))))

    @property
    def clock(self) -> Clock:
        return self.season.clock

    @property
    def length(self) -> int:
        """The steps in one target."""
        return 1 if self.monthly else self.season.length

    @property
    def months(self) -> int:
        """The earlier name of `length`."""
        return self.length

    @property
    def seen(self) -> int:
        """The steps of a target that are over at its issue."""
        return max(-self.lead, 0)

    @property
    def rest(self) -> "Task":
        """What is still to come of a season under way, as a task with the same issue."""
        return self.part(self.seen)

    def observed(self, delay: int | None) -> int:
        """The steps of a target that its issue knows, if observations come `delay` steps late."""
        return max(self.seen - (delay or 0), 0)

    def part(self, first: int, end: int | None = None) -> "Task":
        """The months of a season from `first` to before `end`, counted from 0, with the same issue."""
        if not first and end is None:
            return self
        length = (self.length if end is None else end) - first
        return Task(Season(in_year(self.season.first - 1 + first) + 1, length), self.lead + first)

    @property
    def horizon(self) -> int:
        """The years from an issue to the end of its period. Over 1, consecutive years' forecasts overlap."""
        return max(1, ceil((self.lead + self.season.length) / 12)) if self.clock == MONTHS else 1

    @property
    def per_year(self) -> int:
        """The number of positions. A season has one target a year at each."""
        return len(self._months) * self.clock.parts

    @cached_property
    def _months(self) -> np.ndarray:
        """The months that have targets, counted from the one that begins the period's year."""
        if isinstance(self.season, Window):
            return np.sort(in_year(np.array(self.season.start_months) - self.season.first))
        return np.arange(self.season.length if self.monthly else 1)

    @property
    def _dated_by(self) -> int:
        """The steps from what places a target in the calendar to its start: a window goes by its issue."""
        return self.lead if isinstance(self.season, Window) else 0

    def _since_1970(self, starts: Any) -> Any:
        return self.clock.convert(starts - self._dated_by, MONTHS) - self.season.start(1970)

    def years(self, starts: Any) -> Any:
        """The year that each target belongs to."""
        return year_of(self._since_1970(starts))

    def year_of(self, target_start: int) -> int | None:
        """The year of one target, or None if no target can start then."""
        return (
            int(self.years(target_start)) if in_year(self._since_1970(target_start)) in self._months else None
        )

    def positions(self, starts: np.ndarray) -> np.ndarray:
        """Each target's position: 0 for a season's total, else its month or its part of a month."""
        month = np.searchsorted(self._months, in_year(self._since_1970(starts)))
        return month * self.clock.parts + self.clock.part(starts - self._dated_by)

    def spans(self, years: Iterable[int]) -> np.ndarray:
        """`(year, 2)`: the first step that each year's targets can cover, and the step after the last."""
        months = self.season.start(np.array([*years], dtype="int64"))[:, None] + [0, self._months[-1] + 1]
        return MONTHS.convert(months, self.clock) + self._dated_by + [0, self.length - 1]

    def span(self, year: int) -> range:
        return range(*self.spans([year])[0])

    def target_starts(self, year: int) -> list[int]:
        span = self.span(year)
        starts = np.arange(span.start, span.stop - self.length + 1)
        if isinstance(self.season, Window):
            starts = self.season.issues_among(starts - self.lead) + self.lead
        return starts.tolist()

    def starts(self, years: Iterable[int]) -> np.ndarray:
        """`(row,)`: the targets of these years, in order."""
        if self.clock == MONTHS:
            return self.middles(years).ravel()
        return np.array([start for year in years for start in self.target_starts(year)], dtype="int64")

    def middles(self, years: Iterable[int]) -> np.ndarray:
        """`(year, position)`: the start that stands for each position. A season's are its targets."""
        months = self.season.start(np.array([*years], dtype="int64"))[:, None] + self._months
        return self.clock.middles(months).reshape(len(months), self.per_year) + self._dated_by

    def pool(self, years: Iterable[int]) -> np.ndarray:
        """`(sample, position)`: the starts of the periods that make the climatology of these years."""
        return (self.middles(years)[:, None] + np.array(self.clock.nearby)[:, None]).reshape(
            -1, self.per_year
        )

    def pooled_rows(self, starts: np.ndarray, years: Iterable[int]) -> np.ndarray:
        """`(sample, position)`: the rows of `starts` in these years that lie near each position; -1 pads.

        It is `pool` for what exists at the targets' own starts only, as a system's runs do.
        """
        years, nearby = [*years], self.clock.nearby
        pool = self.pool(years).reshape(len(years), len(nearby), self.per_year)
        slack = int(len(nearby) > 1)
        first, end = np.searchsorted(starts, [pool[:, 0] - slack, pool[:, -1] + slack + 1])
        rows = first[:, None] + np.arange((end - first).max(initial=1))[:, None]
        return np.where(rows < end[:, None], rows, -1).reshape(-1, self.per_year)

    def __str__(self) -> str:
        # Seeds hash this text.
        return self.season.name if self.clock == DAYS else f"{self.season.name} at lead {self.lead}"
