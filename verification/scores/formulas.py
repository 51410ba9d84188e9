"""The scores that are more than a mean loss or a skill score, from the sums of `terms.py`.

Sums may have any shape: a place each, a target each, or a region with its years resampled. So all of those
share each formula. What is undefined is NaN.
"""

from collections.abc import Mapping

import numpy as np

from .losses import ratio

Totals = Mapping[str, np.ndarray]
"""The sum of each term."""


def _moment(sums: Totals, name: str, pair: str, weight: str = "w_series") -> np.ndarray:
    """A variance (`ff`, `oo`) or the covariance (`fo`). Centred terms do not sum to zero in a resample."""
    first, second = (ratio(sums[f"{name}_{one}"], sums[weight]) for one in pair)
    return ratio(sums[f"{name}_{pair}"], sums[weight]) - first * second


def _variance(sums: Totals, name: str, pair: str, weight: str = "w_series") -> np.ndarray:
    """NaN where it is only rounding."""
    variance = _moment(sums, name, pair, weight)
    return np.where(variance > 1e-9 * ratio(sums[f"{name}_{pair}"], sums[weight]), variance, np.nan)


def correlation(sums: Totals, *, name: str) -> np.ndarray:
    """Pearson's r of the pair of terms `name`: their covariance over the product of their deviations."""
    return _moment(sums, name, "fo") / np.sqrt(_variance(sums, name, "ff") * _variance(sums, name, "oo"))


def pattern_correlation(sums: Totals) -> np.ndarray:
    """Pearson's r between the maps of forecast and observed departures from climatology."""
    f, o = (_variance(sums, "departure", pair, "w_reference") for pair in ("ff", "oo"))
    defined = (sums["n_reference"] >= 3) & (np.minimum(f, o) > 1e-18)
    return np.where(defined, _moment(sums, "departure", "fo", "w_reference") / np.sqrt(f * o), np.nan)


def anomaly_correlation(sums: Totals) -> np.ndarray:
    """C / √V, where V allows for cross-validation; see `Moments.variance_for_correlation`."""
    squares = np.maximum(sums["anomaly_ff"] + sums["anomaly_added"], 0) * sums["anomaly_oo"]
    r = np.clip(ratio(sums["anomaly_fo"], np.sqrt(squares)), -1, 1)
    return np.where(sums["anomaly_ff"] > 0, r, np.nan)


def sd_ratio(sums: Totals) -> np.ndarray:
    return np.sqrt(msss_amplitude(sums))


def mae_unsystematic(sums: Totals) -> np.ndarray:
    return ratio(sums["absolute_error_in_series"] - sums["systematic_error"], sums["w_series"])


# Murphy 1988: msss = (phase - amplitude - bias + reference) / (1 + reference).


def msss_phase(sums: Totals) -> np.ndarray:
    return 2 * _moment(sums, "centred", "fo") / _variance(sums, "centred", "oo")


def msss_amplitude(sums: Totals) -> np.ndarray:
    return np.abs(_moment(sums, "centred", "ff")) / _variance(sums, "centred", "oo")


def msss_bias(sums: Totals) -> np.ndarray:
    error = ratio(sums["squared_error_in_series"], sums["w_series"]) / _variance(sums, "centred", "oo")
    return np.maximum(error - msss_amplitude(sums) - 1 + msss_phase(sums), 0)


def msss_reference(sums: Totals) -> np.ndarray:
    return ratio(sums["departure_oo"], sums["w_reference"]) / _variance(sums, "centred", "oo") - 1
