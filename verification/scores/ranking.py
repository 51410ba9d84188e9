"""Ranks, and the areas under ROC curves. Arrays are `(place, target)`, and NaN is a missing case."""

import numpy as np
from scipy.sparse import coo_array

from ...models.folds.terciles import CATEGORIES
from ..cases import distinct
from ..significance.intervals import Bootstrap
from .losses import ratio

EXACT_STEPS = 10**12
"""Probabilities are rounded to this many steps, so that those that differ by arithmetic alone are ties."""
COARSE_STEPS = 4096
"""The same for the pooled areas of a large domain, which bounds what is kept of its cases."""
YEARS_IN_KEY = 4096
"""A whole number that holds a year holds it as its remainder by this."""
_OUTCOMES = 3
_NUMBERS_AT_ONCE = 1_000_000


def tercile_order(p_below: np.ndarray, p_above: np.ndarray) -> np.ndarray:
    """Orders tercile forecasts as the generalised ROC does (Mason and Weigel 2009).

    A draw from forecast b exceeds one from forecast a more often than the reverse exactly when
    (1 - b_below)(1 - a_above) > (1 - a_below)(1 - b_above), so one number a forecast settles every pair.
    """
    return (1 - p_below) / (2 - p_below - p_above)


def roc_keys(chances: np.ndarray, usual: np.ndarray) -> dict[str, np.ndarray]:
    """What each ROC area sorts the forecasts by: their departure from climatology's `usual` chances.

    Where values tie, places differ in how often an event happens, and knowing only that must earn nothing.
    """
    keys = {f"roc_{name}": own for name, own in zip(CATEGORIES, chances - usual, strict=True)}
    return keys | {"groc": tercile_order(chances[0], chances[2]) - tercile_order(usual[0], usual[2])}


def round_ties(probability: np.ndarray, steps: int = EXACT_STEPS) -> np.ndarray:
    return np.rint(probability * steps)


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks within each place, less their mean; 0 for a missing case. Ties share a rank."""
    if not np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None):
        # As in climatology's forecasts, which are half of what a large study scores.
        return np.zeros(values.shape)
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
    """`(place,)`: of the pairs in different categories (0 to 2), the share that `key` puts in order."""
    low, middle, high = ((category == number).sum(axis=1) for number in range(3))
    pairs = high * (low + middle) + middle * low
    balance = (centred_ranks(key) * (category == 2)).sum(axis=1)
    balance += (centred_ranks(np.where(category < 2, key, np.nan)) * (category == 1)).sum(axis=1)
    return 0.5 + balance / np.where(pairs > 0, pairs, np.nan)


class RankedCases:
    """A tile's cases, grouped by one code for their rounded forecast `key`, `year` and `outcome` (0 to 2)."""

    def __init__(self, key: np.ndarray, outcome: np.ndarray, year: np.ndarray) -> None:
        known, (years, position) = ~np.isnan(key), np.unique(year, return_inverse=True)
        slots = (key * len(years) + position) * _OUTCOMES + outcome
        used, groups = distinct(slots[known].astype("int64"))
        rounded, rest = np.divmod(used, len(years) * _OUTCOMES)
        self._codes = (rounded * YEARS_IN_KEY + years[rest // _OUTCOMES]) * _OUTCOMES + rest % _OUTCOMES
        self._group = np.full(key.shape, len(used))
        self._group[known] = groups

    def weights(self, places: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes that these places have, in order, and the weight of each."""
        group = self._group[places]
        weight = np.bincount(group.ravel(), np.repeat(area, group.shape[1]), len(self._codes) + 1)[:-1]
        return self._codes[weight > 0], weight[weight > 0]


def pooled_area(codes: np.ndarray, weight: np.ndarray, years: np.ndarray, bootstrap: Bootstrap) -> np.ndarray:
    """`(resample,)`: as `ordered_share`, over all the pairs of a region's `RankedCases`.

    The pairs are counted once for each two years. Any resample is a quadratic form of those counts.
    """
    rest, outcome = np.divmod(codes, _OUTCOMES)
    key, year = np.divmod(rest, YEARS_IN_KEY)
    year, ordered = np.searchsorted(years, year), np.zeros((len(years), len(years)))
    for higher in range(1, outcome.max(initial=0) + 1):
        ordered += _pairs_in_order(key, year, weight, outcome == higher, outcome < higher, len(years))
    totals = np.bincount(year * _OUTCOMES + outcome, weight, len(years) * _OUTCOMES)
    low, middle, high = bootstrap.sums(totals.reshape(-1, _OUTCOMES)).T
    return np.round(ratio(bootstrap.pair_sums(ordered), high * (low + middle) + middle * low), 12)


def _pairs_in_order(
    key: np.ndarray, year: np.ndarray, weight: np.ndarray, upper: np.ndarray, lower: np.ndarray, years: int
) -> np.ndarray:
    """`(upper's year, lower's year)`: the weight of the pairs whose upper case has the higher `key`.

    A tie counts half. The cases are in order of `key`.
    """
    # A level is a key that some upper case has. Each lower case counts half from the first level that
    # reaches its own key, and the other half from the first that passes it.
    tie = np.cumsum(np.diff(key, prepend=key[0]) != 0)
    is_level = np.bincount(tie[upper], minlength=tie[-1] + 1) > 0
    passes = np.cumsum(is_level)
    reaches, levels, pairs = passes - is_level, passes[-1] + 1, np.zeros((years, years))
    uppers = coo_array((weight[upper], (year[upper], reaches[tie[upper]])), (years, levels))
    size = max(1, _NUMBERS_AT_ONCE // levels)
    for first in range(0, years, size):
        width = min(size, years - first)
        own = np.flatnonzero(lower & (first <= year) & (year < first + width))
        slots = np.concatenate([level[tie[own]] * width + year[own] - first for level in (reaches, passes)])
        below = np.bincount(slots, np.tile(weight[own] / 2, 2), levels * width).reshape(levels, width)
        pairs[:, first : first + width] = uppers @ np.cumsum(below, axis=0)
    return pairs
