"""Distributions that ensembles and combinations need: an amount alone, and the pool of several forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..distributions import LEVELS, Distribution, Ensemble, Patched
from ..folds.climate import Climate
from ..folds.record import mean_of_known

# The levels at which a member's distribution is read.
_TAILS = np.array([0.0001, 0.001, 0.999, 0.9999])
_KNOTS = np.sort(np.r_[_TAILS, LEVELS])


@dataclass
class AmountOnly(Distribution):
    """An amount with no distribution around it, so with no probabilities, quantiles, CRPS or PIT."""

    value: np.ndarray

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return np.full(self.value.shape, np.nan)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.full((len(levels), *self.value.shape), np.nan)

    def amount(self) -> np.ndarray:
        return np.maximum(self.value, self.least)


def ensemble_or_amount(members: np.ndarray, chances: np.ndarray | None = None) -> Distribution:
    """The `Ensemble` of `members` `(member, row, cell)`. A lone member is a mean, and has no spread."""
    lone = np.isfinite(members).sum(axis=0) == 1
    note = np.where(lone, "an ensemble mean alone gives no probabilities", np.array(None))
    return Patched(Ensemble(members, chances), AmountOnly(mean_of_known(members)), lone, note=note)


@dataclass
class Mixture(Distribution):
    """The equal-weight linear pool. Each quantity comes from those `parts` that have it in that place."""

    parts: Sequence[Distribution]

    def components(self) -> Sequence[Distribution]:
        return self.parts

    @cached_property
    def amounts(self) -> np.ndarray:
        """`(part, row, cell)`."""
        return np.stack([part.amount() for part in self.parts])

    def amount(self) -> np.ndarray:
        return mean_of_known(self.amounts)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return _mean(part.cdf(value) for part in self.parts)

    def terciles(self, climate: Climate) -> np.ndarray:
        return _mean(part.terciles(climate) for part in self.parts)

    def members_counted(self) -> np.ndarray:
        """The size of one ensemble whose shares would be as noisy as the mean of the parts' shares."""
        shape = self.amounts.shape[1:]
        sizes = np.stack([np.broadcast_to(part.members_counted(), shape) for part in self.parts])
        has_chances = np.stack([np.isfinite(part.slices[0]) for part in self.parts])
        with np.errstate(invalid="ignore"):
            return has_chances.sum(axis=0) ** 2 / np.where(has_chances, 1 / sizes, 0).sum(axis=0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The inverse of the mean of the parts' distribution functions, each linear between its knots."""
        from ..kernels.pooling import pooled_quantiles

        order = np.argsort(levels)
        pooled = pooled_quantiles(self._knots, _KNOTS, levels[order])
        return pooled.T[np.argsort(order)].reshape(len(levels), *self.amounts.shape[1:])

    @cached_property
    def _knots(self) -> np.ndarray:
        """`(row * cell, part, knot)`. The parts' slices are at hand already, for their amounts."""
        knots = np.empty((self.amounts[0].size, len(self.parts), len(_KNOTS)))
        for at, part in enumerate(self.parts):
            low, high = np.split(part.quantiles(_TAILS), 2)
            knots[:, at] = np.concatenate([low, part.slices, high]).reshape(len(_KNOTS), -1).T
        return knots


def _mean(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return mean_of_known(np.stack(list(arrays)))
