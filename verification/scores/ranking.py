"""Compiled kernels that compare cases in pairs: ranks, and the areas under ROC curves.

`bounds` `(group + 1,)` gives the first row of each group. NaN is a missing case.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F) -> F:
    try:
        return cast(F, njit(cache=True, nogil=True)(function))
    except RuntimeError:
        # There is no folder in which to keep the machine code.
        return cast(F, njit(nogil=True)(function))


def round_ties(probability: np.ndarray) -> np.ndarray:
    """Rounded, so that probabilities that differ by arithmetic alone are ties."""
    return np.round(probability, 12)


def sorted_keys(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable order of `key`, and the keys in that order.

    A rounded probability takes 40 bits, which leaves 24 for its row, and NumPy sorts whole numbers
    several times faster than it finds an order.
    """
    whole = np.rint(key * 1e12)
    if len(key) > 1 << 24 or not np.array_equal(np.clip(whole, 0, 1e12) / 1e12, key):
        order = np.argsort(key, kind="stable")
        return order, key[order]
    packed = whole.astype("uint64") << 24 | np.arange(len(key), dtype="uint64")
    packed.sort()
    return (packed & (1 << 24) - 1).view("int64"), (packed >> 24) / 1e12


def tercile_order(p_below: np.ndarray, p_above: np.ndarray) -> np.ndarray:
    """Orders tercile forecasts as the generalised ROC does (Mason and Weigel 2009).

    A draw from forecast b exceeds one from forecast a more often than the reverse exactly when
    (1 - b_below)(1 - a_above) > (1 - a_below)(1 - b_above), so one number a forecast settles every pair.
    """
    return round_ties((1 - p_below) / (2 - p_below - p_above))


@_compiled
def ranks_within(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """`(row,)` mid-ranks less their mean. For a few hundred years, counting is quicker than sorting."""
    ranks = np.empty(len(values))
    for group in range(len(bounds) - 1):
        peers = values[bounds[group] : bounds[group + 1]]
        for row in range(len(peers)):
            value, balance = peers[row], 0
            for other in range(len(peers)):
                balance += int(peers[other] < value) - int(peers[other] > value)
            ranks[bounds[group] + row] = np.nan if np.isnan(value) else balance / 2
    return ranks


@_compiled
def discrimination_within(key: np.ndarray, outcome: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """`(group,)`: of the pairs with different outcomes, the share that `key` puts in order. A tie is half."""
    share = np.full(len(bounds) - 1, np.nan)
    for group in range(len(share)):
        keys, outcomes = key[bounds[group] : bounds[group + 1]], outcome[bounds[group] : bounds[group + 1]]
        pairs = balance = 0
        for row in range(len(keys)):
            for other in range(len(keys)):
                lower = int(outcomes[other] < outcomes[row])
                pairs += lower
                balance += lower * (int(keys[other] < keys[row]) - int(keys[other] > keys[row]))
        if pairs:
            share[group] = (1 + balance / pairs) / 2
    return share


@_compiled
def pairs_by_year(
    key: np.ndarray, outcome: np.ndarray, weight: np.ndarray, year: np.ndarray, bounds: np.ndarray, years: int
) -> np.ndarray:
    """`(2, year, year)`: the weight of the pairs that `key` puts in order, and of all pairs.

    A pair is two rows of one group, the first with the higher outcome (0 to 2). Rows are in order of `key`
    within each group. Any resample of years is a quadratic form of the result, so nothing is sorted twice.
    """
    sums = np.zeros((2, years, years))
    for group in range(len(bounds) - 1):
        # `passed[k]` is each year's weight so far with an outcome under k.
        passed = np.zeros((3, years))
        total = np.zeros((3, years))
        first, end = bounds[group], bounds[group + 1]
        while first < end:
            last = first + 1
            while last < end and key[last] == key[first]:
                last += 1
            # Half of a run of ties counts as passed while the run itself is counted.
            for half in range(2):
                for row in range(first, last):
                    for higher in range(outcome[row] + 1, 3):
                        passed[higher, year[row]] += weight[row] / 2
                for row in range(first, last if half == 0 else first):
                    total[outcome[row], year[row]] += weight[row]
                    if outcome[row] > 0:
                        into, under, scale = sums[0, year[row]], passed[outcome[row]], weight[row]
                        for other in range(years):
                            into[other] += scale * under[other]
            first = last
        for higher in range(1, 3):
            for one in range(years):
                for other in range(years):
                    sums[1, one, other] += total[higher, one] * passed[higher, other]
    return sums
