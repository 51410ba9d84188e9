"""The fit of `auto` on plain arrays: from its predictors to the centre and spread of the rain's score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..folds.record import mean_of_known
from ..state import State
from .neighbours import Neighbours
from .relevance import detrended, relevance
from .ridge import average_over_priors, draw_priors

# Shares of the prior. A series has three forms: its newest month, earlier months, and the target's months.
_FORM_SHARES = np.array([1.0, 0.4, 1.0])
# The trend's, where all the others together have 1.
_TREND = 0.2
# The prior variance of all the corrections to a series' persistence, over that of its error.
_CORRECTIONS = 0.4
# The share of a system's forecast for a cell that comes from the cell's neighbourhood.
_SMOOTHED = 0.7


@dataclass(frozen=True)
class Sample:
    """The training rows. NaN is missing, and `reference` `(row,)` marks the rows of the climatology.

    `scores` `(row, cell)` is the rain, and `area` and `wet` are `(cell,)`. `source` `(series,)` numbers
    each series' index or field. `x` `(row, 2 * series)` is what an issue knows: each series' newest month,
    then each one's earlier months. `during` `(row, series)` has them in the target's own months, and
    `other_ties` `(series,)` their ties to the rain of other seasons. `systems` `(system, row, cell)` are
    standardised ensemble means.
    """

    scores: np.ndarray
    area: np.ndarray
    wet: np.ndarray
    year: np.ndarray
    reference: np.ndarray
    source: np.ndarray
    x: np.ndarray
    during: np.ndarray
    other_ties: np.ndarray
    systems: np.ndarray

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours.of(self.scores, self.area, self.wet)


def fit(sample: Sample, kept: np.ndarray) -> State:
    """The fit on the sources that the mask `kept` keeps: the indices, the fields, then the systems.

    `coefficients` `(cell, column + 1)` are per deviation of each column of `x`, and of the year.
    """
    neighbours, known = sample.neighbours, sample.x.shape[1]
    raw = np.column_stack([np.where(np.tile(kept[sample.source], 2), sample.x, np.nan), sample.year])
    mean, sd = _moments(raw)
    x, trend = np.split(np.nan_to_num((raw - mean) / sd), [known], axis=1)
    during = np.where(kept[sample.source], sample.during, np.nan)
    during_mean, during_sd = _moments(during)
    during = np.where(np.isfinite(during_sd), (during - during_mean) / during_sd, np.nan)

    forms = np.stack([*np.split(raw[:, :-1], 2, axis=1), during], axis=1)
    mode = np.arange(len(sample.source)) - np.searchsorted(sample.source, sample.source)
    factor = relevance(
        detrended(forms, trend[:, 0]), _FORM_SHARES, mode, sample.other_ties, neighbours
    ).ravel()
    share = np.repeat(_FORM_SHARES, len(mode))
    used = factor > 0

    # The regression sees the series in the target's months, and a forecast puts their outlook in place.
    outlook, error = _outlook(x, during, factor[:known])
    design = np.hstack([x, np.where(np.isnan(during), x @ outlook, during)])
    same = np.eye(known + 1)
    to_design = np.hstack([same[:, :-1], same[:, :-1] @ outlook, same[:, -1:]])[:, np.r_[used, True]]

    variances, slopes = draw_priors((*share[used] / share[used].sum(), _TREND))
    weights = _system_weights(sample.systems, kept[len(kept) - len(sample.systems) :], neighbours)
    pooled, pooled_sd = None, np.inf
    if weights.any():
        pooled = neighbours.smoothed(np.tensordot(weights, np.nan_to_num(sample.systems), 1), _SMOOTHED)
        pooled_mean, pooled_sd = _moments(pooled)
        pooled = (pooled - pooled_mean) / pooled_sd
    design, variances = np.hstack([design[:, used], trend]), variances * np.r_[factor[used], 1]
    result = average_over_priors(design, variances, neighbours, pooled, slopes)

    ahead = used[known:]
    of_outlook = result["coefficients"][:, used[:known].sum() : -1]
    usual = mean_of_known(raw[sample.reference])
    return {
        "mean": np.where(np.isnan(usual), mean, usual),
        "sd": sd,
        "years": np.array([sample.year.min(), sample.year.max()]),
        "coefficients": result["coefficients"] @ to_design.T,
        "covariance": to_design @ result["covariance"] @ to_design.T,
        "system_weights": weights,
        "system_slope": result["system_slope"] / pooled_sd,
        "noise": result["unexplained"],
        "outlook_error": ((of_outlook @ error[np.ix_(ahead, ahead)]) * of_outlook).sum(axis=1),
    }


def anomalies(state: State, x: np.ndarray, year: np.ndarray) -> np.ndarray:
    """`(row, column + 1)`: the predictors and the year in deviations from the climatology; 0 if missing.

    A trend is not carried beyond the training years.
    """
    return np.nan_to_num((np.column_stack([x, np.clip(year, *state["years"])]) - state["mean"]) / state["sd"])


def system_shifts(state: State, sample: Sample, systems: np.ndarray) -> np.ndarray:
    """`(system, row, cell)`: how far each of the standardised ensemble means moves the rain's score."""
    if not state["system_weights"].any():
        return np.zeros(systems.shape)
    smooth = sample.neighbours.smoothed(np.nan_to_num(systems), _SMOOTHED)
    return smooth * state["system_weights"][:, None, None] * state["system_slope"]


