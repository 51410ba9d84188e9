"""The fit of `auto` on plain arrays: from its predictors to the centre and spread of the rain's score."""

from dataclasses import dataclass

import numpy as np

from ..folds.record import mean_of_known
from ..state import State
from .neighbours import Neighbours
from .ridge import average_over_priors, draw_priors

# The prior's share for the trend, where all the other predictors together have 1.
_TREND_SHARE = 0.2
_MOST_SOURCES = 9
# How far a source's tie to the rain, in standard errors, moves the log of its share.
_RELEVANCE = 0.25
# The correlation from issue to target that is taken for a source that has none of its own, such as a field.
_USUAL_PERSISTENCE = 0.7
# The prior variance of all the corrections to an index's persistence, over that of its error.
_OUTLOOK_VARIANCE = 0.4
# The share of a system's forecast for a cell that comes from the cell's neighbourhood.
_SMOOTHED = 0.7


@dataclass(frozen=True)
class Sample:
    """The training rows. NaN is missing, and `reference` `(row,)` marks the rows of the climatology.

    `scores` `(row, cell)` is the rain, and `area` and `wet` are `(cell,)`. `x` `(row, column)` holds what is
    known at the issue, with each column's `source` (a number) and `share` of the prior. `during`
    `(row, column)` is the same quantity in the target's own months, where there is one. `systems`
    `(system, row, cell)` are standardised ensemble means.
    """

    scores: np.ndarray
    area: np.ndarray
    wet: np.ndarray
    year: np.ndarray
    reference: np.ndarray
    x: np.ndarray
    during: np.ndarray
    source: np.ndarray
    share: np.ndarray
    systems: np.ndarray

    def neighbours(self) -> Neighbours:
        rain = np.nan_to_num(self.scores - mean_of_known(self.scores))
        length = np.linalg.norm(rain, axis=0)
        rain = (rain / np.where(length > 1e-4, length, np.inf)).astype("float32")
        return Neighbours.of(rain, self.area, self.wet)


def fit(sample: Sample, columns: np.ndarray, systems: np.ndarray) -> State:
    """The fit on the `columns` and `systems` that these masks keep.

    `coefficients` `(cell, column + 1)` are per deviation of each column of `x`, and of the year.
    """
    neighbours = sample.neighbours()
    raw = np.column_stack([sample.x, sample.year])
    mean, sd = _moments(raw)
    standard = (raw - mean) / sd
    trend = standard[:, -1:]
    # Each predictor loses its trend, so that a warming ocean is not taken for the cause of a trend in rain.
    drift, rest = _trend_of(standard[:, :-1], trend)
    detrending = np.vstack([np.eye(len(drift)), -drift]) / rest
    x = np.nan_to_num((standard[:, :-1] - drift * trend) / rest)
    during = sample.during - mean_of_known(sample.during)
    drift, rest = _trend_of(during, trend)
    during = (during - drift * trend) / rest

    relevance = _relevance(sample, x, during, columns, neighbours)
    used = np.flatnonzero(relevance > 0)
    ahead = used[np.isfinite(rest[used])]
    outlook, error = _outlook(x, during[:, ahead], ahead, relevance)
    filled = np.where(np.isnan(during[:, ahead]), x @ outlook, during[:, ahead])
    design = np.hstack([x[:, used], filled, trend])
    # From the standardised predictors at an issue to the design's columns.
    expand = np.hstack([detrending[:, used], detrending @ outlook, np.eye(len(mean))[:, -1:]])

    both = np.r_[used, ahead]
    variances, slopes = draw_priors((*sample.share[both] / sample.share[both].sum(), _TREND_SHARE))
    weights = _system_weights(sample.systems, systems, neighbours)
    pooled, pooled_sd = None, np.full(len(sample.area), np.inf)
    if weights.any():
        pooled = neighbours.smoothed(np.tensordot(weights, np.nan_to_num(sample.systems), 1), _SMOOTHED)
        pooled_mean, pooled_sd = _moments(pooled)
        pooled = (pooled - pooled_mean) / pooled_sd
    result = average_over_priors(design, variances * np.r_[relevance[both], 1], neighbours, pooled, slopes)
    of_outlook = result["coefficients"][:, len(used) : -1]
    usual = mean_of_known(raw[sample.reference])
    return {
        "mean": np.where(np.isnan(usual), mean, usual),
        "sd": sd,
        "years": np.array([sample.year.min(), sample.year.max()]),
        "coefficients": result["coefficients"] @ expand.T,
        "covariance": expand @ result["covariance"] @ expand.T,
        "system_weights": weights,
        "system_slope": result["system_slope"] / pooled_sd,
        "noise": result["unexplained"],
        "outlook_error": ((of_outlook @ error) * of_outlook).sum(axis=1),
    }


