"""Smooth means over nearby cells, through a few anchors, so that the cost grows with cells, not pairs."""

from dataclasses import dataclass

import numpy as np

from ...studies.cells import Cells

_MOST_ANCHORS = 300
# In widths; cells beyond it do not count.
_REACH = 4
_EARTH_KM = 6371.0


@dataclass(frozen=True)
class Neighbourhoods:
    """`nearness` `(anchor, cell)` is a Gaussian of distance. Cells with no place share one neighbourhood."""

    nearness: np.ndarray
    area: np.ndarray
    placed: np.ndarray

    @classmethod
    def of(cls, cells: Cells, width_km: float) -> "Neighbourhoods":
        """Anchors are spread until no cell is over a width from one. If they run out, the width grows."""
        places = _places(cells)
        placed = np.isfinite(places[:, 0])
        rows = [np.where(placed, np.inf, 0)] if not placed.all() else []
        nearest = np.where(placed, np.inf, 0)
        while nearest.max() > width_km**2 and len(rows) < _MOST_ANCHORS:
            rows.append(np.where(placed, _squared_km(places, places[nearest.argmax()]), np.inf))
            nearest = np.minimum(nearest, rows[-1])
        widths = np.stack(rows) / max(width_km**2, nearest.max())
        return cls(np.where(widths < _REACH**2, np.exp(-widths), 0), cells.area, placed)

    def gather(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """`(..., anchor)`: the mean of the known `values` `(..., cell)` about each anchor."""
        return _weighted_mean(values, (self.nearness * weight).T)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """`(..., cell)` from `(..., anchor)`."""
        return _weighted_mean(values, self.nearness)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        """`(..., cell)` values averaged with their neighbours'. A cell with no place keeps its own."""
        return np.where(self.placed, self.spread(self.gather(values, self.area)), values)


def coherence_km(cells: Cells, anomalies: np.ndarray) -> float:
    """The distance at which the correlation of `anomalies` `(row, cell)` falls to a half."""
    places = _places(cells)
    norm = np.sqrt(np.nansum(anomalies**2, axis=0))
    usable = np.flatnonzero(np.isfinite(places[:, 0]) & (norm > 0))
    some = usable[np.random.default_rng(0).permutation(len(usable))[:_MOST_ANCHORS]]
    unit = np.nan_to_num(anomalies[:, some]) / norm[some]
    first, second = np.triu_indices(len(some), 1)
    distance = np.sqrt(_squared_km(places[some[first]], places[some[second]]))
    # Were the correlation to fall steadily, the pairs above a half would be just the closest ones.
    close = ((unit.T @ unit)[first, second] > 0.5).sum()
    return max(float(np.sort(distance)[close - 1]), 1.0) if close else 1.0


def _places(cells: Cells) -> np.ndarray:
    lat, lon = np.radians(cells.lat), np.radians(cells.lon)
    return _EARTH_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _squared_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return ((first - second) ** 2).sum(axis=-1)


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(known, values, 0) @ weights / (known @ weights)
