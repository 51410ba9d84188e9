"""The multi-task elastic net without an intercept, tuned by cross-validation.

It minimises `|Y - XB|^2 / 2n + penalty * (ratio * sum_j |B_j| + (1 - ratio) * |B|^2 / 2)`, where `B_j` is a
feature's row, as scikit-learn's `MultiTaskElasticNet` does. A ratio of 1 is the multi-task LASSO. The
problems are tiny and solved thousands of times, so the library's cost per call would dominate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.compiling import kernel

# Shares of the smallest penalty that leaves no feature active.
_PENALTY_SHARES = np.geomspace(1, 0.01, 40)
_MOST_SWEEPS = 1000
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ElasticNet:
    """`coefficients` is `(feature, task)`. `df` counts the degrees of freedom that they use."""

    coefficients: np.ndarray
    penalty: float
    ratio: float
    df: float


def penalty_path(x: np.ndarray, y: np.ndarray, penalties: np.ndarray, ratio: float) -> np.ndarray:
    """The coefficients `(penalty, feature, task)` for `x` `(row, feature)` and `y` `(row, task)`."""
    return _descend(x.T @ x / len(x), x.T @ y / len(x), penalties * ratio, penalties * (1 - ratio))


def tuned_elastic_net(
    x: np.ndarray, y: np.ndarray, held_out: Sequence[np.ndarray], ratios: Sequence[float]
) -> ElasticNet:
    """Refit with the penalty and ratio that have the least squared error over the masks `held_out`."""
    largest = np.linalg.norm(x.T @ y / len(x), axis=1).max(initial=0) * (1 + 1e-9)
    errors = np.zeros((len(ratios), len(_PENALTY_SHARES)))
    for error, ratio in zip(errors, ratios, strict=True):
        for out in held_out:
            path = penalty_path(x[~out], y[~out], largest / ratio * _PENALTY_SHARES, ratio)
            error += ((x[out] @ path - y[out]) ** 2).mean(axis=(1, 2))
    which, step = divmod(int(errors.argmin()), len(_PENALTY_SHARES))
    ratio = ratios[which]
    penalties = largest / ratio * _PENALTY_SHARES[: step + 1]
    coefficients = penalty_path(x, y, penalties, ratio)[-1]
    df = degrees_of_freedom(x[:, coefficients.any(axis=1)], len(x) * penalties[-1] * (1 - ratio))
    return ElasticNet(coefficients, float(penalties[-1]), ratio, df)


def degrees_of_freedom(active: np.ndarray, ridge: float) -> float:
    """The trace of `X (X'X + ridge I)^-1 X'` (Zou and Hastie 2005): without a ridge, the rank of `X`."""
    values = np.linalg.eigvalsh(active.T @ active)
    values = values[values > 1e-10 * values.max(initial=0)]
    return float((values / (values + ridge)).sum())


@kernel
def _descend(gram: np.ndarray, cross: np.ndarray, lasso: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Block coordinate descent, each penalty starting from the solution of the one before."""
    features, tasks = cross.shape
    path = np.zeros((len(lasso), features, tasks))
    coefficients = np.zeros((features, tasks))
    slope = cross.copy()
    for step in range(len(lasso)):
        for _ in range(_MOST_SWEEPS):
            moved = size = 0.0
            for j in range(features):
                norm = 0.0
                for k in range(tasks):
                    norm += (slope[j, k] + gram[j, j] * coefficients[j, k]) ** 2
                norm = norm**0.5
                shrink = (1 - lasso[step] / norm) / (gram[j, j] + ridge[step]) if norm > lasso[step] else 0.0
                for k in range(tasks):
                    new = shrink * (slope[j, k] + gram[j, j] * coefficients[j, k])
                    change = new - coefficients[j, k]
                    coefficients[j, k] = new
                    moved, size = max(moved, abs(change)), max(size, abs(new))
                    if change != 0:
                        for i in range(features):
                            slope[i, k] -= gram[j, i] * change
            if moved <= _TOLERANCE * size:
                break
        for j in range(features):
            for k in range(tasks):
                path[step, j, k] = coefficients[j, k]
    return path
