"""Tests of skill, and control of false discoveries over a map. NaN is an undefined test."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr

from .persistence import years_per_independent_year

LEVEL = 0.05
_ROUNDING = 1e-9
# Persistence is found by chance in a twentieth of the cells, so this is well beyond chance.
_SHARE_AT_RISK = 0.2


def correlation_p(r: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Two-sided, from Student's t = r sqrt(freedom / (1 - r^2))."""
    freedom = np.where(freedom >= 1, freedom, np.nan)
    return 2 * stdtr(freedom, -np.abs(r) * np.sqrt(freedom / np.maximum(1 - r**2, 1e-300)))


def roc_p(excess: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Two-sided Mann-Whitney test of a ROC area (Mason and Graham 2002), corrected for continuity.

    `excess` is by how much the events' ranks add up to more than chance gives.
    """
    return 2 * ndtr(-np.maximum(np.abs(excess) - 0.5, 0) / np.sqrt(np.where(variance > 0, variance, np.nan)))


@dataclass(frozen=True)
class DieboldMariano:
    """`statistic` has the correction of Harvey et al. 1997, and `p` is two-sided."""

    statistic: np.ndarray
    p: np.ndarray


def yearly_gain(loss: np.ndarray, reference: np.ndarray, count: np.ndarray) -> np.ndarray:
    """By how much `loss` is under `reference`: 0 if by arithmetic alone, and NaN in a year without cases."""
    gain = reference - loss
    return np.where(count > 0, gain * (np.abs(gain) > _ROUNDING * reference), np.nan)


def diebold_mariano(
    gain: np.ndarray, *, horizon: int = 1, persistence: np.ndarray | float = 0.0
) -> DieboldMariano:
    """Whether the mean of `gain` `(year, ...)`, the difference of two losses, is zero.

    Forecasts `horizon` years ahead overlap, so autocovariances up to `horizon - 1` enter the variance.
    Where that turns it negative, the test falls back to a horizon of 1. A gain is mostly a product of
    forecast and outcome, so with the rain's `persistence` it is taken to persist by the square of that.
    `sql/skill/cell_tests.sql` is the same test, for the views of pairs of models.
    """
    known = np.isfinite(gain)
    n = np.where(known.sum(axis=0) >= 3, known.sum(axis=0), np.nan)
    mean = np.where(known, gain, 0).sum(axis=0) / n
    centred = np.where(known, gain - mean, 0)
    plain = (centred**2).sum(axis=0)
    lagged = plain + 2 * sum((centred[lag:] * centred[:-lag]).sum(axis=0) for lag in range(1, horizon))
    usable, repeats = (lagged > 0) & (n > horizon), years_per_independent_year(persistence**2)
    variance, h = repeats * np.where(usable, lagged, plain) / n**2, np.where(usable, horizon, 1)
    statistic = mean / np.sqrt(np.where(variance > 1e-20 * mean**2, variance, np.nan))
    statistic = statistic * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    return DieboldMariano(statistic, 2 * stdtr(np.maximum(np.round(n / repeats) - 1, 1), -np.abs(statistic)))


def one_sided(p: np.ndarray, better: np.ndarray) -> np.ndarray:
    return np.where(better, p / 2, 1 - p / 2)


def beyond_interpolation(whitened_fo: np.ndarray, at_risk: np.ndarray, weight: np.ndarray) -> float:
    """The one-sided p of a region's skill being more than persistence gives; 0 where there is no such risk.

    Where rain persists, a useless model that has seen the years on either side of a held-out one truly beats
    climatology in it. So its whitened anomalies must also go with the whitened outcomes. The arguments are
    `(year,)` sums over the region: of their products, of the cases at risk, and of all cases.
    """
    if at_risk.sum() <= _SHARE_AT_RISK * weight.sum():
        return 0
    # Each year is both an outcome and part of the other years' fits, which at most doubles the variance.
    statistic = diebold_mariano(np.where(weight > 0, whitened_fo, np.nan)).statistic / np.sqrt(2)
    return float(np.nan_to_num(stdtr((weight > 0).sum() - 1, -statistic), nan=1))


def beats(low: np.ndarray, one_sided_p: np.ndarray) -> np.ndarray:
    """A few years that all went well give an interval over 0 too easily, so the test must agree."""
    return np.where(np.isnan(low), np.nan, (low > 0) & (one_sided_p <= LEVEL))


def false_discovery(p: np.ndarray) -> np.ndarray:
    """`(cell,)` p-values adjusted by Benjamini and Hochberg 1995, over the cells that have one."""
    # Imported here: it takes about a second, and workers that score tiles never need it.
    from statsmodels.stats.multitest import fdrcorrection

    q, tested = np.full(len(p), np.nan), np.isfinite(p)
    q[tested] = fdrcorrection(p[tested])[1]
    return q


def significance_columns(p: np.ndarray, better: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a tested map, from two-sided p-values `(cell,)`.

    Only skill counts as a discovery: many cells of a useless model are truly worse than climatology, and
    counting those would lower the bar for the rest.
    """
    q = false_discovery(one_sided(p, better))
    return {"p_value": p, "q_value": q, "significant": np.where(np.isnan(q), np.nan, q <= LEVEL)}
