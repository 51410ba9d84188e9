"""The outlook of each series for the target's months: from its past, and from forecasts of it."""

from dataclasses import dataclass

import numpy as np

from ..folds.record import mean_of_known

# The prior variance of all the corrections to a series' persistence, over that of its error.
_CORRECTIONS = 0.4
# Before any evidence, an outlook moves about this far towards a forecast. That belief is worth these years.
_TRUST, _TRUST_YEARS = 0.7, 10
# The share of an outlook's error that is taken to be its own, which keeps similar series apart.
_OWN_ERROR = 0.2


@dataclass(frozen=True)
class Outlook:
    """`slopes` `(column, series)` give the series in the target's months from what an issue knows.

    `errors` `(row, series)` leave each row out, and count where `known`.
    """

    slopes: np.ndarray
    errors: np.ndarray
    known: np.ndarray

    @classmethod
    def from_past(cls, x: np.ndarray, during: np.ndarray, factor: np.ndarray) -> "Outlook":
        """Each series persists, and a ridge regression on all of `x` corrects that."""
        known = np.isfinite(during)
        newest, filled = np.where(known, x[:, : during.shape[1]], 0), np.where(known, during, 0)
        persistence = (newest * filled).sum(axis=0) / np.maximum((newest**2).sum(axis=0), 1)
        slopes = np.eye(x.shape[1], during.shape[1]) * persistence
        change = np.where(known, filled - x @ slopes, 0)
        weighted = _CORRECTIONS * factor[:, None] / max(factor.sum(), 1) * x.T
        solver = np.linalg.solve(weighted @ x + np.eye(len(factor)), weighted)
        errors = (change - x @ solver @ change) / (1 - (x * solver.T).sum(axis=1, keepdims=True))
        return cls(slopes + solver @ change, np.where(known, errors, 0), known)

    @property
    def covariance(self) -> np.ndarray:
        errors = self.errors * self.known / np.sqrt(np.maximum(self.known.sum(axis=0), 1))
        return errors.T @ errors

    def gain_over(self, other: "Outlook") -> np.ndarray:
        """`(series,)`: the share of the other's squared error that this one avoids, in the same rows."""
        own, others = (((one.errors * self.known) ** 2).sum(axis=0) for one in (self, other))
        return np.maximum(others - own, 0) / np.maximum(others, 1e-30)

    def corrected(self, during: np.ndarray, forecasts: "Calibrated") -> "Outlook":
        """With a further column for each forecast.

        What a forecast adds to the outlook of its own series also corrects the series whose errors go
        with that one's, as in a Kalman filter. The gain starts from that, and learns from the years.
        """
        own = np.flatnonzero(forecasts.skill)
        news = forecasts.fitted[:, own] - (during - self.errors)[:, own]
        rows = np.isfinite(news).any(axis=1, keepdims=True)
        news, between = np.nan_to_num(news), self.covariance[own]
        variance = np.diag(np.diag(between[:, own]) + 1e-6)
        expected = _TRUST * np.linalg.solve(
            between[:, own] + _OWN_ERROR * variance, (1 + _OWN_ERROR) * between
        )
        unexpected = (self.errors - news @ expected) * self.known
        gain = expected + np.linalg.solve(news.T @ news + _TRUST_YEARS * variance, news.T @ unexpected)
        slopes = np.vstack([self.slopes - self.slopes[:, own] @ gain, forecasts.slopes[:, own] @ gain])
        return Outlook(slopes, self.errors - news @ gain, self.known & rows)


@dataclass(frozen=True)
class Calibrated:
    """Forecasts regressed on the series that they forecast. Those of one series are averaged by their skill.

    `slopes` is `(forecast, series)` and `fitted` `(row, series)`. `skill` `(series,)` is the best squared
    correlation, 0 for a series with no forecast. `level` `(forecast,)` is the series' mean in the rows
    that each forecast covers.
    """

    slopes: np.ndarray
    fitted: np.ndarray
    skill: np.ndarray
    level: np.ndarray

    @classmethod
    def learn(cls, forecasts: np.ndarray, series: np.ndarray, during: np.ndarray) -> "Calibrated":
        """From standardised `forecasts` `(row, forecast)` of the columns `series` of `during`."""
        known = np.isfinite(forecasts)
        observed = np.where(known, during[:, series], np.nan)
        level = np.nan_to_num(mean_of_known(observed))
        slope = np.maximum(np.nan_to_num(mean_of_known(forecasts * (observed - level))), 0)
        skill = np.minimum(slope**2 / np.fmax(mean_of_known((observed - level) ** 2), 1e-9), 1)
        weights = skill[:, None] * (series[:, None] == np.arange(during.shape[1]))
        slopes, present = weights * slope[:, None], known @ weights
        fitted = np.where(known, forecasts + level, 0) @ slopes / np.where(present > 0, present, np.nan)
        total = np.maximum(weights.sum(axis=0), 1e-30)
        return cls(slopes / total, fitted, weights.max(axis=0, initial=0), level)
