"""What each case adds to the sums that the scores are made of. `sql/skill/scores.sql` takes it from there.

Terms are `(cell, target)`. A `w_` term is true where the case counts for that family of scores, and the
family's other terms are 0 where it does not.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...models.folds.terciles import CATEGORIES
from ..persistence import persistence
from ..tiles import Cases, Tile
from .ranking import centred_ranks
from .series import Moments, Series, dot, ratio

Terms = dict[str, np.ndarray]


def zero_filled(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values


def _outcome_anomaly(cases: Cases) -> np.ndarray:
    """The series whose persistence is measured: the standardised outcome, or what the cases have instead."""
    anomaly = cases["observed_z"]
    for instead in (cases["observed"] - cases["climatology"], cases["category"] - 1):
        anomaly = np.where(np.isnan(anomaly).all(axis=1, keepdims=True), instead, anomaly)
    return anomaly


def _none(values: np.ndarray) -> np.ndarray:
    """`(cell,)`: where no case is true, or other than 0."""
    return np.count_nonzero(values, axis=1) == 0


def _products(name: str, f: np.ndarray, o: np.ndarray) -> Terms:
    return {f"{name}_f": f, f"{name}_o": o, f"{name}_ff": f * f, f"{name}_oo": o * o, f"{name}_fo": f * o}


class ModelCases:
    """One model's cases in a tile, with the series that both its scores and its tests are made of."""

    def __init__(self, tile: Tile, cases: Cases, *, by_month: bool) -> None:
        self.tile, self.cases = tile, cases
        forecast, observed, climatology = cases["forecast"], cases["observed"], cases["climatology"]
        self.series = series = Series(tile, ~np.isnan(forecast), by_month=by_month)
        self.forecast, self.observed = series.centre(forecast), series.centre(observed)
        # A mean that leaves one year out falls as that year's rain rises: a meaningless correlation of -1.
        is_climatology = np.abs(forecast - climatology) <= 1e-9 * np.maximum(np.abs(climatology), 1)
        informed = (~is_climatology & ~np.isnan(forecast)).any(axis=1, keepdims=True)
        self._signal = self.forecast * informed

        # Without standardised anomalies, the forecasts' own mean stands in for their climatology.
        standardised = ~_none(~np.isnan(cases["forecast_z"]))
        anomaly = np.where(
            standardised[:, None], series.centre(zero_filled(cases["forecast_z"])), self.forecast
        )
        self._anomaly_pair = (anomaly * informed, series.standardised(self.observed))
        self.fitted = self._cross_validated() & standardised

        self.outcome = _outcome_anomaly(cases)
        known = tile.by_year(~np.isnan(self.outcome))
        self.persistence = persistence(ratio(tile.by_year(zero_filled(self.outcome)), known))

    def _cross_validated(self) -> np.ndarray:
        """`(cell,)`: whether the climatology differs between folds, and the forecast is an anomaly from it.

        A raw dynamical system has its anomaly from its own climate, and has not been fitted to the rain.
        """
        cases = self.cases
        own = cases["forecast_z"] * (cases["observed"] - cases["climatology"])
        observed = cases["observed_z"] * (cases["forecast"] - cases["climatology"])
        apart = np.abs(own - observed) > 1e-6 * np.maximum(np.abs(observed), 1)
        return ~_none(self.series.centre(zero_filled(cases["climatology"]))) & _none(apart)

    @cached_property
    def pairs(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The centred forecasts and outcomes of each correlation."""
        plain = (self._signal, self.observed)
        f, o = (centred_ranks(np.where(self.series.known, one, np.nan)) for one in plain)
        return {"anomaly_correlation": self._anomaly_pair, "pearson": plain, "spearman": (f, o)}

    @cached_property
    def whitened_anomalies(self) -> tuple[np.ndarray, np.ndarray]:
        return self.series.whitened(*self._anomaly_pair, self.persistence)

    def interpolation_terms(self) -> Terms:
        """What `significance.skill.beyond_interpolation` needs."""
        f, o = self.whitened_anomalies
        at_risk = self.series.known & (self.fitted & (self.persistence > 0))[:, None]
        return {"whitened_fo": f * o, "at_risk": at_risk * 1.0}

    def terms(self) -> Iterator[tuple[str, np.ndarray]]:
        """Every term, made a family at a time so that few are in memory at once."""
        families = (self._amounts, self._series, self._anomalies, self._terciles, self._others)
        for family in (*families, self.interpolation_terms):
            yield from family().items()

    def _amounts(self) -> Terms:
        forecast, observed, climatology = (
            self.cases[name] for name in ("forecast", "observed", "climatology")
        )
        error, referenced = zero_filled(forecast - observed), ~np.isnan(climatology)
        return {
            "w_amount": ~np.isnan(forecast),
            "w_mm": self.cases["in_mm"],
            "error": error,
            "absolute_error": np.abs(error),
            "squared_error": error**2,
            "forecast": zero_filled(forecast),
            "observed": zero_filled(observed),
            "w_reference": referenced,
            "climatology": zero_filled(climatology),
            "paired_squared_error": error**2 * referenced,
            **_products(
                "departure", zero_filled(forecast - climatology), zero_filled(observed - climatology)
            ),
        }

    def _series(self) -> Terms:
        series, f, o = self.series, self.forecast, self.observed
        error = np.where(series.known, self.cases["forecast"] - self.cases["observed"], 0)
        # Robeson and Willmott 2023: each error is shared out between the regression line and the scatter.
        scatter = f - np.nan_to_num(ratio(dot(f, o), dot(o, o)))[:, None] * o
        on_line = np.abs(error - scatter)
        return {
            "w_series": series.known,
            "series_squared_error": error**2,
            "series_absolute_error": np.abs(error),
            "systematic_error": np.abs(error) * on_line / np.maximum(on_line + np.abs(scatter), 1e-300),
            **_products("centred", f, o),
            **_products("scaled", *map(series.scaled, self.pairs["pearson"])),
            **_products("rank", *map(series.scaled, self.pairs["spearman"])),
        }

    def _anomalies(self) -> Terms:
        """Scaled so that a region's `anomaly_correlation` is the mean of its cells'."""
        (f, o), (white_f, white_o) = self._anomaly_pair, self.whitened_anomalies
        count, varies = self.series.count, ~_none(o)
        # The whitened series give the slope of the outcome on the forecast, and the plain ones its variance.
        products = white_f * white_o * np.nan_to_num(ratio(dot(f, f), dot(white_f, white_f)))[:, None]
        moments = Moments(ratio(dot(f, f), count), ratio(products.sum(axis=1), count), count, self.fitted)
        scale = np.nan_to_num(ratio(varies, moments.variance_for_correlation()))
        squares = f * f * scale[:, None]
        return {
            "anomaly_fo": products * np.sqrt(scale)[:, None],
            "anomaly_ff": squares,
            "anomaly_oo": o * o,
            # What `variance_for_correlation` adds, which brings the mean of the squares to 1.
            "anomaly_added": self.series.known * (varies - np.nan_to_num(moments.variance) * scale)[:, None],
            "anomaly_widening": np.nan_to_num(ratio(squares, moments.test_factor()[:, None])),
        }

    def _terciles(self) -> Terms:
        cases, reference = self.cases, self.reference_chances()
        known = ~np.isnan(cases["category"])
        terms = {"w_tercile": known, "expected_tercile": zero_filled(cases["p_above"] - cases["p_below"])}
        given = np.zeros(known.shape)
        for number, name in enumerate(CATEGORIES):
            chance, happened = zero_filled(cases[f"p_{name}"]), cases["category"] == number
            given += chance * happened
            terms[name] = happened
            terms[f"brier_{name}"] = (chance - happened) ** 2
            terms[f"climatology_brier_{name}"] = (zero_filled(reference[name]) - happened) ** 2
        with np.errstate(divide="ignore"):
            return terms | {"ignorance": -np.log2(np.where(known, np.maximum(given, 0), 1))}

    def _others(self) -> Terms:
        cases, (rps, climatology_rps) = self.cases, self.ranked_probability_scores
        error_z = zero_filled(cases["forecast_z"] - cases["observed_z"])
        # Ferro 2014: counting m members adds p (1 - p) / (m - 1) to the expected Brier score.
        counted, below, above = ~np.isnan(cases["members"]), cases["p_below"], cases["p_above"]
        sampling = (below * (1 - below) + above * (1 - above)) / (cases["members"] - 1)
        return {
            "w_standardised": ~np.isnan(cases["forecast_z"]),
            "error_z": error_z,
            "absolute_error_z": np.abs(error_z),
            "squared_error_z": error_z**2,
            "w_distribution": ~np.isnan(cases["crps"]),
            "crps": zero_filled(cases["crps"]),
            "climatology_crps": zero_filled(cases["climatology_crps"]),
            "w_counted": counted,
            "fair_rps": zero_filled(rps - sampling),
            "counted_climatology_rps": np.where(counted, climatology_rps, 0),
            "w_outcome": ~np.isnan(self.outcome),
            "outcome": zero_filled(self.outcome),
        }

    def reference_chances(self) -> dict[str, np.ndarray]:
        below, above = self.cases["climatology_p_below"], self.cases["climatology_p_above"]
        return {"below": below, "normal": 1 - below - above, "above": above}

    @cached_property
    def ranked_probability_scores(self) -> tuple[np.ndarray, np.ndarray]:
        """The model's, and climatology's. With three categories, the errors are those of the outer two."""
        cases, category = self.cases, self.cases["category"]
        own, reference = (
            (cases[f"{p}_below"] - (category == 0)) ** 2 + (cases[f"{p}_above"] - (category == 2)) ** 2
            for p in ("p", "climatology_p")
        )
        return own, reference
