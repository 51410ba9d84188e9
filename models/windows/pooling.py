"""Regressions that borrow from nearby months and places. Arrays are plain, and a gap in them is 0.

The target `y` `(row, cell)` is a normal score. `month` `(row,)` is the calendar month of issue, from 0.
"""

import numpy as np

from ...studies.months import in_year

_APART = np.minimum(*(in_year(sign * np.subtract.outer(np.arange(12), np.arange(12))) for sign in (1, -1)))
NEAR_MONTHS = np.maximum(1 - (_APART / 3) ** 2, 0)
"""`(month, month)`: how much the starts of one month count in the fit for another."""
# Beside a place's own sums, those of its neighbourhood and of all places each count this many times.
_BORROWED = 2
# Weaker correlations make no neighbours, since the chance ones of many far places would add up.
_LEAST_CORRELATION = 0.2
# Ridge penalties for indices, as multiples of an index's sum of squares.
_PENALTIES = np.array([0.1, 0.3, 1, 3, 10, 30])


def neighbourhoods(y: np.ndarray, area: np.ndarray) -> np.ndarray:
    """`(cell, cell)`: `values @` this are means over the places that vary alike. It needs no coordinates."""
    unit = y / np.maximum(np.linalg.norm(y, axis=0), 1e-6)
    alike = np.maximum(unit.T @ unit, np.eye(len(area)))
    weights = np.maximum(alike - _LEAST_CORRELATION, 0) ** 2 * np.maximum(area, 1e-6)[:, None]
    return (weights / weights.sum(axis=0)).astype("float32")


def products(x: np.ndarray, y: np.ndarray, known: np.ndarray, month: np.ndarray) -> np.ndarray:
    """`(month, cell, n, n)`: the sums of products of the predictors `x` `(predictor, row, cell)`, `y` and 1.

    Many weeks tie at no rain, which narrows `y`. Rows are weighted by the variance that is left, so that
    slopes and spread are those of the score behind the ties.
    """
    sums = np.zeros((12, y.shape[1], len(x) + 2, len(x) + 2))
    for one in np.unique(month):
        rows = month == one
        variance = (y[rows] ** 2).sum(axis=0) / np.maximum(known[rows].sum(axis=0), 1)
        root = np.sqrt(variance.clip(0.05, 1)) * known[rows]
        columns = np.stack([*(x[:, rows] * root), y[rows] / np.maximum(root, 0.1), root], axis=-1)
        by_cell = np.ascontiguousarray(columns.swapaxes(0, 1))
        sums[one] = by_cell.swapaxes(1, 2) @ by_cell
        sums[one, :, -2, -2] = (y[rows] ** 2).sum(axis=0)
    return sums


def pooled(sums: np.ndarray, near: np.ndarray) -> np.ndarray:
    """`products`, with what each month and place borrows."""
    sums = np.moveaxis(np.tensordot(NEAR_MONTHS, sums, 1), 1, -1)
    return np.moveaxis(sums + _BORROWED * (sums @ near + sums.mean(axis=-1, keepdims=True)), -1, 1)


def solve(sums: np.ndarray, penalty: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regression from `pooled` sums, on the predictors that the mask `used` keeps.

    Returns the slopes `(month, cell, predictor)` and the variance `(month, cell)` that they leave.
    """
    at, slopes = np.flatnonzero(used), np.zeros((*sums.shape[:2], len(used)))
    xx, xy = sums[..., at[:, None], at], sums[..., at, -2]
    slopes[..., at] = own = np.linalg.solve(xx + np.diag(_BORROWED * penalty[at]), xy[..., None])[..., 0]
    left = sums[..., -2, -2] - (own * (2 * xy - (xx @ own[..., None])[..., 0])).sum(axis=-1)
    count = sums[..., -1, -1]
    return slopes, np.where(count > 0, left / np.maximum(count, 1e-9), 1)


def index_slopes(
    x: np.ndarray, y: np.ndarray, year: np.ndarray, month: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, float]:
    """Ridge regression of each place's neighbourhood on indices `x` `(row, index)`.

    The penalty is the one that best forecasts each year from the others, less half a standard error. Whole
    years are left out, because a year's starts overlap and share their indices. If none gains, slopes are 0.
    Returns the slopes `(month, index, cell)`, and the fall in the mean squared error of the years left out.
    """
    (years, year), size = np.unique(year, return_inverse=True), x.shape[1]
    xx, xy = np.zeros((len(years), 12, size, size)), np.zeros((len(years), 12, size, y.shape[1]))
    for group in np.unique(year * 12 + month):
        rows = year * 12 + month == group
        xx[divmod(group, 12)], xy[divmod(group, 12)] = x[rows].T @ x[rows], x[rows].T @ y[rows]
    near_xx, near_xy = (
        np.einsum("mn,ynij->ymij", NEAR_MONTHS, one, optimize=True) for one in (xx, xy @ near)
    )
    all_xx, all_xy = near_xx.sum(axis=0), near_xy.sum(axis=0)
    unit = np.eye(size) * np.maximum(all_xx.trace(axis1=1, axis2=2) / size, 1)[:, None, None]
    gains = np.empty((len(_PENALTIES), len(years)))
    for at, penalty in enumerate(_PENALTIES):
        unseen = np.linalg.inv(all_xx - near_xx + penalty * unit) @ (all_xy - near_xy)
        gains[at] = (unseen * (2 * xy - xx @ unseen)).sum(axis=(1, 2, 3))
    cautious = gains.sum(axis=1) - gains.std(axis=1) * np.sqrt(len(years)) / 2
    if cautious[best := cautious.argmax()] <= 0:
        return np.zeros(all_xy.shape), 0
    return np.linalg.solve(all_xx + _PENALTIES[best] * unit, all_xy), gains[best].sum() / y.size
