"""Ranking candidate predictors by partial mutual information (Sharma 2000)."""

import warnings

import numpy as np

# Overlapping seasons resemble their neighbours in time, so a few nearest neighbours would find
# information in any smooth series. This many samples go to each neighbour counted.
_SAMPLES_PER_NEIGHBOUR = 10


def rank_by_partial_information(candidates: np.ndarray, target: np.ndarray, seed: int) -> np.ndarray:
    """The columns of `candidates` `(sample, candidate)`, the most informative of `target` first.

    Each next one shares the most information with the target, once both have lost what those already
    ranked can explain.
    """
    from sklearn.feature_selection import mutual_info_regression

    neighbours = max(len(target) // _SAMPLES_PER_NEIGHBOUR, 3)
    ranked: list[int] = []
    rest = list(range(candidates.shape[1]))
    while len(rest) > 1:
        left = _unexplained(np.column_stack([candidates[:, rest], target]), candidates[:, ranked], seed)
        x, y = left[:, :-1], left[:, -1]
        information = mutual_info_regression(x, y, n_neighbors=neighbours, random_state=seed)
        # The estimate is cut off at zero, so correlation breaks the ties.
        correlation = np.abs(x.T @ y) / np.maximum(np.linalg.norm(x, axis=0), 1e-12)
        ranked.append(rest.pop(int(np.lexsort((-correlation, -information))[0])))
    return np.array(ranked + rest, dtype="int64")


def _unexplained(columns: np.ndarray, given: np.ndarray, seed: int) -> np.ndarray:
    """Each column's residual from a line, and then from a network of two rectified units per input.

    So small a network often fails to find even a line, which is why the line goes first.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    design = np.column_stack([np.ones(len(given)), given])
    left = columns - design @ np.linalg.lstsq(design, columns)[0]
    if not given.shape[1]:
        return left
    network = MLPRegressor(
        hidden_layer_sizes=(2 * given.shape[1],), solver="lbfgs", alpha=1.0, max_iter=30, random_state=seed
    )
    with warnings.catch_warnings():
        # Stopping early is meant: a converged network would explain noise too.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return np.column_stack([column - network.fit(given, column).predict(given) for column in left.T])
