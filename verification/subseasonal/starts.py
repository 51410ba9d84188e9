"""Which runs each level of Coelho et al. 2018 verifies, and which runs give each its climatology."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from statistics import median

from ...studies.keys.subseasonal import Subseasonal

FEWEST_YEARS = 4
"""Of a climatology."""
_NEAR_DAYS = 3

Day = tuple[int, int]
Sample = dict[date, list[date]]
"""Starts, each with the starts that make its climatology."""


def _day(start: date) -> Day:
    return start.month, start.day


def _days_apart(one: Day, other: Day) -> int:
    gap = abs((date(2000, *one) - date(2000, *other)).days)
    return min(gap, 366 - gap)


class Starts:
    """A system's runs, given as the size of each start's ensemble."""

    def __init__(self, members: Mapping[date, int], keys: Subseasonal) -> None:
        self._keys = keys
        self._by_day: dict[Day, list[date]] = defaultdict(list)
        for start in sorted(members):
            self._by_day[_day(start)].append(start)
        self._years = range(keys.hindcast[0], keys.hindcast[1] + 1)
        self.realtime = self._realtime(members)

    def _realtime(self, members: Mapping[date, int]) -> set[date]:
        """A later year's hindcasts can fall in a real-time year; their smaller ensembles tell them apart."""
        first, last = self._keys.realtime or (1, 0)
        usual = median([size for start, size in members.items() if start.year in self._years] or [0])
        found: set[date] = set()
        for year in {*range(first, last + 1), *(s.year for s in members if s.year > self._years[-1])}:
            starts = {start for start in members if start.year == year}
            found |= {start for start in starts if members[start] > usual} or starts
        return found

    def _hindcasts(self, day: Day) -> Sample:
        starts = [start for start in self._by_day.get(day, ()) if start.year in self._years]
        if len(starts) <= FEWEST_YEARS:
            return {}
        return {start: [other for other in starts if other != start] for start in starts}

    def _target_day(self, week: int) -> Day:
        month, day = map(int, self._keys.target_week.split("-"))
        # Across the end of February, the start that fits depends on the year in which the starts were set.
        lead = timedelta(self._keys.task(week).lead)
        fitting = [_day(date(year, month, day) - lead) for year in (2001, 2004)]
        return max(fitting, key=lambda start: len(self._by_day.get(start, ())))

    def target_week(self, week: int) -> Sample:
        """Level 1."""
        return self._hindcasts(self._target_day(week))

    def later_target_weeks(self, week: int) -> Sample:
        """The forecasts of the target week that were made after the hindcast years."""
        starts = self._by_day.get(self._target_day(week), ())
        later = {start: self._preceding(start) for start in starts if start.year > self._years[-1]}
        return {start: climate for start, climate in later.items() if climate and start in self.realtime}

    def all_hindcasts(self) -> Sample:
        """Level 2. Where each real-time year brings hindcasts on its own days, one year's set is taken."""
        days = [day for day in self._by_day if day[0] in self._keys.start_months]
        following = {_day(start) for start in self.realtime if start.year == self._years[-1] + 1}
        if following.intersection(days):
            days = [day for day in days if day in following or not self._of_another_year(day)]
        return {start: climate for day in days for start, climate in self._hindcasts(day).items()}

    def _of_another_year(self, day: Day) -> bool:
        years = {start.year for start in self._by_day[day] if start not in self.realtime}
        return not self.realtime.isdisjoint(self._by_day[day]) and not years >= {*self._keys.hindcast}

    def all_realtime(self, warn: Callable[[str], None]) -> Sample:
        """Level 3."""
        first, last = self._keys.realtime or (1, 0)
        starts = [s for s in self.realtime if first <= s.year <= last and s.month in self._keys.start_months]
        sample = {start: self._preceding(start) for start in sorted(starts)}
        if lacking := [start for start, climate in sample.items() if not climate]:
            warn(
                f"level 3 leaves out {len(lacking)} starts, the first on {lacking[0]}, that have fewer than "
                f"{FEWEST_YEARS} years of earlier hindcasts within {_NEAR_DAYS} days of their date."
            )
        return {start: climate for start, climate in sample.items() if climate}

    def _preceding(self, start: date) -> list[date]:
        """As many years before it as there are hindcast years, from its own day or else the nearest."""
        near = [day for day in self._by_day if _days_apart(day, _day(start)) <= _NEAR_DAYS]
        for day in sorted(near, key=lambda day: (_days_apart(day, _day(start)), day)):
            earlier = [
                other for other in self._by_day[day] if 0 < start.year - other.year <= len(self._years)
            ]
            if len(earlier) >= FEWEST_YEARS:
                return earlier
        return []
