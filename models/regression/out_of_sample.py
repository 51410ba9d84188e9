"""Calibrates the probabilities of a model that overfits, on its forecasts of left-out training years."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..distributions import NormalScores
from ..folds.climate import Climate

_FEWEST_FORECASTS = 4


def rank_years(rows: np.ndarray, year: np.ndarray) -> np.ndarray:
    """For each row, how many years up to its own have any of a cell's `rows` `(cell, row)`."""
    _, first, which = np.unique(year, return_index=True, return_inverse=True)
    return np.logical_or.reduceat(rows, first, axis=1).cumsum(axis=1)[:, which]


def blocks_of_years(rows: np.ndarray, year: np.ndarray, folds: int) -> list[np.ndarray]:
    """Masks `(cell, row)` that cut each cell's `rows` into runs of whole, consecutive years.

    Runs keep a held-out year from reaching the fit through the next year's lagged values, except at one edge.
    """
    rank = rank_years(rows, year)
    block = (rank - 1) * folds // np.maximum(rank[:, -1:], 1)
    return [np.ascontiguousarray(rows & (block == fold)) for fold in range(folds)]


def calibrate(
    unseen: np.ndarray, y: np.ndarray, scores: np.ndarray, rows: np.ndarray
) -> dict[str, np.ndarray]:
    """Regress the normal `scores` of the anomalies `y` on the forecasts `unseen`; all are `(cell, row)`.

    `slope` `(cell,)` turns a forecast into a normal score, and `spread` is the error left, as a share of
    climatology's. Forecasts are damped, never amplified or reversed, so no skill gives climatology.
    """
    unseen, y, scores = (np.where(rows, values, 0) for values in (unseen, y, scores))

    def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        return above.sum(axis=1) / np.maximum(below.sum(axis=1), 1e-30)

    slope = np.clip(ratio(unseen * scores, unseen**2), 0, np.sqrt(ratio(scores**2, y**2)))
    unexplained = ratio((scores - slope[:, None] * unseen) ** 2, scores**2)
    # The slope was fitted to these very errors, which costs a degree of freedom.
    count = rows.sum(axis=1)
    unexplained *= count / np.maximum(count - 1, 1)
    skilful = (count >= _FEWEST_FORECASTS) & (slope > 0)
    return {"slope": slope * skilful, "spread": np.where(skilful, np.sqrt(np.minimum(unexplained, 1)), 1)}


def calibrated(state: Mapping[str, np.ndarray], anomaly: np.ndarray, climate: Climate) -> NormalScores:
    """The distribution that `calibrate` gives to forecast anomalies `(row, cell)`."""
    return NormalScores(state["slope"] * anomaly, np.broadcast_to(state["spread"], anomaly.shape), climate)


@dataclass
class WithAmount(NormalScores):
    """A calibrated distribution that keeps the model's own forecast `value` as its amount."""

    value: np.ndarray

    @classmethod
    def of(cls, scores: NormalScores, value: np.ndarray) -> "WithAmount":
        return cls(scores.centre, scores.scale, scores.climate, value)

    def amount(self) -> np.ndarray:
        return np.maximum(self.value, self.least)
