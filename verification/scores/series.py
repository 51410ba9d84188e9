"""Each place's cases as a series in time, and correlations that cross-validation does not distort.

Arrays are `(place, target)`. Centred values are 0 where there is no case.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...studies.months import in_year
from ..cases import Cases
from .losses import ratio

# Two points always lie on a line.
_FEWEST_YEARS = 3
# The least variance of a fitted anomaly, as a share of the error variance of the fold's own mean.
_LEAST_VARIANCE = 0.5


def zero_filled(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values


def dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`(place,)`: the sum of products over the targets."""
    return np.einsum("ct,ct->c", x, y)


class Series:
    """The cases that are `known`. A stratum is the targets that share one climate.

    With `by_month`, each calendar month is a stratum. A stratum of under `fewest` cases is left out.
    Windows of days begin all through a month, so their strata lose a straight annual cycle as well.
    """

    def __init__(
        self, cases: Cases, known: np.ndarray, *, by_month: bool, fewest: int = _FEWEST_YEARS
    ) -> None:
        self._cases = cases
        month = in_year(cases.targets.astype("datetime64[M]").astype("int64"))
        strata = [month == one for one in np.unique(month)] if by_month else []
        self._strata = strata if len(strata) > 1 else [slice(None)]
        day = cases.targets.astype("datetime64[D]") - cases.targets.astype("datetime64[M]")
        self._day = day.astype(float) if by_month and any(np.ptp(day[one]) for one in self._strata) else None
        self.known = known.copy()
        for stratum in self._strata:
            self.known[:, stratum] &= known[:, stratum].sum(axis=1, keepdims=True) >= fewest
        self.count = self.known.sum(axis=1)
        self.means_removed = sum(self.known[:, stratum].any(axis=1) for stratum in self._strata)

    def centre(self, values: np.ndarray) -> np.ndarray:
        """Less the stratum's mean, and exactly 0 in a place that never varies."""
        centred = np.where(self.known, values, 0.0)
        size = dot(centred, centred)
        for stratum in self._strata:
            count = np.maximum(self.known[:, stratum].sum(axis=1), 1)
            centred[:, stratum] -= (centred[:, stratum].sum(axis=1) / count)[:, None]
            if self._day is not None:
                known, day = self.known[:, stratum], self._day[stratum]
                day = (day - (known @ day / count)[:, None]) * known
                centred[:, stratum] -= (
                    day * np.nan_to_num(ratio(dot(centred[:, stratum], day), dot(day, day)))[:, None]
                )
        centred *= self.known
        centred[dot(centred, centred) <= 1e-20 * size] = 0
        return centred

    def scaled(self, centred: np.ndarray) -> np.ndarray:
        """With a variance of 1 in each place that varies, so that none outweighs another."""
        return centred * np.nan_to_num(np.sqrt(ratio(self.count, dot(centred, centred))))[:, None]

    def standardised(self, centred: np.ndarray) -> np.ndarray:
        """The same, with each stratum scaled by itself first, so that no month outweighs another."""
        parts = np.zeros(centred.shape)
        for stratum in self._strata:
            own, count = centred[:, stratum], self.known[:, stratum].sum(axis=1)
            varies = dot(own, own) > 1e-20 * dot(centred, centred)
            parts[:, stratum] = own * np.nan_to_num(np.sqrt(ratio(count, dot(own, own) * varies)))[:, None]
        return self.scaled(parts)

    @cached_property
    def _year_before(self) -> np.ndarray:
        """`(target,)`: the target a year earlier, or the target itself if there is none."""
        dates = self._cases.targets.tolist()
        where = {(day.year + 1, day.month, day.day): at for at, day in enumerate(dates)}
        return np.array([where.get((day.year, day.month, day.day), at) for at, day in enumerate(dates)])

    def whitened(
        self, x: np.ndarray, y: np.ndarray, persistence: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Both series, less what carries over from the year before by the rain's `persistence` `(place,)`.

        Otherwise a fit scores on a held-out year just by having seen the years on either side of it.
        """
        if not (persists := persistence > 0).any():
            return x, y
        before = self._year_before
        carried = persistence[persists, None]
        known = self.known[persists]
        follows = known[:, before] & (before != np.arange(len(before)))

        def whiten(centred: np.ndarray) -> np.ndarray:
            own, result = centred[persists], centred.copy()
            new = np.where(follows, own - carried * own[:, before], own * np.sqrt(1 - carried**2))
            result[persists] = new * known / np.sqrt(1 - carried**2)
            return result

        return whiten(x), whiten(y)

    def design_effect(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """`(place,)`: by how much the cases of one year repeat each other in a test of centred `x` on `y`.

        It is 1 + (m - 1) rx ry, for m cases a year whose correlations within the year are rx and ry.
        """
        if len(self._cases.year_starts) == x.shape[1]:
            return np.ones(len(x))
        others, excess_x, excess_y = (
            np.maximum(ratio((self._cases.by_year(values) ** 2).sum(axis=1), dot(values, values)) - 1, 0)
            for values in (self.known * 1.0, x, y)
        )
        return 1 + np.nan_to_num(ratio(excess_x * excess_y, others))


@dataclass(frozen=True)
class Moments:
    """`(place,)`: a forecast anomaly's variance and covariance with the outcome, over the outcome's variance.

    `fitted` marks cross-validated forecasts, each fitted to the outcomes of the other cases. Those of a
    useless model have a covariance of 0 on average. But it is lowest when their variance is least, so the
    plain correlation, which divides the one by the root of the other, is far below 0 on average.
    """

    variance: np.ndarray
    covariance: np.ndarray
    count: np.ndarray
    fitted: np.ndarray

    @classmethod
    def of(
        cls, forecast: np.ndarray, outcome: np.ndarray, count: np.ndarray, fitted: np.ndarray
    ) -> "Moments":
        squares = dot(outcome, outcome)
        return cls(
            ratio(dot(forecast, forecast), squares), ratio(dot(forecast, outcome), squares), count, fitted
        )

    @property
    def _floored(self) -> np.ndarray:
        """Smaller departures are side effects of leaving a year out, which no correlation must magnify."""
        return np.maximum(self.variance, self.fitted * _LEAST_VARIANCE / np.maximum(self.count, 1))

    def variance_for_correlation(self) -> np.ndarray:
        """The variance with which a useless model's correlation is as often so far above 0 as below it.

        Fitting to noise adds as much to the variance as to the covariance, so their difference is steady. A
        covariance of -c is given the variance that goes with +c. A positive correlation stays as it is.
        """
        return self._floored + 2 * self.fitted * np.maximum(-self.covariance, 0)

    def test_factor(self) -> np.ndarray:
        """What a test's correlation is multiplied by. It is near 1 for a calibrated forecast with real skill.

        Each case is both an outcome and part of the other cases' fits, so the share of the variance that
        comes from fitting to noise counts twice in the sampling error.
        """
        noise = self.fitted * np.maximum(self.variance - self.covariance, 0)
        return np.nan_to_num(np.sqrt(ratio(self.variance, self._floored + noise)))
