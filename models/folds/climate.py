"""A fold's climatology: mean, deviation, terciles, dryness, and the map between an amount and its rank."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...studies.quantities import RAIN, Quantity
from . import samples
from .record import mean_of_known
from .terciles import CATEGORIES as CATEGORIES
from .terciles import between_steps, spread_ties, tercile_bounds, tercile_of, too_dry

# A cell needs this share of the years that the study asks of the record as a whole.
_SHARE_OF_YEARS = 0.8
_FARTHEST_SCORE = 6.0
# The gap between terciles that tells them apart, for a quantity that has no limit of dryness.
_DISTINCT = 2e-6
# A season's leads and models have the same samples. Those up to this size are worked out once and kept.
_MOST_KEPT_BYTES = 200_000
_BY_ROW = ("count", "mean", "sd", "lower", "upper", "dry")


def fewest_years(min_years: int, available: int) -> int:
    """The years with data that one cell needs."""
    return max(3, int(_SHARE_OF_YEARS * min(min_years, available)))


def moments(sample: np.ndarray, fewest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, mean and deviation over the first axis; 0 and NaN where under `fewest` are known."""
    count = np.isfinite(sample).sum(axis=0)
    mean = np.where(count >= fewest, mean_of_known(sample), np.nan)
    sd = np.sqrt(mean_of_known((sample - mean) ** 2) * count / np.maximum(count - 1, 1))
    return np.where(count >= fewest, count, 0), mean, sd


