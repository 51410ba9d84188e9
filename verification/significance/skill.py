"""Tests of skill in each cell, and control of false discoveries over a map. NaN is an undefined test."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr

from ..scores.series import Series, ratio

LEVEL = 0.05


def correlation_p(r: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Two-sided, from Student's t = r sqrt(freedom / (1 - r^2))."""
    freedom = np.where(freedom >= 1, freedom, np.nan)
    return 2 * stdtr(freedom, -np.abs(r) * np.sqrt(freedom / np.maximum(1 - r**2, 1e-300)))


def roc_test(series: Series, key: np.ndarray, happened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's ROC area, and the two-sided p of the Mann-Whitney test (Mason and Graham 2002).

    The normal approximation is corrected for ties, for continuity and for cases that share a year.
    """
    cells, ranks = series.cells, series.ranks(key)
    n, events = cells.count(happened), cells.sum(happened)
    pairs = events * (n - events)
    excess = cells.sum(ranks * happened)
    variance = ratio(pairs * cells.sum(ranks**2), n * (n - 1))
    variance *= series.design_effect(ranks, cells.centre(happened))
    p = 2 * ndtr(-ratio(np.maximum(np.abs(excess) - 0.5, 0), np.sqrt(variance)))
    return 0.5 + ratio(excess, pairs), p


@dataclass(frozen=True)
class DieboldMariano:
    """`statistic` and `p` have the correction of Harvey et al. 1997. Both p-values are two-sided."""

    statistic: np.ndarray
    p: np.ndarray
    p_uncorrected: np.ndarray


def diebold_mariano(gain: np.ndarray, *, horizon: int = 1) -> DieboldMariano:
    """Whether the mean of `gain` `(year, ...)`, the difference of two losses, is zero.

    Forecasts `horizon` years ahead overlap, so autocovariances up to `horizon - 1` enter the variance.
    Where that turns it negative, the test falls back to a horizon of 1.
    """
    known = np.isfinite(gain)
    n = np.where(known.sum(axis=0) >= 3, known.sum(axis=0), np.nan)
    mean = np.where(known, gain, 0).sum(axis=0) / n
    centred = np.where(known, gain - mean, 0)
    plain = (centred**2).sum(axis=0)
    lagged = plain + 2 * sum((centred[lag:] * centred[:-lag]).sum(axis=0) for lag in range(1, horizon))
    usable = (lagged > 0) & (n > horizon)
    variance, h = np.where(usable, lagged, plain) / n**2, np.where(usable, horizon, 1)
    statistic = mean / np.sqrt(np.where(variance > 1e-20 * mean**2, variance, np.nan))
    corrected = statistic * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    return DieboldMariano(corrected, 2 * stdtr(n - 1, -np.abs(corrected)), 2 * ndtr(-np.abs(statistic)))


def one_sided(p: np.ndarray, better: np.ndarray) -> np.ndarray:
    return np.where(better, p / 2, 1 - p / 2)


def false_discovery(p: np.ndarray) -> np.ndarray:
    """`(cell,)` p-values adjusted by Benjamini and Hochberg 1995, over the cells that have one."""
    # Imported here: it takes about a second, and workers that score tiles never need it.
    from statsmodels.stats.multitest import fdrcorrection

    q, tested = np.full(len(p), np.nan), np.isfinite(p)
    q[tested] = fdrcorrection(p[tested])[1]
    return q


def significance_columns(p: np.ndarray, better: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a tested map, from two-sided p-values `(cell,)`.

    Only skill counts as a discovery: cross-validation makes many useless cells significantly bad, and
    counting those would lower the bar for the rest.
    """
    q = false_discovery(one_sided(p, better))
    return {"p_value": p, "q_value": q, "significant": np.where(np.isnan(q), np.nan, q <= LEVEL)}
