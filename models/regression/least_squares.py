"""Ordinary least squares for all cells in one batched solve."""

from collections.abc import Mapping

import numpy as np

from ..folds.record import mean_of_known

# Directions with less than this share of the largest variance are collinear, and get no weight.
_COLLINEAR = 1e-10


def fit_least_squares(x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Regress `y` `(row, cell)` on `x` `(row, cell or 1, predictor)`, with an intercept.

    Each cell drops its own incomplete rows. The result has, per cell, `slope`, the means `x_mean` and
    `y_mean`, the `inverse` of the centred cross-products, the residual `variance`, `n` and `df`.
    """
    # Rows go last and sums are explicit, so that no digit depends on which cells are fitted together.
    x, y = np.ascontiguousarray(x.transpose(1, 2, 0)), np.ascontiguousarray(y.T)
    used = np.isfinite(y) & np.isfinite(x).all(axis=1)
    n = used.sum(axis=1)
    y_mean = mean_of_known(np.where(used, y, np.nan), axis=1)
    dy = np.where(used, y - y_mean[:, None], 0)
    which: np.ndarray | slice = slice(None)
    # Cells with the same predictors and the same gaps share one inverse.
    if len(x) == 1 and (used == used[:1]).all():
        used = used[:1]
    elif len(x) == 1:
        packed = np.packbits(used, axis=1)
        _, first, which = np.unique(
            packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        used = used[first]
    x_mean, dx, inverse, rank = (part[which] for part in _decompose(x, used))
    slope = (inverse * (dx * dy[:, None]).sum(axis=-1)[:, None]).sum(axis=-1)
    df = n - 1 - rank
    residual = dy - (dx * slope[..., None]).sum(axis=1)
    variance = (residual**2).sum(axis=1) / np.where(df > 0, df, np.nan)
    x_mean, inverse = (np.repeat(part, len(y) // len(part), axis=0) for part in (x_mean, inverse))
    return {
        "slope": slope, "x_mean": x_mean, "y_mean": y_mean, "inverse": inverse,
        "variance": variance, "n": n, "df": df,
    }  # fmt: skip


def _decompose(x: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of `x` `(case, predictor, row)` in the `used` rows: means, anomalies, the inverse and the rank."""
    mean = np.nan_to_num(mean_of_known(np.where(used[:, None], x, np.nan), axis=2))
    dx = np.where(used[:, None], x - mean[..., None], 0)
    norm = np.sqrt((dx**2).sum(axis=2))
    norm = np.where(norm > 1e-9 * np.maximum(np.abs(mean), 1e-30), norm, np.inf)
    scale = norm[:, :, None] * norm[:, None, :]
    values, vectors = np.linalg.eigh(dx @ dx.mT / scale)
    kept = values > _COLLINEAR * values.max(axis=-1, keepdims=True, initial=0)
    inverse = (vectors / np.where(kept, values, np.inf)[:, None, :]) @ vectors.mT / scale
    return mean, dx, inverse, kept.sum(axis=-1)


def predict_least_squares(fit: Mapping[str, np.ndarray], x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the scale `(row, cell)` of the predictive t distribution, which has `fit["df"]`."""
    dx = x - fit["x_mean"]
    leverage = ((dx[..., None, :] @ fit["inverse"])[..., 0, :] * dx).sum(axis=-1)
    centre = fit["y_mean"] + (dx * fit["slope"]).sum(axis=-1)
    return centre, np.sqrt(fit["variance"] * (1 + 1 / np.maximum(fit["n"], 1) + leverage))