def varies(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return sd > 1e-9 * np.maximum(np.abs(mean), 1)


def among_driest(mean: np.ndarray, share: float) -> np.ndarray:
    """Which cells are among this `share` with the lowest `mean` rain `(position, cell)`."""
    flags = np.zeros(mean.shape, dtype=bool)
    for position, means in enumerate(mean if share else ()):
        driest = int(share * np.isfinite(means).sum() + 1e-9)
        flags[position, np.argsort(means.round(6), kind="stable")[:driest]] = True
    return flags


@dataclass(frozen=True)
class Climate:
    """Arrays are `(row, cell)`, and NaN in a cell with too few years.

    `ordered` is `(year, position, cell)`: the sample sorted with NaN last, for each target of the season;
    `position` `(row,)` says which of those a row is. `dry` cells have no distinct terciles, as in a
    desert or a river that often dries up, and get no tercile probabilities.
    `step` `(cell,)` is set for a target in days. Its `ordered` then has its ties spread, and its terciles
    lie between possible values, so that their `chances` are only near a third.
    """

    ordered: np.ndarray
    position: np.ndarray
    count: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    dry: np.ndarray
    step: np.ndarray | None = None
    quantity: Quantity = RAIN
    cache: dict[Any, np.ndarray] | None = field(default=None, repr=False, compare=False)

    @classmethod
    def learn(
        cls,
        sample: np.ndarray,
        *,
        fewest: int = 3,
        dry_mm: float = 1.0,
        drop_driest: float = 0.0,
        quantity: Quantity = RAIN,
    ) -> "Climate":
        """From a sample `(year, position, cell)`, with one row per position."""
        options = fewest, dry_mm, drop_driest, quantity
        if sample.nbytes > _MOST_KEPT_BYTES:
            return cls._of(sample, *options)
        return cls._kept(sample.tobytes(), sample.dtype, sample.shape, *options)

    @staticmethod
    @lru_cache(maxsize=256)
    def _kept(values: bytes, dtype: np.dtype, shape: tuple[int, ...], *options: Any) -> "Climate":
        return replace(Climate._of(np.frombuffer(values, dtype).reshape(shape), *options), cache={})

    @classmethod
    def _of(
        cls, sample: np.ndarray, fewest: int, dry_mm: float, drop_driest: float, quantity: Quantity
    ) -> "Climate":
        count, mean, sd = moments(sample, fewest)
        ordered = np.sort(sample, axis=0)
        ordered[:, count == 0] = np.nan
        position = np.arange(sample.shape[1])
        lower, upper = tercile_bounds(ordered, is_sorted=True)
        dry = too_dry(
            lower, upper, dry_mm if "dry" in quantity.checks else _DISTINCT, quantity.observed.least
        )
        dry |= among_driest(mean, drop_driest)
        return cls(ordered, position, count, mean, sd, lower, upper, dry, quantity=quantity)

    def in_days(self, step: np.ndarray, season_days: int) -> "Climate":
        """This climatology as one of whole days."""
        ordered = spread_ties(self.ordered, step)
        lower, upper = between_steps(tercile_bounds(ordered, is_sorted=True), step, season_days)
        dry = too_dry(lower, upper, step)
        return replace(self, ordered=ordered, lower=lower, upper=upper, dry=dry, step=step, cache=None)

    def rows(self, which: np.ndarray) -> "Climate":
        return replace(self, **{name: getattr(self, name)[which] for name in ("position", *_BY_ROW)})

    def take(self, block: slice) -> "Climate":
        by_cell = [name for name in ("ordered", "step", *_BY_ROW) if getattr(self, name) is not None]
        return replace(self, cache=None, **{name: getattr(self, name)[..., block] for name in by_cell})

    @cached_property
    def varies(self) -> np.ndarray:
        return varies(self.mean, self.sd)

    @property
    def never_varies(self) -> str:
        """The note on a forecast that is climatology because all the years are alike."""
        return f"{self.quantity.observed.name} never varies"

    @cached_property
    def tercile_levels(self) -> np.ndarray:
        """`(2, row, cell)`: climatology's chance of less than the lower tercile, and than the upper."""
        if self.step is None:
            return np.broadcast_to(np.array([1 / 3, 2 / 3])[:, None, None], (2, *self.mean.shape))
        return self.level(np.stack([self.lower, self.upper]))

    @property
    def chances(self) -> np.ndarray:
        """`(3, row, cell)`: climatology's chance of each tercile."""
        if self.step is None:
            return np.stack([np.where(np.isfinite(self.mean), 1 / 3, np.nan)] * 3)
        return np.diff(self.tercile_levels, axis=0, prepend=0, append=1)

    def standardise(self, amount: np.ndarray) -> np.ndarray:
        """NaN where the quantity never varies."""
        return (amount - self.mean) / np.where(self.varies, self.sd, np.nan)

    def category(self, amount: np.ndarray) -> np.ndarray:
        """0, 1 or 2 for below, normal or above; -1 where the amount is missing or the cell is dry."""
        return np.where(self.dry, -1, tercile_of(amount, self.lower, self.upper))

    def quantile(self, level: np.ndarray) -> np.ndarray:
        """The amount at a level of probability `(..., row, cell)`.

        The sample's extremes stand at 1/(n+1) and n/(n+1), its terciles at exactly 1/3 and 2/3, and
        beyond the extremes the tails are normal, so a record-breaking season keeps some probability.
        """
        return self.at_score(ndtri(np.clip(level, 1e-12, 1 - 1e-12)))

    def at_levels(self, levels: np.ndarray) -> np.ndarray:
        """`quantile` `(level, row, cell)` at levels `(level,)` that all cells share."""
        return self._bounded(self._once(samples.amounts_at_levels, levels))

    def at_score(self, score: np.ndarray) -> np.ndarray:
        """The amount at a normal score `(..., row, cell)`."""
        return self._bounded(samples.amounts_at_scores(*self._sample, score))

    def level(self, amount: np.ndarray) -> np.ndarray:
        """The inverse of `quantile`. Tied values share their middle level."""
        return ndtr(self._once(samples.scores_of, amount))

    def normal_score(self, amount: np.ndarray) -> np.ndarray:
        """An amount as the standard normal value of the same rank."""
        return self._once(samples.scores_of, amount).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)

    def _once(self, function: Callable[..., np.ndarray], values: np.ndarray) -> np.ndarray:
        values = np.asarray(values)
        if self.cache is None or values.nbytes > _MOST_KEPT_BYTES:
            return function(*self._sample, values)
        key = function, self.position.tobytes(), values.dtype, values.shape, values.tobytes()
        if key not in self.cache:
            self.cache[key] = function(*self._sample, values)
        return self.cache[key].copy()

    @property
    def _sample(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return np.ascontiguousarray(self.ordered), self.position, self.count, self.sd

    def _bounded(self, amounts: np.ndarray) -> np.ndarray:
        return np.maximum(amounts, self.quantity.observed.least, out=amounts)
