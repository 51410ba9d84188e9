"""TelNet's layers and loss, as pure functions of a flat table of weights."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy.special import ndtri

# XLA divides sums among its threads, so their number would change the rounding and then the training.
# It reads this when it first computes.
os.environ.setdefault("PJRT_NPROC", "1")

Weights = Mapping[str, Array]
_INITIAL_DEVIATION = 0.02


class Inputs(NamedTuple):
    """`rain` is `(sample, time, row, column)`, NaN where masked; `indices` is `(sample, time, index)`.

    `seasons` `(sample, time + step)` holds the calendar month in which each input and target season starts.
    """

    rain: ArrayLike
    indices: ArrayLike
    seasons: ArrayLike


def initial_weights(
    rng: np.random.Generator, *, hidden: int, indices: int, canvas: tuple[int, int], cells: int, members: int
) -> dict[str, Array]:
    """Small random weights. The head's biases are normal quantiles, so training starts from climatology."""
    weights: dict[str, np.ndarray] = {"season": rng.normal(0, _INITIAL_DEVIATION, (12, hidden))}

    def dense(name: str, *shape: int) -> None:
        weights[f"{name}.w"] = rng.normal(0, _INITIAL_DEVIATION, shape)
        weights[f"{name}.b"] = np.zeros((*shape[:-2], shape[-1]))

    def gated(name: str, stack: tuple[int, ...], inputs: int, outputs: int) -> None:
        dense(f"{name}.first", *stack, inputs, hidden)
        dense(f"{name}.second", *stack, hidden, hidden)
        dense(f"{name}.gate", *stack, hidden, 2 * outputs)
        if inputs != outputs:
            dense(f"{name}.skip", *stack, inputs, outputs)
        weights[f"{name}.gain"] = np.ones((*stack, outputs))
        weights[f"{name}.shift"] = np.zeros((*stack, outputs))

    dense("index", indices, 1, hidden)
    dense("rain1", 4, hidden // 4)
    dense("rain2", hidden, hidden // 2)
    dense("rain3", canvas[0] // 4 * canvas[1] // 4 * hidden // 2, hidden)
    gated("variable", (1 + indices,), hidden, hidden)
    gated("selection", (), (1 + indices) * hidden, 1 + indices)
    # Every variable starts with the same weight, so that any preference is a learned one.
    weights["selection.gain"] *= 0
    dense("lstm", 2 * hidden, 4 * hidden)
    weights["head.w"] = np.zeros((members, hidden, cells))
    weights["head.b"] = np.repeat(ndtri((np.arange(members) + 0.5) / members)[:, None], cells, axis=1)
    return {name: jnp.asarray(values.astype("f4")) for name, values in weights.items()}


def _dense(weights: Weights, name: str, x: Array) -> Array:
    """A linear layer or, where the weights are stacked, one for each variable of `(..., variable, unit)`."""
    w = weights[f"{name}.w"]
    return (x @ w if w.ndim == 2 else jnp.einsum("...vi,vio->...vo", x, w)) + weights[f"{name}.b"]


def partial_convolution(
    weights: Weights, name: str, image: Array, mask: Array, kernel: tuple[int, int]
) -> tuple[Array, Array]:
    """A convolution over unmasked pixels alone (Liu et al. 2018), whose stride is its kernel.

    `image` is `(..., row, column, channel)` and `mask` `(..., row, column)`. Gives the next of both.
    """
    *batch, rows, columns = mask.shape
    blocks = (*batch, rows // kernel[0], kernel[0], columns // kernel[1], kernel[1])
    patches = jnp.where(mask[..., None], image, 0).reshape(*blocks, -1).swapaxes(-4, -3)
    share = mask.reshape(blocks).mean(axis=(-3, -1))[..., None]
    patches = patches.reshape(*share.shape[:-1], -1) / jnp.where(share > 0, share, 1)
    return jnp.where(share > 0, _dense(weights, name, patches), 0), share[..., 0] > 0


def _encode_rain(weights: Weights, rain: Array) -> Array:
    image, mask = rain[..., None], ~jnp.isnan(rain)
    for name in ("rain1", "rain2"):
        image, mask = partial_convolution(weights, name, image, mask, (2, 2))
        image = jax.nn.elu(image)
    return partial_convolution(weights, "rain3", image, mask, (mask.shape[-2], mask.shape[-1]))[0][
        ..., 0, 0, :
    ]


def _gated_residual(weights: Weights, name: str, x: Array, keep: ArrayLike) -> Array:
    """The gated residual network of Lim et al. 2021. `keep` is the mask of dropout."""
    inner = _dense(weights, f"{name}.second", jax.nn.elu(_dense(weights, f"{name}.first", x))) * keep
    skip = _dense(weights, f"{name}.skip", x) if f"{name}.skip.w" in weights else x
    total = skip + jax.nn.glu(_dense(weights, f"{name}.gate", inner))
    normal = jax.nn.standardize(total, variance=total.var(axis=-1, keepdims=True))
    return normal * weights[f"{name}.gain"] + weights[f"{name}.shift"]


def decode(weights: Weights, inputs: Inputs, keep: ArrayLike | None = None) -> tuple[Array, Array]:
    """The hidden state `(sample, step, unit)` and the selection weights `(sample, step, 1 + index)`.

    After the inputs run out, the last state stands in for the rain, and the newest indices persist.
    `keep` is the mask of dropout, of `dropout_shape`.
    """
    rain, indices, seasons = (jnp.asarray(part) for part in inputs)
    times, passes = rain.shape[1], seasons.shape[1] - 1
    season = weights["season"][seasons]
    encoded_rain = _encode_rain(weights, rain)
    encoded_indices = _dense(weights, "index", indices[..., None]) + season[:, :times, None]
    masks = jnp.ones(dropout_shape(weights, inputs), "f4") if keep is None else jnp.asarray(keep)

    def advance(carry: tuple[Array, Array], each: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple]:
        (state, memory), (time, mask) = carry, each
        newest = jnp.minimum(time, times - 1)
        lagged = jnp.where(time < times, encoded_rain[:, newest], state) + season[:, time]
        variables = jnp.concatenate([lagged[:, None], encoded_indices[:, newest]], axis=1)
        flat = variables.reshape(len(variables), -1)
        selection = jax.nn.softmax(_gated_residual(weights, "selection", flat, mask[:, 0]))
        chosen = (selection[..., None] * _gated_residual(weights, "variable", variables, mask[:, 2:])).sum(1)
        enter, forget, leave, news = jnp.split(
            _dense(weights, "lstm", jnp.hstack([chosen, state])), 4, axis=1
        )
        memory = jax.nn.sigmoid(forget) * memory + jax.nn.sigmoid(enter) * jnp.tanh(news)
        state = jax.nn.sigmoid(leave) * jnp.tanh(memory)
        return (state, memory), (state * mask[:, 1], selection)

    blank = jnp.zeros_like(encoded_rain[:, 0])
    _, (states, selections) = jax.lax.scan(advance, (blank, blank), (jnp.arange(passes), masks))
    return states[times - 1 :].swapaxes(0, 1), selections[times - 1 :].swapaxes(0, 1)


def dropout_shape(weights: Weights, inputs: Inputs) -> tuple[int, ...]:
    """`(pass, sample, layer, unit)`. The layers are the selection, the LSTM's output and each variable."""
    samples, seasons = np.shape(inputs.seasons)
    return seasons - 1, samples, 3 + np.shape(inputs.indices)[-1], weights["season"].shape[1]


def head(weights: Weights, states: Array) -> Array:
    """The ensemble `(member, row, cell)` of the hidden states `(row, unit)`."""
    return jnp.einsum("ru,muc->mrc", states, weights["head.w"]) + weights["head.b"][:, None]


def crps(members: Array, observed: Array) -> Array:
    """`mean |x - y| - mean |x - x'| / 2` of an ensemble `(member, ...)`.

    The second term is linear in the members once their ranks are known, and comparing every pair is much
    faster on a CPU than sorting so many short lists.
    """
    fixed = jax.lax.stop_gradient(members)
    rank = sum((fixed > other).astype("f4") - (fixed < other).astype("f4") for other in fixed)
    return (jnp.abs(members - observed) - members * rank / len(members)).mean(axis=0)


def weighted_crps(members: Array, observed: Array, area: ArrayLike) -> tuple[Array, Array]:
    """The area-weighted sum of the CRPS over the known `observed` `(row, cell)`, and the weights' sum."""
    known = ~jnp.isnan(observed)
    weight = known * area
    return (weight * crps(members, jnp.where(known, observed, 0))).sum(), weight.sum()
