"""Intervals from resampling whole years, which keeps the dependence between cells and months.

Every score is a function of sums over years, so a resample is a weighted sum of those, and no case is
read twice. Arrays of resamples have the sample itself first: `(1 + RESAMPLES, ...)`.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil

import numpy as np
from scipy.special import ndtr, stdtrit

from .persistence import years_per_independent_year

RESAMPLES = 1000
FEWEST_YEARS = 3
CONFIDENCE = 0.9
_FEWEST_BLOCKS = 5


@dataclass(frozen=True)
class Bootstrap:
    """Draws `block` consecutive years at a time. With one seed, all models get the same draws."""

    seed: int = 0
    confidence: float = CONFIDENCE
    block: int = 1

    def for_persistence(self, correlation: float, years: int) -> "Bootstrap":
        """With blocks of as many years as are worth one independent year."""
        length = ceil(years_per_independent_year(correlation))
        return replace(self, block=max(1, min(length, years // _FEWEST_BLOCKS)))

    def draws(self, years: int) -> np.ndarray:
        """`(1 + RESAMPLES, year)`: how often each year is drawn."""
        return _draws(years, self.seed, self.block)

    def sums(self, yearly: np.ndarray) -> np.ndarray:
        """The sums of `(year, ...)` over each draw of years."""
        # Unlike a BLAS product, einsum adds in one order whatever the number of threads.
        sums = np.einsum("y...,yr->...r", yearly, self.draws(len(yearly)).T, order="C")
        # The resamples of one score lie side by side in memory, which makes sorting them quick.
        return np.moveaxis(sums, -1, 0)

    def pair_sums(self, pairs: np.ndarray) -> np.ndarray:
        """The sums of `(year, year)` over the pairs of years in each draw."""
        return (self.sums(pairs) * self.draws(len(pairs))).sum(axis=1)

    def interval(
        self, scores: np.ndarray, years: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The value and the ends of its interval, from resampled `scores` based on `years` `(...)` years.

        Plain percentiles are too narrow in small samples, so they are expanded (Hesterberg 2015).
        """
        size = np.maximum(np.asarray(years) / self.block, 2)
        tail = ndtr(np.sqrt(size / (size - 1)) * stdtrit(size - 1, (1 - self.confidence) / 2))
        value, [(low, high)] = np.where(np.isfinite(scores[0]), scores[0], np.nan), tails(scores, [tail])
        # Resampling biases some scores, such as reliability, so far that the percentiles can miss the value.
        low, high = np.minimum(low, value), np.maximum(high, value)
        enough = np.asarray(years) >= FEWEST_YEARS
        return value, np.where(enough, low, np.nan), np.where(enough, high, np.nan)


def tails(scores: np.ndarray, shares: list[np.ndarray] | list[float]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each share, the resampled scores that leave that share of the defined ones below, and above."""
    ordered = np.sort(np.where(np.isfinite(scores[1:]), scores[1:], np.nan), axis=0)
    defined = np.isfinite(ordered).sum(axis=0)

    def at(rank: np.ndarray) -> np.ndarray:
        return np.take_along_axis(ordered, rank[None], 0)[0]

    skipped = (np.floor(share * defined).astype("int64") for share in shares)
    return [(at(count), at(defined - 1 - count)) for count in skipped]


@lru_cache(maxsize=64)
def _draws(years: int, seed: int, block: int) -> np.ndarray:
    counts, rng = np.ones((1 + RESAMPLES, years), order="F"), np.random.default_rng([seed, years])
    if years and block == 1:
        counts[1:] = rng.multinomial(years, [1 / years] * years, RESAMPLES)
    elif years:
        # Blocks run on from the last year to the first, so that every year is as likely to be drawn.
        starts = rng.integers(years, size=(RESAMPLES, ceil(years / block), 1))
        drawn = (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :years] % years
        counts[1:] = (drawn[..., None] == np.arange(years)).sum(axis=1)
    counts.flags.writeable = False
    return counts