def spread(state: State, anomaly: np.ndarray) -> np.ndarray:
    """The deviation `(row, cell)` of the rain's score about the forecast."""
    leverage = ((anomaly @ state["covariance"]) * anomaly).sum(axis=1, keepdims=True)
    return np.sqrt(state["noise"] * (1 + leverage) + state["outlook_error"])


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of the known rows. What never varies gets an infinite deviation."""
    mean = mean_of_known(values)
    sd = np.sqrt(mean_of_known((values - mean) ** 2))
    return mean, np.where(sd > 1e-6 * np.abs(mean) + 1e-9, sd, np.inf)


def _outlook(x: np.ndarray, during: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes `(column, series)` that forecast the series in the target, and the errors' covariance.

    Each series persists, and a ridge regression on all of `x` corrects that. The errors leave one row out.
    """
    known = np.isfinite(during)
    newest = np.where(known, x[:, : during.shape[1]], 0)
    persistence = (newest * np.nan_to_num(during)).sum(axis=0) / np.maximum((newest**2).sum(axis=0), 1)
    slopes = np.eye(x.shape[1], during.shape[1]) * persistence
    change = np.nan_to_num(during - x @ slopes)
    weighted = _CORRECTIONS * factor[:, None] / max(factor.sum(), 1) * x.T
    solver = np.linalg.solve(weighted @ x + np.eye(len(factor)), weighted)
    errors = (change - x @ solver @ change) / (1 - (x * solver.T).sum(axis=1, keepdims=True))
    errors = np.where(known, errors, 0) / np.sqrt(np.maximum(known.sum(axis=0), 1))
    return slopes + solver @ change, errors.T @ errors


def _system_weights(systems: np.ndarray, kept: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """`(system,)`: shares by the likelihood of each one's mean correlation with the rain."""
    means = np.nan_to_num(systems[..., neighbours.anchors])
    length = np.linalg.norm(means, axis=1)
    correlation = (means * neighbours.rain[:, neighbours.anchors]).sum(axis=1) / np.maximum(length, 1e-6)
    mean = neighbours.domain_mean(correlation)
    evidence = np.minimum(systems.shape[1] * mean * np.abs(mean) / 2, 50)
    weights = np.where(kept & length.any(axis=1), np.exp(evidence), 0)
    return (weights / (weights.sum() or 1)).astype("float32")