def anomalies(state: State, x: np.ndarray, year: np.ndarray) -> np.ndarray:
    """`(row, column + 1)`: the predictors and the year in deviations from the climatology; 0 if missing.

    A trend is not carried beyond the training years.
    """
    year = np.clip(year, *state["years"])
    return np.nan_to_num((np.column_stack([x, year]) - state["mean"]) / state["sd"])


def system_shifts(state: State, sample: Sample, systems: np.ndarray) -> np.ndarray:
    """`(system, row, cell)`: how far each of the standardised ensemble means moves the rain's score."""
    if not state["system_weights"].any():
        return np.zeros(systems.shape)
    smooth = sample.neighbours().smoothed(np.nan_to_num(systems), _SMOOTHED)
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


def _trend_of(centred: np.ndarray, trend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's slope on `trend` `(row, 1)`, and the deviation that is left."""
    drift = np.nan_to_num(mean_of_known(centred * trend) / mean_of_known(trend**2 + 0 * centred))
    return drift, _moments(centred - drift * trend)[1]


def _relevance(
    sample: Sample, x: np.ndarray, during: np.ndarray, columns: np.ndarray, neighbours: Neighbours
) -> np.ndarray:
    """`(column,)`: what each column's share of the prior is multiplied by; 0 leaves it out.

    A source counts for more if it persists into the target's months, and if the domain's rain follows it.
    """
    relevance, rows = np.zeros(x.shape[1]), len(x)
    rain, during = neighbours.rain[:, neighbours.anchors], np.nan_to_num(during)
    chance = np.sqrt(2 / neighbours.independent_cells())
    for source in np.unique(sample.source[columns]):
        own = columns & (sample.source == source) & x.any(axis=0)
        if not own.any():
            continue
        ahead = own & during.any(axis=0)
        forms = np.hstack([x[:, own], during[:, ahead]])
        ties = neighbours.domain_mean((forms.T @ rain) ** 2) * (rows - 1) / (forms**2).sum(axis=0)
        excess = np.average(ties - 1, weights=np.r_[sample.share[own], sample.share[ahead]]) / chance
        products = (x * during)[:, ahead].sum() / np.sqrt(
            (x[:, ahead] ** 2).sum() * (during**2)[:, ahead].sum() or 1
        )
        persistence = max(products, 0) if ahead.any() else _USUAL_PERSISTENCE
        relevance[own] = (persistence**2 + 0.1) * np.exp(_RELEVANCE * np.clip(excess, -2, 3))
    ranked = dict.fromkeys(sample.source[np.argsort(-relevance, kind="stable")])
    relevance[~np.isin(sample.source, list(ranked)[:_MOST_SOURCES])] = 0
    used = relevance > 0
    return relevance / np.average(relevance[used], weights=sample.share[used]) if used.any() else relevance


def _outlook(
    x: np.ndarray, during: np.ndarray, ahead: np.ndarray, relevance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes `(column, index)` that forecast the indices in the target, and the errors' covariance.

    Each index persists, and a ridge regression on all of `x` corrects that. The errors leave one row out.
    """
    slopes, known = np.zeros((x.shape[1], len(ahead))), np.isfinite(during)
    own = np.where(known, x[:, ahead], 0)
    persistence = (own * np.nan_to_num(during)).sum(axis=0) / np.maximum((own**2).sum(axis=0), 1)
    slopes[ahead, np.arange(len(ahead))] = persistence
    change = np.nan_to_num(during - x @ slopes)
    variance = _OUTLOOK_VARIANCE * relevance / max(relevance.sum(), 1)
    solver = np.linalg.solve(variance[:, None] * (x.T @ x) + np.eye(len(variance)), variance[:, None] * x.T)
    errors = (change - x @ solver @ change) / (1 - (x * solver.T).sum(axis=1, keepdims=True))
    errors = np.where(known, errors, 0) / np.sqrt(known.sum(axis=0))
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
