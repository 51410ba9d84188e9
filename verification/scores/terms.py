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

Terms = Iterator[tuple[str, np.ndarray]]


def zero_filled(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values


def outcome_anomaly(cases: Cases) -> np.ndarray:
    """The series whose persistence is measured: the standardised outcome, or what the cases have instead."""
    anomaly = cases["observed_z"]
    for instead in (cases["observed"] - cases["climatology"], cases["category"] - 1):
        anomaly = np.where(np.isnan(anomaly).all(axis=1, keepdims=True), instead, anomaly)
    return anomaly


def _products(name: str, f: np.ndarray, o: np.ndarray) -> Terms:
    yield from {f"{name}_f": f, f"{name}_o": o, f"{name}_ff": f * f, f"{name}_oo": o * o}.items()
    yield f"{name}_fo", f * o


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
        standardised = ~(np.isnan(cases["forecast_z"]) & series.known).any(axis=1, keepdims=True)
        anomaly = np.where(standardised, series.centre(zero_filled(cases["forecast_z"])), self.forecast)
        self._anomaly_pair = (anomaly * informed, series.standardised(self.observed))
        self.fitted = self._cross_validated() & standardised[:, 0]

        self.outcome = outcome_anomaly(cases)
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
        return self.series.centre(zero_filled(cases["climatology"])).any(axis=1) & ~apart.any(axis=1)

    @cached_property
    def pairs(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The centred forecasts and outcomes of each correlation."""
        plain = (self._signal, self.observed)
        f, o = (centred_ranks(np.where(self.series.known, one, np.nan)) for one in plain)
        return {"anomaly_correlation": self._anomaly_pair, "pearson": plain, "spearman": (f, o)}

    @cached_property
    def whitened_anomalies(self) -> tuple[np.ndarray, np.ndarray]:
        return self.series.whitened(*self._anomaly_pair, self.persistence)

    def interpolation_terms(self) -> dict[str, np.ndarray]:
        """What `significance.skill.beyond_interpolation` needs."""
        f, o = self.whitened_anomalies
        at_risk = self.series.known & (self.fitted & (self.persistence > 0))[:, None]
        return {"whitened_fo": f * o, "at_risk": at_risk * 1.0}

    def terms(self) -> Terms:
        yield from self.interpolation_terms().items()
        yield from self._amounts()
        yield from self._series()
        yield from self._anomalies()
        yield from self._terciles()
        error_z = self.cases["forecast_z"] - self.cases["observed_z"]
        yield "w_standardised", ~np.isnan(error_z)
        error_z = zero_filled(error_z)
        yield from {
            "error_z": error_z,
            "absolute_error_z": np.abs(error_z),
            "squared_error_z": error_z**2,
        }.items()
        yield "w_distribution", ~np.isnan(self.cases["crps"])
        yield from ((name, zero_filled(self.cases[name])) for name in ("crps", "climatology_crps"))
        yield from {"w_outcome": ~np.isnan(self.outcome), "outcome": zero_filled(self.outcome)}.items()

    def _amounts(self) -> Terms:
        cases = self.cases
        error, referenced = (
            zero_filled(cases["forecast"] - cases["observed"]),
            ~np.isnan(cases["climatology"]),
        )
        yield from {"w_amount": ~np.isnan(cases["forecast"]), "w_mm": cases["in_mm"]}.items()
        yield from {"error": error, "absolute_error": np.abs(error), "squared_error": error**2}.items()
        yield from ((name, zero_filled(cases[name])) for name in ("forecast", "observed", "climatology"))
        yield from {"w_reference": referenced, "paired_squared_error": error**2 * referenced}.items()
        departures = (zero_filled(cases[name] - cases["climatology"]) for name in ("forecast", "observed"))
        yield from _products("departure", *departures)

    def _series(self) -> Terms:
        series, f, o = self.series, self.forecast, self.observed
        error = np.where(series.known, self.cases["forecast"] - self.cases["observed"], 0)
        yield from {"w_series": series.known, "series_squared_error": error**2}.items()
        yield "series_absolute_error", np.abs(error)
        # Robeson and Willmott 2023: each error is shared out between the regression line and the scatter.
        scatter = f - np.nan_to_num(ratio(dot(f, o), dot(o, o)))[:, None] * o
        systematic = np.abs(error - scatter)
        yield (
            "systematic_error",
            np.abs(error) * systematic / np.maximum(systematic + np.abs(scatter), 1e-300),
        )
        yield from _products("centred", f, o)
        yield from _products("scaled", *map(series.scaled, self.pairs["pearson"]))
        yield from _products("rank", *map(series.scaled, self.pairs["spearman"]))

    def _anomalies(self) -> Terms:
        """Scaled so that a region's `anomaly_correlation` is the mean of its cells'."""
        (f, o), (white_f, white_o) = self._anomaly_pair, self.whitened_anomalies
        known, count = self.series.known, self.series.count
        # The whitened series give the slope of the outcome on the forecast, and the plain ones its variance.
        products = white_f * white_o * np.nan_to_num(ratio(dot(f, f), dot(white_f, white_f)))[:, None]
        moments = Moments(ratio(dot(f, f), count), ratio(products.sum(axis=1), count), count, self.fitted)
        variance = moments.variance_for_correlation()
        scale = np.nan_to_num(ratio(o.any(axis=1), variance))[:, None]
        squares = f * f * scale
        added = (1 - np.nan_to_num(moments.variance)[:, None] * scale) * known * o.any(axis=1)[:, None]
        yield from {"anomaly_fo": products * np.sqrt(scale), "anomaly_oo": o * o}.items()
        yield from {"anomaly_ff": squares, "anomaly_added": added}.items()
        yield "anomaly_widening", squares * np.nan_to_num(ratio(1.0, moments.test_factor()))[:, None]

    def _terciles(self) -> Terms:
        cases = self.cases
        known, reference = ~np.isnan(cases["category"]), self.reference_chances()
        yield "w_tercile", known
        given = np.zeros(known.shape)
        for number, name in enumerate(CATEGORIES):
            chance, happened = zero_filled(cases[f"p_{name}"]), cases["category"] == number
            given += chance * happened
            yield from {name: happened * 1.0, f"brier_{name}": (chance - happened) ** 2}.items()
            yield f"climatology_brier_{name}", (zero_filled(reference[name]) - happened) ** 2
        yield "expected_tercile", zero_filled(cases["p_above"] - cases["p_below"])
        with np.errstate(divide="ignore"):
            yield "ignorance", -np.log2(np.where(known, np.maximum(given, 0), 1))

        # Ferro 2014: counting m members adds p (1 - p) / (m - 1) to the expected Brier score.
        counted, below, above = ~np.isnan(cases["members"]), cases["p_below"], cases["p_above"]
        sampling = (below * (1 - below) + above * (1 - above)) / (cases["members"] - 1)
        rps, climatology_rps = self.ranked_probability_scores
        yield from {"w_counted": counted, "fair_rps": zero_filled(rps - sampling)}.items()
        yield "counted_climatology_rps", np.where(counted, climatology_rps, 0)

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
