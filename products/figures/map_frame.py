"""What a map covers, and what is in it at a given size. It needs no drawing library."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ..places import Places
from . import geography

MOST_LISTED = 40


@dataclass(frozen=True)
class Lines:
    """Each a list of `(point, 2)` longitudes and latitudes."""

    land: list[np.ndarray]
    lakes: list[np.ndarray]
    borders: list[np.ndarray]
    regions: list[np.ndarray]


class MapFrame:
    """`mapped` is false for a single point, and where a place lacks coordinates.

    `low` and `high` are the corners as (longitude, latitude). `x` and `y` are a grid's edges.
    """

    def __init__(
        self, places: Places, outlines: list[np.ndarray] | None = None, *, borders: bool = True
    ) -> None:
        self.places, self.borders = places, borders
        self.mapped = places.located and len(places) > 1
        self._simplified: dict[int, Lines] = {}
        if not self.mapped:
            return
        if places.gridded:
            step = np.concatenate([np.diff(places.grid_lon), np.diff(places.grid_lat)]).min()
            self.x, self.y = _edges(places.grid_lon, step), _edges(places.grid_lat, step)
        else:
            self.x, self.y = places.lon, places.lat
        low, high = np.array([self.x.min(), self.y.min()]), np.array([self.x.max(), self.y.max()])
        span = max(*(high - low), 0.1)
        rings = [ring + np.array([turn, 0]) for ring in outlines or () for turn in (-360, 0, 360)]
        # The frame takes in the outlines, unless they dwarf the cells.
        reach = span * (0.15 if places.gridded else 0.6)
        self._regions = [
            r for r in rings if (r.max(axis=0) > low - reach).all() and (r.min(axis=0) < high + reach).all()
        ]
        points = np.vstack([low, high, *self._regions]).clip(low - reach, high + reach)
        margin = span * (0.03 if places.gridded else 0.1)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        # A degree of longitude shrinks towards the poles, and a strip of cells is padded to a usable shape.
        size, shrink = high - low, max(np.cos(np.radians((low[1] + high[1]) / 2)), 0.2)
        padded = np.maximum(size, [size[1] / shrink / 1.8, size[0] * shrink / 2.5])
        self.low, self.high = low - (padded - size) / 2, high + (padded - size) / 2
        self._aspect = padded[1] / (padded[0] * shrink)

    def fit(self, width: float, height: float) -> tuple[float, float]:
        """The size of a panel in this space. A list takes the inches that its names need."""
        if not self.mapped:
            return width, min(len(self.places), MOST_LISTED) * 0.13
        width = min(width, height / self._aspect)
        return width, width * self._aspect

    def raster(self, most: int, *, enlarge: bool = True) -> np.ndarray:
        """A grid as even pixels, `(lat, lon)`: the position of each one's cell in `places`, or -1.

        A grid of over `most` cells across is sampled, so that no figure grows with it.
        """
        count = max(len(self.x), len(self.y)) - 1
        times = most / count if count > most else most // count if enlarge else 1
        picks = []
        for edges in (self.y, self.x):
            pixels = np.linspace(edges[0], edges[-1], max(round((len(edges) - 1) * times), 1) + 1)
            picks.append(np.searchsorted(edges, (pixels[1:] + pixels[:-1]) / 2) - 1)
        return self._positions[np.ix_(*picks)]

    @cached_property
    def _positions(self) -> np.ndarray:
        return self.places.on_grid(np.arange(len(self.places), dtype="int32"), -1)

    def lines(self, across: int) -> Lines:
        """With no more detail than a map of `across` dots shows."""
        if across not in self._simplified:
            dot = (self.high - self.low)[0] / across

            def simplified(lines: list[np.ndarray], shortest: float) -> list[np.ndarray]:
                kept = (line for line in lines if np.ptp(line, axis=0).max() > shortest)
                return [shapely.get_coordinates(shapely.LineString(line).simplify(dot)) for line in kept]

            land, lakes, borders = self._geography
            self._simplified[across] = Lines(
                simplified(land, 4 * dot),
                simplified(lakes, 8 * dot),
                simplified(borders, 0),
                simplified(self._regions, 4 * dot),
            )
        return self._simplified[across]

    @cached_property
    def _geography(self) -> tuple[list[np.ndarray], ...]:
        # The cut runs outside the frame, so that it is not drawn as a coast.
        margin = 0.03 * (self.high - self.low)
        box = self.low - margin, self.high + margin
        return *geography.shores(*box), geography.borders(*box) if self.borders else []


def _edges(centres: np.ndarray, step: float) -> np.ndarray:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([step / 2])
    return np.concatenate(
        [centres[:1] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1:] + half[-1]]
    )
