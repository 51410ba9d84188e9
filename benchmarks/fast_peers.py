"""The per-cell models as a careful user would write them for speed, without a compiler of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit
from sklearn.svm import _libsvm  # pyright: ignore[reportAttributeAccessIssue]

_EPSILON_SVR = 3


def numpy_stepwise(x: np.ndarray, y: np.ndarray, alpha: float = 0.05) -> list[set[int]]:
    """The columns of `x` `(cell, candidate, row)` that F-tests choose for `y` `(cell, row)`, in all cells.

    Only the chosen candidates' cross-products are worked out, and a cell drops out when it has settled.
    """
    z = np.concatenate([x, y[:, None]], axis=1)
    z -= z.mean(axis=2, keepdims=True)
    z /= np.linalg.norm(z, axis=2, keepdims=True)
    cells, size, rows = z.shape
    critical, room = stdtrit(np.arange(rows), alpha / 2) ** 2, min(size - 1, (rows - 1) // 2)
    with_y = (z @ z[:, -1, :, None])[..., 0]
    chosen, products = np.zeros((cells, room + 1), int), np.zeros((cells, room + 1, size))
    count, active = np.zeros(cells, int), np.arange(cells)
    while len(active):
        n, width = count[active], max(count[active].max(), 1)
        used, own = np.arange(width) < n[:, None], chosen[active, :width]
        cross = products[active, :width] * used[..., None]
        gram = np.take_along_axis(cross, own[:, None], axis=2) * used[:, None]
        inverse = np.linalg.inv(gram + np.eye(width) * ~used[:, None])
        slopes = inverse @ cross
        left = 1 - (slopes * cross).sum(axis=1)
        weakness = np.where(used, slopes[..., -1] ** 2 / np.einsum("cii->ci", inverse), np.inf)
        leaves = weakness.min(axis=1) * (rows - 1 - n) / left[:, -1] < critical[rows - 1 - n]
        partial = with_y[active] - np.einsum("ck,ckj->cj", slopes[..., -1], cross)
        gain = (partial**2 / np.where(left > 1e-8, left, np.inf))[:, :-1]
        best = gain.max(axis=1)
        enters = (
            ~leaves & (n < room) & (best * (rows - 2 - n) > critical[rows - 2 - n] * (left[:, -1] - best))
        )

        cell, slot, last = active[leaves], weakness.argmin(axis=1)[leaves], n[leaves] - 1
        chosen[cell, slot], products[cell, slot] = chosen[cell, last], products[cell, last]
        cell, new = active[enters], gain.argmax(axis=1)[enters]
        chosen[cell, n[enters]], products[cell, n[enters]] = new, (z[cell] @ z[cell, new, :, None])[..., 0]
        count[active] += enters.astype(int) - leaves
        active = active[enters | leaves]
    return [set(own[:n].tolist()) for own, n in zip(chosen, count, strict=True)]


def bare_libsvm(x: np.ndarray, y: np.ndarray, blocks: np.ndarray, settings: Any) -> None:
    """One cell's grid search and last fit, through scikit-learn's binding of libsvm, without its checks."""
    _libsvm.set_verbosity_wrap(0)
    grid, errors = settings.grid, np.zeros(len(settings.grid))
    for block in (*range(settings.folds), -1):
        learn = blocks != block
        z, target = ((one - one[learn].mean(axis=0)) / one[learn].std(axis=0, ddof=1) for one in (x, y))
        z = z[:, np.abs(target[learn] @ z[learn]) / (learn.sum() - 1) > settings.min_correlation]
        if not z.size:
            continue
        past, new = np.ascontiguousarray(z[learn]), np.ascontiguousarray(z[~learn])
        for point in range(len(grid)) if len(new) else [errors.argmin()]:
            gamma, coef0, cost = grid[point]
            kernel = {
                "svm_type": _EPSILON_SVR,
                "kernel": "sigmoid",
                "gamma": gamma / z.shape[1],
                "coef0": coef0,
            }
            fit = _libsvm.fit(past, target[learn], C=cost, epsilon=settings.epsilon, **kernel)
            if len(new):
                errors[point] += ((_libsvm.predict(new, *fit[:7], **kernel) - target[~learn]) ** 2).sum()


def jax_networks(x: np.ndarray, y: np.ndarray, settings: Any, epochs: int) -> Callable[[], float]:
    """A compiled descent of many networks at once, which returns their mean loss.

    `x` is `(input, row, network)` and `y` `(row, network)`: with the networks last, XLA vectorises over them.
    All run the same `epochs`, so none waits for a slower one, as it would with a stopping rule.
    """
    import jax
    import jax.numpy as jnp

    rng, (inputs, rows, networks) = np.random.default_rng(0), x.shape
    draws = rng.multinomial(rows, np.full(rows, 1 / rows), networks).T / rows
    data = tuple(jnp.asarray(one, "float32") for one in (x, y, draws))
    shapes = ((inputs, settings.hidden, 1), (settings.hidden, 1), (settings.hidden, 1), (1,))
    start = tuple(jnp.asarray(rng.uniform(-1, 1, (*shape, networks)), "float32") for shape in shapes)

    def loss(weights: Any, x: Any, y: Any, draws: Any) -> Any:
        first, bias, second, last = weights
        units = jnp.tanh(bias + sum(first[k] * x[k] for k in range(inputs)))
        error = last + sum(second[k] * units[k] for k in range(settings.hidden)) - y
        return (draws * error**2).sum() + settings.penalty * ((first**2).sum() + (second**2).sum())

    def descend(weights: Any, *data: Any) -> Any:
        def step(_: int, weights: Any) -> Any:
            return jax.tree.map(lambda w, g: w - settings.rate * g, weights, jax.grad(loss)(weights, *data))

        return loss(jax.lax.fori_loop(0, epochs, step, weights), *data) / networks

    compiled = jax.jit(descend).lower(start, *data).compile()
    return lambda: float(compiled(start, *data))
