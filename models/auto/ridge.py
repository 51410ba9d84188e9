"""Bayesian ridge regression in every cell, averaged over priors by their marginal likelihood.

The likelihood has a closed form, so nothing is refitted on inner folds.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, softmax

from .neighbours import Neighbours

_PRIORS = 128
_CHANCE_OF_NO_SIGNAL = 0.3
# The range of the Dirichlet's concentration. The smaller it is, the fewer predictors share a prior's signal.
_EVENNESS = (2.0, 20.0)
# The share of a cell's covariances with the predictors that comes from its neighbourhood.
_BORROWED = 0.8


@lru_cache(maxsize=64)
def draw_priors(shares: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' variances `(prior, predictor)` over the noise's, and the systems' slope `(prior,)`.

    The first prior has no signal. The rest are a Latin hypercube: the explained share of the variance is
    Beta(1, 2), and is split among the predictors by a Dirichlet whose means are `shares`.
    """
    order = np.tile(np.arange(_PRIORS), (len(shares) + 2, 1))
    first, second, *rest = (np.random.default_rng(0).permuted(order, axis=1) + 0.5) / _PRIORS
    evenness = np.geomspace(*_EVENNESS, _PRIORS)[:, None]
    split = gammaincinv(evenness * np.array(shares) / sum(shares), np.array(rest).T) + 1e-30
    signal_to_noise = 1 / np.sqrt(first) - 1
    variances = split * (signal_to_noise / split.sum(axis=1))[:, None]
    slope = np.maximum(1.1 * (1 - second**0.4) - 0.1, 0)
    return np.vstack([np.zeros(len(shares)), variances]), np.r_[0, slope].astype("float32")


def average_over_priors(
    x: np.ndarray,
    variances: np.ndarray,
    neighbours: Neighbours,
    system: np.ndarray | None,
    slopes: np.ndarray,
) -> dict[str, np.ndarray]:
    """Regress the rain of `neighbours`, in deviations, on `x` `(row, predictor)` and `system` `(row, cell)`.

    Both are standardised. `variances` and `slopes` are the priors. The result has `coefficients`
    `(cell, predictor)`, the `system_slope` and the `unexplained` share of the variance `(cell,)`, and the
    coefficients' `covariance` over the noise's variance, as a mean over the domain.
    """
    rows, size = x.shape
    root = np.sqrt(variances)
    outer = root[:, :, None] * root[:, None]
    precision = np.eye(size) + outer * (x.T @ x)
    covariance = (outer * np.linalg.inv(precision)).reshape(len(root), -1).astype("float32")
    complexity = np.linalg.slogdet(precision)[1].astype("float32")[:, None]
    x, slope, length = x.astype("float32"), slopes[:, None], np.float32(np.sqrt(rows))

    def explained(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return covariance @ (one[:, None] * other).reshape(size * size, -1)

    def evidence(cells: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By prior and cell, the log-likelihood and what is unexplained; then the products with `x`."""
        y = neighbours.rain[:, cells]
        xy = x.T @ y
        left, products = 1 - explained(xy, xy), [xy]
        if system is not None:
            s = system[:, cells] / length
            xs = x.T @ s
            left += slope**2 * ((s * s).sum(axis=0) - explained(xs, xs))
            left -= 2 * slope * ((s * y).sum(axis=0) - explained(xs, xy))
            products.append(xs)
        left = np.maximum(left, 1e-4)
        return -(complexity + (rows - 1) * np.log(left)) / 2, left, np.stack(products)

    anchor_likelihood, _, anchor_products = evidence(neighbours.anchors)
    chances = np.r_[
        _CHANCE_OF_NO_SIGNAL, np.full(len(root) - 1, (1 - _CHANCE_OF_NO_SIGNAL) / (len(root) - 1))
    ]
    in_domain = neighbours.domain_weight * neighbours.domain_mean(anchor_likelihood)
    prior = (np.log(chances) + in_domain).astype("float32")

    def posterior_mean(weights: np.ndarray, products: np.ndarray) -> np.ndarray:
        return length * ((weights.T @ covariance).reshape(-1, size, size) @ products.T[..., None])[..., 0]

    cells = len(neighbours.area)
    coefficients, system_slope, unexplained = np.empty((cells, size)), np.zeros(cells), np.empty(cells)
    use = np.zeros(len(root))
    for block, smooth in neighbours.blocks():
        likelihood, left, products = evidence(block)
        weights = softmax(prior[:, None] + smooth(likelihood, anchor_likelihood), axis=0)
        # Vanishing weights would become denormal numbers, which are slow to multiply.
        weights[weights < 1e-9] = 0
        products = (1 - _BORROWED) * products + _BORROWED * smooth(products, anchor_products)
        coefficients[block] = posterior_mean(weights, products[0])
        if system is not None:
            coefficients[block] -= posterior_mean(weights * slope, products[1])
            system_slope[block] = slopes @ weights
        unexplained[block] = (weights * left).sum(axis=0)
        use += weights.sum(axis=1) / cells
    return {
        "coefficients": coefficients,
        "system_slope": system_slope,
        "unexplained": unexplained,
        "covariance": (use @ covariance).reshape(size, size),
    }
