"""Bayesian stacking: the weights on members' signals that their out-of-sample hindcasts support.

A signal is a forecast's expected normal score. Many sets of weights are drawn from a prior and scored on
the hindcasts, over the domain and in each neighbourhood. The result is their posterior mean.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...studies.cells import Cells
from ..folds.record import mean_of_known
from .neighbourhoods import Neighbourhoods, coherence_km

_DRAWS = 2048
# Hindcasts whose signal has less variance than this say little of what the member does when it does speak.
_FAINT = 0.005
_TINY = 1e-12


@dataclass(frozen=True)
class Design:
    """The prior, and the worth of evidence. `benchmarks/blend_design.py` compares the alternatives."""

    no_signal: float = 0.15
    """The prior chance that no member has skill."""
    useless: float = 0.25
    """The prior chance that a given member adds nothing."""
    reliability: float = 1.3
    """The most of a member's signal that may come true; the prior is uniform from none."""
    smoothing: float = 1.0
    """The most of a cell's signal that may be replaced by its neighbourhood's."""
    width: float = 0.5
    """A neighbourhood's width, as a share of the distance at which rain correlates a half."""
    domain_evidence: float = 0.4
    """The power of the whole domain's likelihood, under 1 since neighbourhoods use the same years again."""
    most_cases: float = 100
    """The most that the domain's evidence is worth, in independent forecasts, since regions differ."""
    local_evidence: float = 0.75
    """The power of the neighbourhood's likelihood."""
    independence: bool = True
    """Whether members that know different things add up, where a mean would dilute them."""


@dataclass(frozen=True)
class Stacked:
    """A normal distribution of normal scores `(row, cell)`, and the `weights` `(member, row, cell)` used."""

    centre: np.ndarray
    scale: np.ndarray
    weights: np.ndarray


def learn_stack(
    signals: np.ndarray, observed: np.ndarray, year: np.ndarray, cells: Cells, design: Design
) -> dict[str, np.ndarray]:
    """What hindcast `signals` `(member, row, cell)` tell of the `observed` normal scores `(row, cell)`.

    That is the mean products of own signals, smoothed signals and observations, in this order: they give
    the squared error of any weights, also of those that leave out an absent member.
    """
    width = design.width * coherence_km(cells, observed)
    near = Neighbourhoods.of(cells, width)
    scored = np.isfinite(observed) & np.isfinite(signals).any(axis=0)
    bias = np.nan_to_num(mean_of_known(signals, axis=1))
    signals = signals - bias[:, None]
    # In a year that a member missed, the others stood in for it.
    signals = np.where(np.isnan(signals), mean_of_known(signals), signals)
    columns = np.where(scored, np.concatenate([signals, near.smooth(signals), observed[None]]), 0)
    products = (columns.transpose(2, 0, 1) @ columns.transpose(2, 1, 0)).transpose(1, 2, 0)
    products /= np.maximum(scored.sum(axis=0), 1)
    share = cells.area * scored.sum(axis=0)
    share = share / max(share.sum(), _TINY)
    domain, local = products @ share, near.gather(products, share)
    return {
        "width": np.array(width),
        "bias": bias,
        "domain": domain,
        "local": np.where(np.isnan(local), domain[..., None], local),
        "cases": np.array(_independent_cases(columns[: len(signals)].mean(axis=0), columns[-1], year, share)),
        "years": np.array(len(np.unique(year[scored.any(axis=1)]))),
    }


def _independent_cases(
    signal: np.ndarray, observed: np.ndarray, year: np.ndarray, share: np.ndarray
) -> float:
    """How many independent forecasts would pin down the slope of `observed` on `signal` as well as these.

    Neighbours and the months of a season err together, so the slope's variance is taken over whole years.
    """
    slope = (signal * observed).sum(axis=0) @ share / max((signal**2).sum(axis=0) @ share, _TINY)
    error = observed - slope * signal
    by_year = np.bincount(year - year.min(), (signal * error) @ share)
    alone = ((signal**2).sum(axis=0) * (error**2).sum(axis=0)) @ share
    return float(min(alone / max((by_year**2).sum(), _TINY), np.count_nonzero(observed)))


def stack(state: Mapping[str, np.ndarray], signals: np.ndarray, cells: Cells, design: Design) -> Stacked:
    """Combine new `signals` `(member, row, cell)`. Weights are worked out afresh for the members present."""
    near = Neighbourhoods.of(cells, float(state["width"]))
    present = np.isfinite(signals)
    signals = signals - state["bias"][:, None]
    both = np.nan_to_num(np.stack([signals, near.smooth(signals)]))
    weights, scale = np.full(both.shape, np.nan), np.full(signals.shape[1:], np.nan)
    left = present.any(axis=0)
    while left.any():
        row, cell = np.unravel_index(left.argmax(), left.shape)
        alike = (present == present[:, row, cell, None, None]).all(axis=0)
        anchor_weights, anchor_scale = _posterior(state, present[:, row, cell], design)
        weights = np.where(alike, near.spread(anchor_weights)[:, :, None], weights)
        scale = np.where(alike, near.spread(anchor_scale), scale)
        left &= ~alike
    return Stacked((weights * both).sum(axis=(0, 1)), scale, weights.sum(axis=0))


def _posterior(
    state: Mapping[str, np.ndarray], present: np.ndarray, design: Design
) -> tuple[np.ndarray, np.ndarray]:
    """Weights `(2, member, anchor)` on own and smoothed signals, and the predictive scale `(anchor,)`."""
    domain, local = state["domain"], state["local"]
    draws = _prior_draws(domain[: len(present), : len(present)], present, design)
    residual = np.c_[-draws, np.ones(len(draws))]
    squares = (residual[:, :, None] * residual[:, None, :]).reshape(len(draws), -1)
    domain_error = np.maximum(squares @ domain.reshape(-1, 1), _TINY)
    local_error = np.maximum(squares @ local.reshape(domain.size, -1), _TINY)
    deviance = min(design.domain_evidence * state["cases"], design.most_cases) * np.log(domain_error)
    deviance = deviance + design.local_evidence * state["years"] * np.log(local_error)
    weights = draws.T @ softmax(-deviance / 2, axis=0)
    residual = np.r_[-weights, np.ones((1, weights.shape[1]))]
    error = np.einsum("ia,ija,ja->a", residual, local, residual)
    # Relative to climatology's error, so that no weight at all gives climatology itself.
    scale = np.sqrt(np.maximum(error, _TINY) / np.maximum(local[-1, -1], _TINY))
    return weights.reshape(2, len(present), -1), scale


def _prior_draws(products: np.ndarray, present: np.ndarray, design: Design) -> np.ndarray:
    """`(draw, 2 * member)`, given the mean `products` `(member, member)` of the signals. No rain enters."""
    rng, size = np.random.default_rng(0), (_DRAWS, len(present))
    shares = rng.exponential(size=size) * (rng.random(size) >= design.useless) * present
    shares = shares[shares.any(axis=1)]
    shares /= shares.sum(axis=1, keepdims=True)
    variance = np.diag(products)
    if design.independence:
        # A reliable signal's covariance with rain is its own variance, which fixes the best total weight.
        total = shares @ variance / np.maximum(((shares @ products) * shares).sum(axis=1), _TINY)
        shares = np.minimum(total[:, None] * shares, 1)
    reliability, skilful, smoothing = rng.random((3, len(shares), 1))
    weights = shares * variance / (variance + _FAINT) * design.reliability * reliability
    weights *= skilful >= design.no_signal
    return np.c_[(1 - design.smoothing * smoothing) * weights, design.smoothing * smoothing * weights]
