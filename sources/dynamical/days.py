"""Days and whole months from a run's steps of a day or less, accumulated or not."""

from itertools import pairwise

import numpy as np

from ...studies.months import to_dates, to_numbers
from ..observed.units.conversion import RainUnits


def is_accumulated(values: np.ndarray) -> bool | None:
    """Whether `(step, member, cell)` never falls but for packing noise; None if it shows neither."""
    change = np.diff(values, axis=0)
    rises, falls = change[change > 0].sum(), -change[change < 0].sum()
    return bool(falls < 0.1 * rises) if len(values) > 2 and rises + falls > 0 else None


def from_accumulated(hours: np.ndarray, mm: np.ndarray) -> np.ndarray:
    """Totals since the start `(step, member, cell)` as those at each midnight, `(day + 1, member, cell)`."""
    at = np.flatnonzero(np.abs(hours / 24 - np.rint(hours / 24)) < 1e-3)
    midnight = np.rint(hours[at] / 24).astype("int64")
    totals = np.full((midnight.max(initial=0) + 1, *mm.shape[1:]), np.nan)
    totals[midnight] = mm[at]
    totals[0] = 0
    return totals


def from_steps(hours: np.ndarray, values: np.ndarray, units: RainUnits) -> np.ndarray:
    """Each step's own rain in `units` as `(day, member, cell)` in mm. A day that lacks a step is NaN."""
    length = min(float(np.diff(hours).min(initial=24)), 24)
    # Steps are stamped at their end unless the first is at the start, or in the middle of its own length.
    day = np.floor((hours - (length / 2 if hours[0] >= length else 0)) / 24).astype("int64")
    days = np.zeros((day.max() + 1, *values.shape[1:]))
    np.add.at(days, day, values * units.to_mm(length / 24, length / 24 / 30.4375))
    days[np.bincount(day) != round(24 / length)] = np.nan
    return days


def whole_months(start: np.datetime64, days: int) -> list[tuple[int, slice]]:
    """The lead of each calendar month that lies within a run's days, and the positions of its days."""
    first = int(to_numbers(start))
    edges = (to_dates(np.arange(first, first + days // 28 + 3)) - start).astype("int64")
    return [
        (lead, slice(int(begin), int(end)))
        for lead, (begin, end) in enumerate(pairwise(edges))
        if begin >= 0 and end <= days
    ]
