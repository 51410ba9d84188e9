"""Canonical correlation between two sets of EOF loadings, for many truncations at once."""

from itertools import product

import numpy as np


def truncations(x_modes: range, y_modes: range, cca_modes: range) -> np.ndarray:
    """`(choice, 3)`: the numbers of predictor, rain and canonical modes that can go together."""
    triples = {(x, y, min(c, x, y)) for x, y, c in product(x_modes, y_modes, cca_modes)}
    return np.array(sorted(triples))


def canonical_slopes(x: np.ndarray, y: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """`(..., choice, x mode, y mode)`: what turns centred `x` `(..., row, mode)` into forecasts of `y`.

    After Barnett and Preisendorfer (1987): whiten both sides, and keep the leading singular vectors of
    their correlations. Whitening by a triangular factor serves every truncation, since it keeps the order.
    """
    x, y = x[..., None, :, :], y[..., None, :, :]
    whiten, y_root = np.linalg.inv(_triangular_root(x)), _triangular_root(y)
    correlation = whiten.mT @ x.mT @ y @ np.linalg.inv(y_root)
    pairs, which = np.unique(choices[:, :2], axis=0, return_inverse=True)
    kept_x, kept_y = np.arange(x.shape[-1]) < pairs[:, :1], np.arange(y.shape[-1]) < pairs[:, 1:]
    truncated = correlation * (kept_x[..., None] & kept_y[:, None])
    # The right singular vectors, weakest first. A symmetric solver finds them faster than the SVD.
    right = np.linalg.eigh(truncated.mT @ truncated)[1]
    # A rain mode that a truncation leaves out is forecast as zero.
    into, out_of = whiten @ truncated @ right, right.mT @ y_root * kept_y[:, None]
    leading = np.arange(y.shape[-1], 0, -1) <= choices[:, 2:]
    return (into[..., which, :, :] * leading[:, None]) @ out_of[..., which, :, :]


def _triangular_root(loadings: np.ndarray) -> np.ndarray:
    products = loadings.mT @ loadings
    ridge = 1e-10 * np.linalg.trace(products)[..., None, None] + 1e-30
    return np.linalg.cholesky(products + ridge * np.eye(products.shape[-1])).mT
