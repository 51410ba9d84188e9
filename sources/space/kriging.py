"""Ordinary kriging of gauges, with a variogram fitted to each step alone.

No step informs another, so a held-out season stays out of its fold, and new months change no old ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from ...studies.cells import Cells
from .geometry import on_sphere
from .regrid import REACH_KM, networks

_NEIGHBOURS = 16
_RANGES_KM = np.geomspace(10, 1000, 13)
_BINS = 12
_FEWEST_PAIRS = 30
# A variogram needs no more gauges than this, and its pairs grow with their square.
_MOST_GAUGES = 1000
# Keeps the equations solvable where two gauges stand at one place.
_LEAST_NUGGET = 1e-3
_CELLS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Variogram:
    """`nugget + (1 - nugget) * (1 - exp(-km / range_km))`. Kriging's weights do not depend on the sill."""

    nugget: float = 0.2
    range_km: float = 100.0

    def correlation(self, km: np.ndarray) -> np.ndarray:
        return (1 - self.nugget) * np.exp(-km / self.range_km)


def fit_variogram(km: np.ndarray, half_squares: np.ndarray) -> Variogram:
    """From pairs of gauges `(pair,)`: their distances and half their squared differences.

    Pairs within reach are binned by distance, and bins weigh by their pairs over their distance squared.
    With too few pairs, or no difference among them, it is the default.
    """
    near = km <= REACH_KM
    km, half_squares = km[near], half_squares[near]
    if len(km) < _FEWEST_PAIRS or not km.any() or not half_squares.any():
        return Variogram()
    bins = np.minimum(km / km.max() * _BINS, _BINS - 1).astype("int64")
    pairs = np.bincount(bins)
    lag, observed = (np.bincount(bins, sums)[pairs > 0] / pairs[pairs > 0] for sums in (km, half_squares))
    weights = np.sqrt(pairs[pairs > 0]) / np.maximum(lag, km.max() / _BINS / 2)
    fits = [
        nnls(np.column_stack([weights, weights * -np.expm1(-lag / size)]), weights * observed)
        for size in _RANGES_KM
    ]
    best = int(np.argmin([misfit for _, misfit in fits]))
    nugget, rise = fits[best][0]
    return Variogram(max(nugget / (nugget + rise), _LEAST_NUGGET), float(_RANGES_KM[best]))


def kriging(
    values: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    cells: Cells,
    variogram: Variogram | None = None,
    *,
    least: float = 0,
) -> np.ndarray:
    """Gauges `(step, gauge)` to `(step, cell)`, from the nearest that report. Never below `least`."""
    gauges, targets = on_sphere(lat, lon), on_sphere(cells.lat, cells.lon)
    out = np.full((len(values), len(cells)), np.nan)
    for reporting, steps in networks(values):
        places, rain = gauges[reporting], values[steps][:, reporting]
        some = slice(None, None, 1 + (len(places) - 1) // _MOST_GAUGES)
        km = pdist(places[some])
        fitted = [variogram or fit_variogram(km, pdist(row[some, None], "sqeuclidean") / 2) for row in rain]
        tree = KDTree(places)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            around = _Neighbours(tree, targets[first : first + _CELLS_AT_ONCE])
            for step, row, model in zip(steps, rain, fitted, strict=True):
                out[step, first + around.cells] = around.estimate(row, model)
    return np.maximum(out, least)


class _Neighbours:
    """The gauges round each of the `cells` that has any within reach. Arrays are `(cell, neighbour)`."""

    def __init__(self, tree: KDTree, targets: np.ndarray) -> None:
        km, nearest = map(np.asarray, tree.query(targets, _NEIGHBOURS, distance_upper_bound=REACH_KM))
        self.cells = np.flatnonzero(np.isfinite(km[:, 0]))
        self.km, self.gauge = km[self.cells], np.minimum(nearest[self.cells], tree.n - 1)
        self.present = np.isfinite(self.km)
        at = tree.data[self.gauge] - targets[self.cells, None]
        squares = (at**2).sum(axis=2)
        apart = np.sqrt(np.maximum(squares[:, :, None] + squares[:, None] - 2 * at @ at.mT, 0))
        # An absent neighbour is infinitely far from everything, and so gets no weight.
        self.apart = np.where(self.present[:, :, None] & self.present[:, None], apart, np.inf)

    def estimate(self, rain: np.ndarray, variogram: Variogram) -> np.ndarray:
        among = variogram.correlation(self.apart)
        among[:, np.arange(_NEIGHBOURS), np.arange(_NEIGHBOURS)] = 1
        solved = np.linalg.solve(among, np.stack([variogram.correlation(self.km), self.present], axis=2))
        simple, to_mean = solved[..., 0], solved[..., 1]
        # What simple kriging's weights lack of 1 goes to the estimate of the local mean.
        weights = simple + to_mean * ((1 - simple.sum(axis=1)) / to_mean.sum(axis=1))[:, None]
        return (weights * rain[self.gauge]).sum(axis=1)
