"""Predictive distributions. Amounts, tercile probabilities and quantiles all come from these.

Parameters are `(row, cell)`, and NaN where there is no forecast. Values are in the quantity's unit.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .folds.climate import Climate
from .folds.record import mean_of_known
from .predictors import Term

LEVELS = (np.arange(100) + 0.5) / 100
"""Equal slices of probability, over which means and the CRPS are summed."""
TERCILE_Z = float(ndtri(2 / 3))
_TINY = 1e-6


@dataclass(kw_only=True)
class Distribution(ABC):
    """`note` holds `(row, cell)` objects, text or None: why a forecast is null or climatology.

    `terms` are weights that belong to single forecasts. `anomaly` replaces the amount's standardised
    anomaly, for a model that standardises by a climate of its own. `least` is the lowest possible value,
    which Rainhouse sets from the quantity: a model need not.
    """

    note: np.ndarray | None = None
    terms: Sequence[Term] = ()
    anomaly: np.ndarray | None = None
    least: float = 0

    def within(self, least: float) -> Self:
        """Set `least`, in any parts too. This comes before any amount or quantile is read."""
        self.least = least
        for part in self.components():
            part.within(least)
        return self

    def components(self) -> Sequence["Distribution"]:
        """The distributions that this one is made of."""
        return ()

    @abstractmethod
    def cdf(self, value: np.ndarray) -> np.ndarray:
        """The chance of less than `value` `(row, cell)`, for values above `least`."""

    @abstractmethod
    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """`(level, row, cell)` values, never under `least`, at the levels `(level,)`."""

    @cached_property
    def slices(self) -> np.ndarray:
        return self.quantiles(LEVELS)

    def amount(self) -> np.ndarray:
        """The single best amount, never under `least`."""
        return self.slices.mean(axis=0)

    def terciles(self, climate: Climate) -> np.ndarray:
        """`(3, row, cell)`: the chances of below, normal and above."""
        return _from_bounds(self.cdf(climate.lower), self.cdf(climate.upper))

    def bell(self) -> np.ndarray | None:
        """`(row, cell, 3)`: the centre, scale and degrees of freedom of a bell curve cut at `least`."""
        return None

    def members_counted(self) -> np.ndarray | float:
        """The ensemble's size `(row, cell)` where the tercile chances are shares of members; else NaN."""
        return np.nan

    def crps(self, observed: np.ndarray) -> np.ndarray:
        """Twice the mean quantile score, which is the CRPS (Gneiting and Ranjan 2011)."""
        # A quantile q at level p scores max(q, observed) - p q - (1 - p) observed.
        total = -np.einsum("l,l...->...", LEVELS, self.slices) - observed * (len(LEVELS) / 2)
        # A few levels at a time, which keeps the temporaries in the processor's cache.
        for some in np.array_split(self.slices, 10):
            total += np.maximum(some, observed).sum(axis=0)
        return np.maximum(2 * total / len(LEVELS), 0)

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The chance of less than was observed. `uniform` spreads a point mass, such as no rain at all."""
        low = np.where(observed <= self.least, 0, self.cdf(observed - _TINY))
        return low + uniform * (self.cdf(observed + _TINY) - low)


def _from_bounds(below: np.ndarray, not_above: np.ndarray) -> np.ndarray:
    return np.clip(np.stack([below, not_above - below, 1 - not_above]), 0, 1)


@dataclass
class _Bell(Distribution, ABC):
    """A normal distribution or, with degrees of freedom `df`, Student's t."""

    centre: np.ndarray
    scale: np.ndarray
    df: np.ndarray | None = field(default=None, kw_only=True)

    def _chance(self, value: np.ndarray | float) -> np.ndarray:
        z = (value - self.centre) / np.maximum(self.scale, 1e-12)
        return ndtr(z) if self.df is None else stdtr(self.df, z)

    def _value(self, levels: np.ndarray) -> np.ndarray:
        if self.df is None:
            z = ndtri(levels)[:, None, None]
        else:
            # Student's quantile is slow, and few distinct degrees of freedom occur.
            distinct, which = np.unique(np.broadcast_to(self.df, self.centre.shape), return_inverse=True)
            z = stdtrit(distinct, levels[:, None])
            z = z[..., None] if len(distinct) == 1 else z.take(which, axis=1)
        values = np.broadcast_to(self.scale, np.broadcast(self.centre, self.scale).shape) * z
        values += self.centre
        return values


