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
    used = np.isfinite(y) & np.isfinite(x).all(axis=-1)
    n = used.sum(axis=0)
    y_mean = mean_of_known(np.where(used, y, np.nan))
    dy = np.where(used, y - y_mean, 0).T
    # Cells with the same predictors could share one inverse, but its last digits would then depend on
    # which cells are fitted together.
    x_mean = np.nan_to_num(mean_of_known(np.where(used[..., None], x, np.nan)))
    dx = np.where(used[..., None], x - x_mean, 0).transpose(1, 0, 2)
    norm = np.sqrt((dx**2).sum(axis=1))
    norm = np.where(norm > 1e-9 * np.maximum(np.abs(x_mean), 1e-30), norm, np.inf)
    scale = norm[:, :, None] * norm[:, None, :]
    values, vectors = np.linalg.eigh(dx.transpose(0, 2, 1) @ dx / scale)
    kept = values > _COLLINEAR * values.max(axis=-1, keepdims=True, initial=0)
    inverse = (vectors / np.where(kept, values, np.inf)[:, None, :]) @ vectors.transpose(0, 2, 1) / scale
    slope = (dy[:, None, :] @ dx @ inverse)[:, 0]
    df = n - 1 - kept.sum(axis=-1)
    residual = dy - (dx @ slope[..., None])[..., 0]
    variance = (residual**2).sum(axis=1) / np.where(df > 0, df, np.nan)
    return {
        "slope": slope, "x_mean": x_mean, "y_mean": y_mean, "inverse": inverse,
        "variance": variance, "n": n, "df": df,
    }  # fmt: skip


def predict_least_squares(fit: Mapping[str, np.ndarray], x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the scale `(row, cell)` of the predictive t distribution, which has `fit["df"]`."""
    dx = x - fit["x_mean"]
    leverage = ((dx[..., None, :] @ fit["inverse"])[..., 0, :] * dx).sum(axis=-1)
    centre = fit["y_mean"] + (dx * fit["slope"]).sum(axis=-1)
    return centre, np.sqrt(fit["variance"] * (1 + 1 / np.maximum(fit["n"], 1) + leverage))
