"""Ranks, and the areas under ROC curves. Arrays are `(cell, target)`, and NaN is a missing case."""

import numpy as np
from scipy.sparse import csr_array

from ..tiles import YEARS_IN_KEY, Sums

EXACT_STEPS = 10**12
"""Probabilities are rounded to this many steps, so that those that differ by arithmetic alone are ties."""
COARSE_STEPS = 4096
"""The same for the pooled areas of a large domain, which bounds what is kept of its cases."""
# One whole number holds a case's rounded forecast, its year and its outcome.
_OUTCOMES = 3
_LEVELS_AT_ONCE = 4096


def tercile_order(p_below: np.ndarray, p_above: np.ndarray) -> np.ndarray:
    """Orders tercile forecasts as the generalised ROC does (Mason and Weigel 2009).

    A draw from forecast b exceeds one from forecast a more often than the reverse exactly when
    (1 - b_below)(1 - a_above) > (1 - a_below)(1 - b_above), so one number a forecast settles every pair.
    """
    return (1 - p_below) / (2 - p_below - p_above)


def round_ties(probability: np.ndarray, steps: int = EXACT_STEPS) -> np.ndarray:
    return np.rint(probability * steps)


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks within each cell, less their mean; 0 for a missing case. Ties share a rank."""
    missing, position = np.isnan(values), np.arange(values.shape[1])
    order = np.argsort(np.where(missing, np.inf, values), axis=1)
    order += values.shape[1] * np.arange(len(values))[:, None]
    ordered = values.ravel()[order]
    middle, starts = position, np.ones(values.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    if not starts.all():
        first = np.flatnonzero(starts)
        length = np.diff(first, append=values.size)
        middle = np.repeat(first % values.shape[1] + (length - 1) / 2, length).reshape(values.shape)
    ranks = np.empty(values.shape)
    ranks.ravel()[order] = middle - (values.shape[1] - 1 - missing.sum(axis=1, keepdims=True)) / 2
    ranks[missing] = 0
    return ranks


def ordered_share(key: np.ndarray, category: np.ndarray) -> np.ndarray:
    """`(cell,)`: of the pairs in different categories (0 to 2), the share that `key` puts in order."""
    low, middle, high = ((category == number).sum(axis=1) for number in range(3))
    pairs = high * (low + middle) + middle * low
    balance = (centred_ranks(key) * (category == 2)).sum(axis=1)
    balance += (centred_ranks(np.where(category < 2, key, np.nan)) * (category == 1)).sum(axis=1)
    return 0.5 + balance / np.where(pairs > 0, pairs, np.nan)


class RankedCases:
    """A tile's cases, grouped by rounded forecast `key`, year `(target,)` and `outcome` (0 to 2)."""

    def __init__(self, key: np.ndarray, outcome: np.ndarray, year: np.ndarray, counts: np.ndarray) -> None:
        codes = (
            key[counts].astype("int64") * YEARS_IN_KEY + np.broadcast_to(year, key.shape)[counts]
        ) * _OUTCOMES
        self._codes, groups = np.unique(codes + outcome[counts].astype("int64"), return_inverse=True)
        self._group = np.full(key.shape, len(self._codes))
        self._group[counts] = groups

    def weights(self, cells: np.ndarray, area: np.ndarray) -> Sums:
        """The weight of each group among these cells."""
        group = self._group[cells]
        weight = np.bincount(group.ravel(), np.repeat(area, group.shape[1]), len(self._codes) + 1)[:-1]
        return Sums(self._codes[weight > 0], weight[weight > 0])


def pairs_by_year(cases: Sums, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`(year, year)`: the weight of the pairs that the forecasts put in order, and of all pairs.

    A pair is two of the `RankedCases`, the first with the higher outcome, and a tie is half in order.
    Any resample of years is a quadratic form of the result, so nothing is sorted twice.
    """
    rest, outcome = np.divmod(cases.keys, _OUTCOMES)
    key, year = np.divmod(rest, YEARS_IN_KEY)
    year, level = np.searchsorted(years, year), np.cumsum(np.diff(key, prepend=key[:1]) != 0)
    ordered, every = np.zeros((2, len(years), len(years)))
    for higher in range(1, outcome.max(initial=0) + 1):
        passed, total = np.zeros((2, len(years)))
        for first in range(0, level[-1] + 1, _LEVELS_AT_ONCE):
            rows = np.arange(*np.searchsorted(level, [first, first + _LEVELS_AT_ONCE]))
            shape = (level[rows[-1]] - first + 1, len(years))
            under, own = rows[outcome[rows] < higher], rows[outcome[rows] == higher]
            slot = (level[under] - first) * len(years) + year[under]
            lower = np.bincount(slot, cases.values[under], shape[0] * shape[1]).reshape(shape)
            upper = csr_array((cases.values[own], (year[own], level[own] - first)), shape[::-1])
            reached = np.cumsum(lower, axis=0)
            ordered += upper @ (reached - lower / 2) + np.outer(upper.sum(axis=1), passed)
            passed, total = passed + reached[-1], total + upper.sum(axis=1)
        every += np.outer(total, passed)
    return ordered, every
