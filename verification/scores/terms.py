"""What each case adds to the sums that `metrics.py` makes the scores of.

Terms are `(place, target)`. A `w_` term is true where the case counts for that family of scores, and the
family's other terms are 0 where it does not.
"""

from collections.abc import Iterator

import numpy as np

from ...models.folds.terciles import CATEGORIES
from ..cases import Cases
from .anomalies import Anomalies
from .losses import brier_score, cost_of_counting, ignorance, ranked_probability_score, ratio
from .series import Moments, dot, zero_filled

Terms = Iterator[tuple[str, np.ndarray]]


def terms_of(cases: Cases, anomalies: Anomalies) -> Terms:
    """Every term with its name, one at a time so that few are in memory at once."""
    for terms in (_amounts(cases), _terciles(cases), _series(cases, anomalies), _correlation(anomalies)):
        yield from ((name, term if term.dtype == bool else zero_filled(term)) for name, term in terms)


def _products(name: str, f: np.ndarray, o: np.ndarray) -> Terms:
    yield from ((f"{name}_f", f), (f"{name}_o", o))
    yield from ((f"{name}_ff", f * f), (f"{name}_oo", o * o), (f"{name}_fo", f * o))


def _errors(family: str, suffix: str, error: np.ndarray) -> Terms:
    yield f"w_{family}", ~np.isnan(error)
    yield f"error{suffix}", error
    yield f"absolute_error{suffix}", np.abs(error)
    yield f"squared_error{suffix}", error**2


def _amounts(cases: Cases) -> Terms:
    forecast, observed, climatology = cases.forecast, cases.observed, cases.climatology
    yield from _errors("amount", "", forecast - observed)
    yield from (("w_mm", cases.in_mm), ("forecast", forecast), ("observed", observed))
    yield from _errors("standardised", "_z", cases.forecast_z - cases.observed_z)

    yield "w_reference", (referenced := ~np.isnan(climatology))
    yield "climatology", climatology
    yield "paired_squared_error", (forecast - observed) ** 2 * referenced
    yield from _products("departure", forecast - climatology, observed - climatology)

    yield "w_distribution", ~np.isnan(cases.crps)
    yield from (("crps", cases.crps), ("climatology_crps", cases.climatology_crps))


def _terciles(cases: Cases) -> Terms:
    chances, usual, category = cases.chances, cases.climatology_chances, cases.category
    yield "w_tercile", ~np.isnan(category)
    yield "expected_tercile", chances[2] - chances[0]
    yield "observed_tercile", category - 1
    yield "ignorance", ignorance(chances, category)
    for number, name in enumerate(CATEGORIES):
        yield f"brier_{name}", brier_score(chances[number], category == number)
        yield f"climatology_brier_{name}", brier_score(usual[number], category == number)
    yield "rps", (rps := ranked_probability_score(chances, category))
    yield "climatology_rps", (climatology_rps := ranked_probability_score(usual, category))
    yield "baseline_rps", ranked_probability_score(cases.baseline_chances, category)

    yield "w_counted", (counted := ~np.isnan(cases.members))
    yield "fair_rps", rps - cost_of_counting(chances, cases.members)
    yield "counted_climatology_rps", climatology_rps * counted


def _series(cases: Cases, anomalies: Anomalies) -> Terms:
    series, f, o = anomalies.series, anomalies.forecast, anomalies.observed
    error = np.where(series.known, cases.forecast - cases.observed, np.nan)
    yield from _errors("series", "_in_series", error)
    # Robeson and Willmott 2023: each error is shared out between the regression line and the scatter.
    scatter = f - np.nan_to_num(ratio(dot(f, o), dot(o, o)))[:, None] * o
    on_line = np.abs(error - scatter)
    yield "systematic_error", np.abs(error) * on_line / np.maximum(on_line + np.abs(scatter), 1e-300)
    yield from _products("centred", f, o)
    for name in ("pearson", "spearman"):
        yield from _products(name, *map(series.scaled, anomalies.pairs[name]))


def _correlation(anomalies: Anomalies) -> Terms:
    """Scaled so that a region's `anomaly_correlation` is the mean of its places'."""
    (f, o), (white_f, white_o), series = anomalies.standardised, anomalies.whitened, anomalies.series
    count, varies = series.count, dot(o, o) > 0
    # The whitened series give the slope of the outcome on the forecast, and the plain ones its variance.
    products = white_f * white_o * np.nan_to_num(ratio(dot(f, f), dot(white_f, white_f)))[:, None]
    moments = Moments(ratio(dot(f, f), count), ratio(products.sum(axis=1), count), count, anomalies.fitted)
    scale = np.nan_to_num(ratio(varies, moments.variance_for_correlation()))
    yield "anomaly_fo", products * np.sqrt(scale)[:, None]
    yield "anomaly_ff", (squares := f * f * scale[:, None])
    yield "anomaly_oo", o * o
    # What `variance_for_correlation` adds, which brings the mean of the squares to 1.
    yield "anomaly_added", series.known * (varies - np.nan_to_num(moments.variance) * scale)[:, None]
    yield "anomaly_widening", ratio(squares, moments.test_factor()[:, None])

    # What the tests and the ROC areas need.
    yield "flatters_normal", series.known & anomalies.flatters_normal[:, None]
    yield from (("w_outcome", ~np.isnan(anomalies.outcome)), ("outcome", anomalies.outcome))
    yield from (("whitened_fo", white_f * white_o), ("at_risk", anomalies.at_risk))
