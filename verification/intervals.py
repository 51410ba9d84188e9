"""Intervals from resampling whole years, which keeps the dependence between cells and months.

Every score is a function of sums over years, so a resample is a weighted sum of those, and no case is
read twice. Arrays of resamples have the sample itself first: `(1 + RESAMPLES, ...)`.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtrit

from .scores.ranking import pairs_by_year, sorted_keys
from .scores.series import ratio

RESAMPLES = 1000
FEWEST_YEARS = 3
_TAIL = 0.05


@lru_cache(maxsize=64)
def draws(years: int, seed: int) -> np.ndarray:
    """`(1 + RESAMPLES, year)`: how often each year is drawn. All models get the same draws."""
    counts = np.ones((1 + RESAMPLES, years))
    if years:
        counts[1:] = np.random.default_rng([seed, years]).multinomial(years, [1 / years] * years, RESAMPLES)
    counts.flags.writeable = False
    return counts


def resample(yearly: np.ndarray, seed: int) -> np.ndarray:
    """The sums of `(year, ...)` over each draw of years."""
    # Unlike a BLAS product, einsum adds in one order whatever the number of threads.
    return np.einsum("ry,y...->r...", draws(len(yearly), seed), yearly)


def interval(scores: np.ndarray, years: np.ndarray | int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value and the ends of its 90% interval, from resampled `scores` based on `years` `(...)` years.

    Plain percentiles are too narrow in small samples, so they are expanded (Hesterberg 2015).
    """
    scores = np.where(np.isfinite(scores), scores, np.nan)
    value, ordered = scores[0], np.sort(scores[1:], axis=0)
    defined = np.isfinite(ordered).sum(axis=0)
    size = np.maximum(years, 2)
    tail = ndtr(np.sqrt(size / (size - 1)) * stdtrit(size - 1, _TAIL))
    skipped = np.floor(tail * defined).astype("int64")
    low, high = (np.take_along_axis(ordered, rank[None], 0)[0] for rank in (skipped, defined - 1 - skipped))
    enough = np.asarray(years) >= FEWEST_YEARS
    # Resampling biases some scores, such as reliability, so far that the percentiles can miss the value.
    low, high = np.minimum(low, value), np.maximum(high, value)
    return value, np.where(enough, low, np.nan), np.where(enough, high, np.nan)


def discrimination(
    key: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    year: np.ndarray,
    *,
    seed: int,
    within: np.ndarray | None = None,
) -> np.ndarray:
    """Resamples of the weighted area under the ROC curve, or of its generalisation to three outcomes.

    Arguments are `(row,)`, with years numbered from 0. With `within`, only rows of one cell are paired.
    """
    if within is None:
        (order, key), bounds = sorted_keys(key), np.array([0, len(key)])
    else:
        order = np.lexsort((key, within))
        key = key[order]
        bounds = np.r_[0, np.flatnonzero(np.diff(within[order])) + 1, len(key)]
        # A pair weighs the product of its two weights, and a cell must count once by its area.
        weight = np.sqrt(weight)
    years = int(year.max(initial=-1)) + 1
    pairs = pairs_by_year(key, outcome.astype("int8")[order], weight[order], year[order], bounds, years)
    ordered, every = ((resample(sums, seed) * draws(years, seed)).sum(axis=1) for sums in pairs)
    return ratio(ordered, every)
