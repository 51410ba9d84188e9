"""Extended logistic regression of each system's ensemble mean (Wilks 2009; Vigaud et al. 2017)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ...studies.months import MONTHS, in_year
from ..cases import Cases, Training
from ..distributions import Distribution, NormalScores, or_climatology
from ..state import State
from .raw import SourceModel, SystemSettings
from .signal import learn_signal, signal

CLIMATOLOGY = np.array([0.0, 1.0, 0.0])
"""The coefficients of 1, the threshold and the ensemble mean that give climatology."""
_NEWTON_STEPS = 25


def fit_logistic(x: np.ndarray, under: np.ndarray, g: np.ndarray, prior: float = 1.0) -> np.ndarray:
    """`(cell, 3)`: the b of logit(chance of less than a threshold) = b0 + b1 g + b2 x, in all cells at once.

    Args:
        x: The predictor `(row, cell)`. NaN leaves a row out.
        under: Whether the outcome was under each threshold, `(threshold, row, cell)`.
        g: The thresholds' terms, which broadcast to `under`.
        prior: The precision of a normal prior about `CLIMATOLOGY`, which keeps a separated sample finite.
    """
    known = np.isfinite(x + g)
    terms = np.stack(np.broadcast_arrays(known, np.where(known, g, 0), np.where(known, x, 0)), axis=-1)
    design = np.ascontiguousarray(terms.reshape(-1, x.shape[1], 3).transpose(1, 2, 0))
    outcome, b = under.reshape(-1, x.shape[1]).T, np.tile(CLIMATOLOGY, (x.shape[1], 1))
    # A cell stops when it has converged, so that its numbers do not depend on the other cells.
    moving = np.ones(len(b), bool)
    for _ in range(_NEWTON_STEPS):
        chance = expit((b[:, None] @ design)[:, 0])
        slope = design @ (outcome - chance)[..., None] - prior * (b - CLIMATOLOGY)[..., None]
        curvature = (design * (chance * (1 - chance))[:, None]) @ design.swapaxes(1, 2) + prior * np.eye(3)
        step = np.linalg.solve(curvature, slope)[..., 0] * moving[:, None]
        b += step
        if not (moving := np.abs(step).max(axis=1) > 1e-3).any():
            break
    return b


@dataclass
class LogisticLevels(NormalScores):
    """A logistic curve in the log-odds of climatology's levels. Centre 0 and scale 1 is climatology."""

    def _chance(self, value: np.ndarray | float) -> np.ndarray:
        return expit((logit(ndtr(value)) - self.centre) / self.scale)

    def _value(self, levels: np.ndarray) -> np.ndarray:
        return ndtri(expit(self.centre + self.scale * logit(levels)[:, None, None]).clip(1e-9, 1 - 1e-9))


class Elr(SourceModel[SystemSettings]):
    """One fit for each system, place and three months of issues, to both terciles at once.

    The threshold enters as the log-odds of its level in the climatology. Systems get equal weights.
    """

    version = 1
    per_cell = True

    def fit_source(self, source: str, training: Training) -> State:
        state, climate, quarter = learn_signal(source, training), training.climate, _quarter(training)
        usable = np.isfinite(training.observed) & ~climate.dry
        x = np.where(usable, signal(source, state, training), np.nan)
        under = np.stack([training.observed < climate.lower, training.observed <= climate.upper])
        g = logit(np.clip(climate.tercile_levels, 0.01, 0.99))
        b, rows = np.tile(CLIMATOLOGY, (4, x.shape[1], 1)), np.zeros((4, x.shape[1]))
        for one in np.unique(quarter):
            own = quarter == one
            b[one], rows[one] = (
                fit_logistic(x[own], under[:, own], g[:, own]),
                np.isfinite(x[own]).sum(axis=0),
            )
        return state | {"b": b, "fitted": (rows >= training.fold.fewest_years) & (b[..., 1] > 0)}

    def predict_source(self, source: str, state: State, cases: Cases) -> Distribution:
        climate, x, fitted = cases.climate, signal(source, state, cases), state["fitted"][_quarter(cases)]
        b0, b1, b2 = np.moveaxis(np.where(fitted[..., None], state["b"][_quarter(cases)], CLIMATOLOGY), -1, 0)
        forecast = LogisticLevels(np.where(climate.varies, -(b0 + b2 * x) / b1, np.nan), 1 / b1, climate)
        arrived = np.isfinite(cases.ensemble_mean(source))
        reasons = {
            climate.never_varies: arrived & ~climate.varies,
            f"too dry, or too few runs of {source}": arrived & ~(fitted & np.isfinite(x)),
        }
        return or_climatology(forecast, climate, reasons)


def _quarter(cases: Cases) -> np.ndarray:
    """`(row,)`: which three months of the period's year each row belongs to."""
    clock = cases.task.clock
    dated = cases.target_start if clock == MONTHS else clock.convert(cases.issued, MONTHS)
    return in_year(dated - cases.task.season.start(1970)) // 3
