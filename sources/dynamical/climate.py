"""A system's mean rain beside the observed mean. Far apart, they show wrong units that size alone cannot."""

from collections.abc import Sequence

import numpy as np

from ...studies.months import days_in, in_year, to_numbers
from ..records import Observed, Run

# Monthly means taken for season totals are off by three, which few systems are over a whole domain.
_TIMES = 2.5
# In a dry season a system's drizzle can be many times the little that falls.
_MM_A_DAY = 1.0

Climate = Sequence[float | None]
"""The domain's mean rain in mm a day for each calendar month, from January; None where it is not known."""


def observed_climate(rain: Observed) -> list[float | None]:
    total, count = np.zeros(12), np.zeros(12)
    for month, months, mm in zip(rain.month, rain.months, rain.values, strict=True):
        known, calendar = mm[np.isfinite(mm)], in_year(month + np.arange(months))
        total[calendar] += known.sum() / days_in(month, months)
        count[calendar] += known.size
    return [float(rate / values) if values else None for rate, values in zip(total, count, strict=True)]


class SystemClimate:
    """Takes a system's runs one by one, and compares them with the observed climate of the same months."""

    def __init__(self, observed: Climate) -> None:
        self.observed = np.array(observed, dtype=float)
        self.system_sum = self.observed_sum = 0.0
        self.count = 0

    def add(self, run: Run) -> None:
        months = to_numbers(run.start) + run.lead
        periods = list(zip(months, run.months, days_in(months, run.months), run.mm, strict=True))
        if not periods and run.windows is not None and run.daily_mm is not None:
            windows = zip(run.windows, run.daily_mm, strict=True)
            periods = [(to_numbers(run.start + (a + b) // 2), 1, b - a + 1, mm) for (a, b), mm in windows]
        for month, length, days, mm in periods:
            observed = self.observed[in_year(month + np.arange(length))].mean()
            if not run.anomaly and np.isfinite(observed) and np.isfinite(mm).any():
                self.system_sum += float(np.nanmean(mm) / days)
                self.observed_sum += float(observed)
                self.count += 1

    def warning(self, origin: str) -> str | None:
        system, observed = (total / max(self.count, 1) for total in (self.system_sum, self.observed_sum))
        low, high = sorted((system, observed))
        if high <= _TIMES * low or high - low < _MM_A_DAY:
            return None
        times = f"{high / low:.3g} times" if low > 0 else "far"
        return (
            f"{origin}: the system's mean rain is {system:.3g} mm a day, {times} "
            f"{'wetter' if system > observed else 'drier'} than the observed {observed:.3g} in the same "
            'months. Check the `units` of both: "mm" is the total of a step, and "mm/month" and "mm/day" are '
            "rates."
        )
