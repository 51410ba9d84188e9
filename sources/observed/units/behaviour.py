"""Whether a series behaves like a quantity, in whatever units: by its zeros, skew, seasons and persistence.

The limits lie well apart, so that an unusual record gets no verdict rather than a wrong one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....studies.months import in_year
from ....studies.quantities import Quantity

_FEWEST, _FEWEST_TO_REFUSE, _FEWEST_DAYS = 12, 24, 60


@dataclass(frozen=True)
class _Traits:
    """`noise` is the standard deviation about the mean year, and `memory` its correlation a step later.

    Both are NaN for a short record. `dry` is the share of the values that are next to nothing.
    """

    values: np.ndarray
    daily: bool
    mean: float
    spread: float
    skew: float
    dry: float
    noise: float
    memory: float


def behaves_like(values: np.ndarray, month: np.ndarray, quantity: Quantity, *, daily: bool) -> bool | None:
    """None if it does not show. `values` and their `month` numbers are `(step,)`, in order of time."""
    known = np.isfinite(values)
    values, calendar = values[known], in_year(month[known])
    if len(values) < _FEWEST or np.ptp(values) == 0 or quantity.name not in _TESTS:
        return None
    mean, deviation, counts = values.mean(), values.std(), np.bincount(calendar)
    departures = values - (np.bincount(calendar, values) / np.maximum(counts, 1))[calendar]
    noise = memory = np.nan
    if np.median(counts[calendar]) >= 3 and departures.std() > 1e-6 * deviation:
        noise = np.sqrt((departures**2).sum() / (len(values) - np.count_nonzero(counts)))
        if len(values) >= _FEWEST_DAYS:
            # Each month counts alike, however much it varies.
            scaled = (
                departures
                / np.sqrt(np.bincount(calendar, departures**2) / np.maximum(counts, 1) + 1e-12)[calendar]
            )
            memory = (scaled[1:] * scaled[:-1]).mean() / scaled.var()
    traits = _Traits(
        values,
        daily=daily and len(values) >= _FEWEST_DAYS,
        mean=mean,
        spread=deviation / abs(mean) if mean else np.inf,
        skew=((values - mean) ** 3).mean() / deviation**3,
        dry=(np.abs(values) <= 0.02 * abs(mean)).mean(),
        noise=noise,
        memory=memory,
    )
    return _TESTS[quantity.name](traits)


def _like_rain(it: _Traits) -> bool | None:
    if len(np.unique(it.values[it.values < 0])) > 3:
        return False
    if it.daily:
        if it.spread < 0.6 or (it.dry < 0.3 and it.skew < 0.5) or (it.dry < 0.05 and it.memory > 0.8):
            return False
        return True if _showery(it) else None
    top = it.values.max()
    # A temperature, a wind or a humidity follows its seasons closely.
    steady = it.spread < 0.15 or it.noise < it.mean * (0.18 if top <= 45 else 0.16 * (it.spread < 0.45))
    counts_days = top <= 31 and it.noise > 0 and it.spread < 1 and not (it.values % 1).any()
    river = it.memory > 0.55 and it.dry == 0
    if steady or counts_days or river:
        return False if len(it.values) >= _FEWEST_TO_REFUSE else None
    return True if it.spread > 0.3 and not it.memory > 0.4 else None


def _showery(it: _Traits) -> bool:
    return it.daily and it.dry > 0.15 and it.skew > 1 and it.memory < 0.6


def _like_temperature(it: _Traits) -> bool | None:
    erratic = it.values.min() >= 0 and it.noise > 0.3 * it.mean > 3
    if (it.dry > 0.1 and it.skew > 0.5) or it.skew > 1.8 or erratic or 42 < it.mean < 100:
        return False
    return True if it.mean <= 42 else None


def _like_flow(it: _Traits) -> bool | None:
    if _showery(it) and it.memory < 0.4:
        return False
    return True if it.memory > 0.55 and it.skew > 0.5 else None


_TESTS: dict[str, Callable[[_Traits], bool | None]] = {
    "rain": _like_rain,
    "temperature": _like_temperature,
    "flow": _like_flow,
}