@dataclass
class Normal(_Bell):
    """A bell curve, whose part under `least` counts as `least`. The amount is its centre."""

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return self._chance(value)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        values = self._value(levels)
        return np.maximum(values, self.least, out=values)

    def amount(self) -> np.ndarray:
        return np.maximum(self.centre, self.least)

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The curve is smooth above `least`, so one look-up does."""
        lowest = observed <= self.least
        return self.cdf(observed + _TINY * np.where(lowest, 1, 2 * uniform - 1)) * np.where(
            lowest, uniform, 1
        )

    def bell(self) -> np.ndarray:
        df = np.inf if self.df is None else self.df
        return np.stack(np.broadcast_arrays(self.centre, self.scale, df), axis=-1)


@dataclass
class LogNormal(_Bell):
    """A bell curve in the logarithm of the value plus `offset`."""

    offset: np.ndarray

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return self._chance(np.log(np.maximum(value, self.least) + self.offset))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(self._value(levels)) - self.offset, self.least)


@dataclass
class NormalScores(_Bell):
    """A bell curve in the normal scores of `climate`. Centre 0 and scale 1 is climatology itself."""

    climate: Climate

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return self._chance(self.climate.normal_score(value))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self.climate.at_score(self._value(levels))

    def terciles(self, climate: Climate) -> np.ndarray:
        bounds = (-TERCILE_Z, TERCILE_Z) if climate.step is None else ndtri(climate.tercile_levels)
        return _from_bounds(*map(self._chance, bounds))


@dataclass
class Reweighted(Distribution):
    """The climatology, with the chances `(3, row, cell)` given to its three terciles."""

    chances: np.ndarray
    climate: Climate

    def cdf(self, value: np.ndarray) -> np.ndarray:
        level, usual = self.climate.level(value), self.climate.chances
        return (self.chances * np.stack(list(_passed(level, usual)))).sum(axis=0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        passed = _passed(levels[:, None, None], self.chances)
        level = sum(usual * share for usual, share in zip(self.climate.chances, passed, strict=True))
        return self.climate.quantile(np.asarray(level))

    def terciles(self, climate: Climate) -> np.ndarray:
        return self.chances


def _passed(level: np.ndarray, chances: np.ndarray) -> Iterator[np.ndarray]:
    """For each tercile, the share of its chance that lies under a level of probability."""
    for start, chance in zip(np.cumsum(chances, axis=0) - chances, chances, strict=True):
        yield np.clip((level - start) / np.maximum(chance, 1e-12), 0, 1)


@dataclass
class Climatological(Distribution):
    """The reference forecast: the mean, and each tercile's usual chance."""

    climate: Climate

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return self.climate.level(value)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        # All rows of one calendar position share their quantiles.
        if (np.diff(self.climate.position) > 0).all():
            return self.climate.at_levels(levels)
        _, first, which = np.unique(self.climate.position, return_index=True, return_inverse=True)
        return self.climate.rows(first).at_levels(levels)[:, which]

    def amount(self) -> np.ndarray:
        return np.maximum(self.climate.mean, self.least)

    def terciles(self, climate: Climate) -> np.ndarray:
        return self.climate.chances


@dataclass
class Ensemble(Distribution):
    """Equally likely `members` `(member, row, cell)`, NaN where absent.

    `chances` `(3, row, cell)` replaces counting against the observed terciles.
    """

    members: np.ndarray
    chances: np.ndarray | None = None

    @cached_property
    def _ordered(self) -> np.ndarray:
        return np.sort(np.maximum(self.members, self.least), axis=0)

    @cached_property
    def _size(self) -> np.ndarray:
        size = np.isfinite(self.members).sum(axis=0)
        return np.where(size > 0, size, np.nan)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(value), np.nan, (self._ordered < value).sum(axis=0) / self._size)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        rank = np.nan_to_num(levels[:, None, None] * self._size).astype("int64")
        return np.take_along_axis(self._ordered, np.minimum(rank, len(self.members) - 1), axis=0)

    def amount(self) -> np.ndarray:
        return mean_of_known(self._ordered)

    def terciles(self, climate: Climate) -> np.ndarray:
        return super().terciles(climate) if self.chances is None else self.chances

    def members_counted(self) -> np.ndarray:
        return self._size

    def crps(self, observed: np.ndarray) -> np.ndarray:
        weight = 2 * np.arange(1, len(self.members) + 1)[:, None, None] - self._size - 1
        spread = mean_of_known(weight * self._ordered) / self._size
        return np.maximum(mean_of_known(np.abs(self._ordered - observed)) - spread, 0)

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        under, equal = (self._ordered < observed).sum(axis=0), (self._ordered == observed).sum(axis=0)
        return np.where(np.isnan(observed), np.nan, (under + uniform * (equal + 1)) / (self._size + 1))


