"""Windows of days and whole months from a run's steps of under a month, accumulated or not."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...studies.months import to_dates, to_numbers


def is_accumulated(values: np.ndarray) -> bool | None:
    """Whether `(step, member, cell)` never falls but for packing noise; None if it shows neither."""
    change = np.diff(values, axis=0)
    rises, falls = change[change > 0].sum(), -change[change < 0].sum()
    return bool(falls < 0.1 * rises) if len(values) > 2 and rises + falls > 0 else None


@dataclass(frozen=True)
class Days:
    """A run as totals over whole days. `windows` `(window, 2)` has each one's first and last day, from 1.

    `values` is `(window, member, cell)`: each window's own total or, if `accumulated`, that since the start.
    """

    windows: np.ndarray
    values: np.ndarray
    accumulated: bool = False

    @classmethod
    def from_accumulated(cls, hours: np.ndarray, values: np.ndarray) -> "Days":
        """From totals since the start `(step, member, cell)`, of which those at midnight are kept."""
        at = np.flatnonzero((np.abs(hours / 24 - np.rint(hours / 24)) < 1e-3) & (hours > 1))
        last = np.rint(hours[at] / 24).astype("int64")
        return cls(np.column_stack([np.r_[0, last][:-1] + 1, last]), values[at], accumulated=True)

    @classmethod
    def from_steps(cls, hours: np.ndarray, values: np.ndarray, *, rates: bool) -> "Days":
        """From each step's own total or, with `rates`, its rate a day. A day that lacks a step is NaN."""
        length = min(float(np.diff(hours).min(initial=24)), 24)
        # Steps are stamped at their end unless the first is at the start, or in the middle of its own length.
        day = np.floor((hours - (length / 2 if hours[0] >= length else 0)) / 24).astype("int64")
        days = np.zeros((day.max() + 1, *values.shape[1:]))
        np.add.at(days, day, values * (length / 24 if rates else 1))
        days[np.bincount(day) != round(24 / length)] = np.nan
        return cls(np.repeat(np.arange(1, len(days) + 1)[:, None], 2, axis=1), days)

    @classmethod
    def from_windows(cls, hours: np.ndarray, days: np.ndarray, values: np.ndarray, *, rates: bool) -> "Days":
        """From steps that cover `days` days each and end at `hours`."""
        last = np.rint(hours / 24).astype("int64")
        return cls(np.column_stack([last - days + 1, last]), values * (days[:, None, None] if rates else 1))

    def total(self, first: int, last: int) -> np.ndarray:
        """`(member, cell)`: the total of these days, NaN unless the run's windows fill them exactly."""
        rows: list[int] = []
        while first <= last:
            fitting = np.flatnonzero((self.windows[:, 0] == first) & (self.windows[:, 1] <= last))
            if not len(fitting):
                return np.full(self.values.shape[1:], np.nan)
            rows.append(int(fitting[self.windows[fitting, 1].argmax()]))
            first = self.windows[rows[-1], 1] + 1
        if self.accumulated:
            return self.values[rows[-1]] - (self.values[rows[0] - 1] if rows[0] else 0)
        return self.values[rows].sum(axis=0)

    def totals(self, windows: np.ndarray) -> np.ndarray:
        """`(window, member, cell)` for `windows` `(window, 2)`."""
        return np.reshape([self.total(*window) for window in windows], (len(windows), *self.values.shape[1:]))

    def whole_months(self, start: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The lead of each calendar month that lies within the run, and its window."""
        first, days = int(to_numbers(start)), self.windows.max(initial=0)
        edges = (to_dates(np.arange(first, first + days // 28 + 3)) - start).astype("int64")
        found = [(lead, a + 1, b) for lead, (a, b) in enumerate(pairwise(edges)) if a >= 0 and b <= days]
        months = np.array(found, dtype="int64").reshape(-1, 3)
        return months[:, 0], months[:, 1:]
