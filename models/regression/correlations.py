"""Spearman correlations between many predictors and many cells."""

import numpy as np


def spearman(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations and their pairs, `(predictor, cell)`, of `x` `(row, predictor)` and `y` `(row, cell)`.

    Each pair uses the rows that both have. Columns with the same gaps are ranked together.
    """
    correlation = np.full((x.shape[1], y.shape[1]), np.nan)
    pairs = np.zeros(correlation.shape, dtype="int64")
    cell_groups = _same_gaps(y)
    for x_rows, predictors in _same_gaps(x):
        for y_rows, cells in cell_groups:
            rows = x_rows & y_rows
            pairs[np.ix_(predictors, cells)] = rows.sum()
            if rows.sum() >= 3:
                product = _unit_ranks(x[np.ix_(rows, predictors)]).T @ _unit_ranks(y[np.ix_(rows, cells)])
                correlation[np.ix_(predictors, cells)] = np.clip(product, -1, 1)
    return correlation, pairs


def _same_gaps(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    groups: dict[bytes, list[int]] = {}
    for column, known in enumerate(np.isfinite(values).T):
        groups.setdefault(known.tobytes(), []).append(column)
    return [(np.frombuffer(known, dtype=bool), np.array(columns)) for known, columns in groups.items()]


def _unit_ranks(values: np.ndarray) -> np.ndarray:
    """Centred ranks of length 1, ties at their mean. Importing `scipy.stats` would take longer."""
    order = np.argsort(values, axis=0)
    place = np.arange(len(values))[:, None]
    rises = np.diff(np.take_along_axis(values, order, 0), axis=0, prepend=-np.inf, append=np.inf) > 0
    first = np.maximum.accumulate(np.where(rises[:-1], place, 0))
    last = np.minimum.accumulate(np.where(rises[1:], place, len(values))[::-1])[::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (first + last - len(values) + 1) / 2, 0)
    norm = np.linalg.norm(ranks, axis=0)
    return ranks / np.where(norm > 0, norm, np.nan)
