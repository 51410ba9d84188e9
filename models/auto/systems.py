"""The systems' rain: a forecast of its own, which is then averaged with that of the indices.

A few decades cannot tell which of two fair forecasts is the better, and weights fitted to them do harm
(Weigel et al. 2010). So the weights stay near equal, unless one forecast has far the stronger signal.
"""

import numpy as np
from scipy.special import softmax

from ..state import State
from .neighbours import Neighbours

SMOOTHED = 0.7
"""The share of a system's forecast for a cell that comes from the cell's neighbourhood."""
# The slopes of the rain's score on the systems' standardised mean, and their prior chances.
_SLOPES = np.arange(10, dtype="float32")[:, None] / 10
_CHANCES = np.array([0.2, 0.1, 0.15, 0.18, 0.15, 0.1, 0.06, 0.035, 0.018, 0.007])[:, None]
# How much of two forecasts is taken to be the same signal: two equal ones get 1 - 0.7 / 2 each.
_OVERLAP = 0.7
# A signal's variance must be well over this to move the weights far from equal.
_SMALL_SIGNAL = 0.1


def system_weights(
    systems: np.ndarray, kept: np.ndarray, neighbours: Neighbours, evidence: float = 1.0
) -> np.ndarray:
    """`(system,)`: shares by the likelihood of each one's mean correlation with the rain.

    `evidence` is the number of cells that the domain counts as.
    """
    means = np.nan_to_num(systems[..., neighbours.anchors])
    length = np.linalg.norm(means, axis=1)
    correlation = (means * neighbours.rain[:, neighbours.anchors]).sum(axis=1) / np.maximum(length, 1e-6)
    mean = neighbours.domain_mean(correlation)
    likelihood = np.minimum(evidence * systems.shape[1] * mean * np.abs(mean) / 2, 50)
    weights = np.where(kept & length.any(axis=1), np.exp(likelihood), 0)
    return (weights / (weights.sum() or 1)).astype("float32")


def with_systems(
    state: State, signal: np.ndarray, systems: np.ndarray, kept: np.ndarray, neighbours: Neighbours
) -> State:
    """The fit `state` of the indices, combined with the `kept` of the `systems` `(system, row, cell)`.

    `signal` `(cell,)` is the variance of the indices' forecasts.
    """
    weights = system_weights(systems, kept, neighbours, 1 + neighbours.domain_weight)
    if not weights.any():
        return state
    known = np.isfinite(systems)
    covered = np.asarray(known[weights > 0].any(axis=(0, 1)))
    pooled = neighbours.smoothed(np.tensordot(weights, np.where(known, systems, 0), 1), SMOOTHED) * covered
    # Years without a run hold zeros, and must not count towards the variance.
    years = ((weights @ known.any(axis=2)) ** 2).sum()
    pooled -= pooled.mean(axis=0)
    variance = (pooled**2).sum(axis=0) / years

    def mean_where_covered(values: np.ndarray) -> float:
        at = neighbours.anchors
        return float(neighbours.domain_mean((values * covered)[at]) / neighbours.domain_mean(covered[at]))

    # One scale for all cells, so that the signal stays larger where the systems agree.
    scale = np.sqrt(mean_where_covered(variance)) or np.inf
    slope, explained = _regress(pooled / scale, neighbours)
    slope /= scale
    of_systems, of_indices = (
        mean_where_covered(one) + _SMALL_SIGNAL for one in (slope**2 * variance, signal)
    )
    share = covered * of_systems / (of_systems + of_indices)
    noise = np.maximum(1 - explained * len(pooled) / years, 0.1) * (1 + 2 / years)
    return state | {
        "coefficients": state["coefficients"] * (1 - _OVERLAP * share)[:, None],
        "system_weights": weights,
        "system_slope": covered * slope * (1 - _OVERLAP * (1 - share)),
        "system_share": share,
        "system_noise": noise,
    }


def _regress(pooled: np.ndarray, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """By cell, the posterior means of the slope on `pooled` `(row, cell)` and of the share explained."""
    rows = len(pooled)
    covariance = (pooled * neighbours.rain).sum(axis=0) / np.sqrt(rows)
    explained = 2 * _SLOPES * covariance - _SLOPES**2 * (pooled**2).mean(axis=0)
    likelihood = -(rows - 1) / 2 * np.log(np.maximum(1 - explained, 1e-3))
    in_domain = neighbours.domain_weight * neighbours.domain_mean(likelihood[:, neighbours.anchors])
    chances = softmax(np.log(_CHANCES) + in_domain[:, None] + neighbours.smoothed(likelihood, 1), axis=0)
    return (chances * _SLOPES).sum(axis=0), (chances * explained).sum(axis=0)
