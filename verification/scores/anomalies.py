"""One model's forecasts and outcomes, less each place's climate: the series that are correlated."""

from functools import cached_property

import numpy as np

from ..cases import Cases
from ..significance.persistence import persistence
from .losses import ratio
from .ranking import centred_ranks
from .series import Series, zero_filled

Pair = tuple[np.ndarray, np.ndarray]


class Anomalies:
    """Series are `(place, target)`. With `by_month`, each calendar month has its own mean taken out."""

    def __init__(self, cases: Cases, *, by_month: bool = True) -> None:
        self._cases = cases
        forecast, observed, climatology = cases.forecast, cases.observed, cases.climatology
        self.series = series = Series(cases, ~np.isnan(forecast), by_month=by_month)
        # A mean that leaves one year out falls as that year's rain rises: a meaningless correlation of -1.
        is_climatology = np.abs(forecast - climatology) <= 1e-9 * np.maximum(np.abs(climatology), 1)
        self._informed = (~is_climatology & ~np.isnan(forecast)).any(axis=1, keepdims=True)
        if len(np.unique(cases.targets.astype("datetime64[M]"))) < len(cases.targets):
            # Weeks of one month differ in climate, and knowing only that must earn nothing.
            has_climate = (np.isnan(climatology) == np.isnan(forecast)).all(axis=1, keepdims=True)
            forecast, observed = (one - np.where(has_climate, climatology, 0) for one in (forecast, observed))
        self.forecast, self.observed = series.centre(forecast), series.centre(observed)

        # Without standardised anomalies, the forecasts' own mean stands in for their climatology.
        has_z = np.count_nonzero(~np.isnan(cases.forecast_z), axis=1) > 0
        anomaly = np.where(has_z[:, None], series.centre(zero_filled(cases.forecast_z)), self.forecast)
        self.standardised: Pair = (anomaly * self._informed, series.standardised(self.observed))
        self.fitted = self._cross_validated() & has_z
        # Leaving a year out moves the fold's terciles away from it. A fitted model then gives the middle
        # one a higher chance when it happens, and earns a ROC area of 0.6 for it without any skill.
        self.flatters_normal = self.fitted & self._informed.ravel()

        self.outcome = _outcome_anomaly(cases)
        known = cases.by_year(~np.isnan(self.outcome))
        self.persistence = persistence(ratio(cases.by_year(zero_filled(self.outcome)), known))
        self.whitened = series.whitened(*self.standardised, self.persistence)
        # Where a fit could score just by having seen the years on either side.
        self.at_risk = series.known & (self.fitted & (self.persistence > 0))[:, None]

    def _cross_validated(self) -> np.ndarray:
        """`(place,)`: whether the climatology differs between folds, and the forecast is an anomaly from it.

        A raw dynamical system has its anomaly from its own climate, and has not been fitted to the rain.
        """
        cases = self._cases
        own = cases.forecast_z * (cases.observed - cases.climatology)
        observed = cases.observed_z * (cases.forecast - cases.climatology)
        apart = np.abs(own - observed) > 1e-6 * np.maximum(np.abs(observed), 1)
        return np.logical_and(self.series.centre(zero_filled(cases.climatology)).any(1), ~apart.any(1))

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        """The centred forecasts and outcomes of each correlation."""
        plain = (self.forecast * self._informed, self.observed)
        f, o = (centred_ranks(np.where(self.series.known, one, np.nan)) for one in plain)
        return {"anomaly_correlation": self.standardised, "pearson": plain, "spearman": (f, o)}


def _outcome_anomaly(cases: Cases) -> np.ndarray:
    """The series whose persistence is measured: the standardised outcome, or what the cases have instead."""
    anomaly = cases.observed_z
    for instead in (cases.observed - cases.climatology, cases.category - 1):
        anomaly = np.where(np.isnan(anomaly).all(axis=1, keepdims=True), instead, anomaly)
    return anomaly