@dataclass
class Tabulated(Distribution):
    """Stored quantiles `values` `(level, row, cell)` at `levels`, joined by straight lines."""

    levels: np.ndarray
    values: np.ndarray

    def cdf(self, value: np.ndarray) -> np.ndarray:
        low, high = self.values[:-1], self.values[1:]
        passed = np.clip((value - low) / np.maximum(high - low, 1e-12), 0, 1)
        return self.levels[0] + np.tensordot(np.diff(self.levels), passed, axes=1)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        weights = np.array([np.interp(levels, self.levels, knot) for knot in np.eye(len(self.levels))])
        return np.tensordot(weights.T, self.values, axes=1)

    def at(self, level: np.ndarray) -> np.ndarray:
        """`(row, cell)`: the quantiles at a level `(cell,)` of each cell's own."""
        passed = np.clip((level - self.levels[:-1, None]) / np.diff(self.levels)[:, None], 0, 1)
        return self.values[0] + (np.diff(self.values, axis=0) * passed[:, None]).sum(axis=0)


@dataclass
class Patched(Distribution):
    """`usual`, except `where` `(row, cell)` is true, where it is `patch`."""

    usual: Distribution
    patch: Distribution
    where: np.ndarray

    def components(self) -> Sequence[Distribution]:
        return self.usual, self.patch

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return np.where(self.where, self.patch.cdf(value), self.usual.cdf(value))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return np.where(self.where, self.patch.quantiles(levels), self.usual.quantiles(levels))

    def amount(self) -> np.ndarray:
        return np.where(self.where, self.patch.amount(), self.usual.amount())

    def terciles(self, climate: Climate) -> np.ndarray:
        return np.where(self.where, self.patch.terciles(climate), self.usual.terciles(climate))

    def bell(self) -> np.ndarray | None:
        usual = self.usual.bell()
        return None if usual is None else np.where(self.where[..., None], np.nan, usual)

    def members_counted(self) -> np.ndarray:
        return np.where(self.where, self.patch.members_counted(), self.usual.members_counted())

    def crps(self, observed: np.ndarray) -> np.ndarray:
        return np.where(self.where, self.patch.crps(observed), self.usual.crps(observed))

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return np.where(self.where, self.patch.pit(observed, uniform), self.usual.pit(observed, uniform))


@dataclass
class WholeDays(Distribution):
    """A `smooth` forecast of a target that takes whole `step`s from `least` to `most`.

    The chance of 7 days is that of 6.5 to 7.5, and what lies beyond an end belongs to that end. Quantiles
    are left unrounded, so that chances read from them at half days are right. In a season with a `leap_day`
    the upper end is a day later, so that an onset that never comes is not taken for its last day.
    """

    smooth: Distribution
    step: np.ndarray | float
    most: int
    leap_day: np.ndarray

    def cdf(self, value: np.ndarray) -> np.ndarray:
        chance = self.smooth.cdf(np.minimum(value, self.most - self.step / 2))
        beyond = [np.isnan(chance), value <= self.least, value > self.most + self.leap_day]
        return np.select(beyond, [np.nan, 0, 1], chance)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self._within_season(self.smooth.quantiles(levels))

    @cached_property
    def slices(self) -> np.ndarray:
        return np.rint(self._within_season(self.smooth.slices) / self.step) * self.step

    def amount(self) -> np.ndarray:
        return self._within_season(self.smooth.amount())

    def _within_season(self, days: np.ndarray) -> np.ndarray:
        return np.where(
            days > self.most - self.step / 2, self.most + self.leap_day, np.maximum(days, self.least)
        )

    def members_counted(self) -> np.ndarray | float:
        return self.smooth.members_counted()

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        low = self.cdf(observed - self.step / 2)
        return low + uniform * (self.cdf(observed + self.step / 2) - low)


def or_climatology(forecast: Distribution, climate: Climate, reasons: dict[str, np.ndarray]) -> Distribution:
    """Climatology in place of `forecast` wherever a reason's mask, `(cell,)` or `(row, cell)`, is true.

    The first reason that holds goes into the `note`.
    """
    if not any(np.any(mask) for mask in reasons.values()):
        return forecast
    where = np.zeros(climate.mean.shape, dtype=bool)
    note = np.full(where.shape, None, dtype=object) if forecast.note is None else forecast.note.copy()
    for reason, mask in reasons.items():
        new = mask & ~where & np.isfinite(climate.mean)
        note[new] = f"climatology: {reason}"
        where |= new
    if not where.any():
        return forecast
    anomaly = None if forecast.anomaly is None else np.where(where, 0, forecast.anomaly)
    return Patched(forecast, Climatological(climate), where, note=note, terms=forecast.terms, anomaly=anomaly)
