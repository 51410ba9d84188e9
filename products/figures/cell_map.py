"""Draws a colour for each cell: as a grid, as stations, or as a list where there is no map to draw."""

import json
import textwrap
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Shape
from matplotlib.ticker import MaxNLocator
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ...studies.errors import InputError
from ...studies.text import decode
from ..places import Places, latitude, longitude
from .palette import FAINT, INK
from .sheet import short

MOST_LISTED = 40


def read_outlines(file: Path | str | None) -> list[np.ndarray]:
    """The `(point, 2)` rings of a GeoJSON file. A map does without if the file has gone or changed."""
    if file is None:
        return []
    try:
        content = json.loads(decode(Path(file).read_bytes(), str(file)))
        found = (feature.get("geometry", feature) for feature in content.get("features", [content]))
        parts = shapely.get_parts(shapely.get_parts([shape(geometry) for geometry in found if geometry]))
    except (OSError, InputError, ValueError, KeyError, TypeError, AttributeError, ShapelyError):
        return []
    return [shapely.get_coordinates(ring) for ring in np.asarray(shapely.get_rings(parts))]


class Atlas:
    """`mapped` is false for a single point, and where a place lacks coordinates."""

    def __init__(self, places: Places, outlines: list[np.ndarray] | None = None) -> None:
        self.places = places
        self.mapped = places.located and len(places) > 1
        if not self.mapped:
            return
        if places.gridded:
            step = np.concatenate([np.diff(places.grid_lon), np.diff(places.grid_lat)]).min()
            self._x, self._y = _edges(places.grid_lon, step), _edges(places.grid_lat, step)
        else:
            self._x, self._y = places.lon, places.lat
        low, high = np.array([self._x.min(), self._y.min()]), np.array([self._x.max(), self._y.max()])
        span = max(*(high - low), 0.1)
        rings = [ring + np.array([turn, 0]) for ring in outlines or () for turn in (-360, 0, 360)]
        # The frame takes in the outlines, unless they dwarf the cells.
        reach = span * (0.15 if places.gridded else 0.6)
        rings = [
            r for r in rings if (r.max(axis=0) > low - reach).all() and (r.min(axis=0) < high + reach).all()
        ]
        points = np.vstack([low, high, *rings]).clip(low - reach, high + reach)
        margin = span * (0.02 if places.gridded else 0.08)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        # A degree of longitude shrinks towards the poles, and a strip of cells is padded to a usable shape.
        size, shrink = high - low, max(np.cos(np.radians((low[1] + high[1]) / 2)), 0.2)
        padded = np.maximum(size, [size[1] / shrink / 1.8, size[0] * shrink / 2.5])
        self._low, self._high = low - (padded - size) / 2, high + (padded - size) / 2
        self._aspect = padded[1] / (padded[0] * shrink)
        lines = (shapely.simplify(shapely.linestrings(ring), span / 600) for ring in rings)
        self._rings = [shapely.get_coordinates(line) for line in lines if shapely.length(line) > span / 100]

    def fit(self, width: float, height: float) -> tuple[float, float]:
        """The inches of a panel in this space. A list takes the height that its names need."""
        if not self.mapped:
            return width, min(len(self.places), MOST_LISTED) * 0.13
        width = min(width, height / self._aspect)
        return width, width * self._aspect

    def draw(self, ax: Axes, rgba: np.ndarray, *, dots: np.ndarray | None = None) -> None:
        """`rgba` is `(cell, 4)`, and `dots` marks cells."""
        ax.set_axis_off()
        places, width = self.places, _points(ax)
        if not self.mapped:
            x, y, size = np.full(len(places), 0.5), np.arange(len(places)) + 0.5, 3.0
            ax.pcolormesh(rgba[:, None], edgecolors="white", linewidth=0.5 * (len(places) <= MOST_LISTED))
            ax.set(xlim=(0, 1), ylim=(len(places), 0))
        else:
            x, y = places.lon, places.lat
            ax.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
            # Cells become one image, so that a fine grid does not swell the file.
            ax.set_rasterization_zorder(1.5 if places.gridded or len(places) > 300 else None)
            if places.gridded:
                ax.pcolormesh(self._x, self._y, places.on_grid(rgba, 0))
                size = min(0.36 * width * (self._x[1] - self._x[0]) / (self._high[0] - self._low[0]), 2.2)
            else:
                across = self._marker(width)
                ax.scatter(x, y, across**2, rgba, edgecolors=INK, linewidths=0.3)
                size = across / 3
            lines = LineCollection(self._rings, colors=INK, linewidths=min(0.25 + width / 900, 0.6), zorder=2)
            ax.add_collection(lines, autolim=False)
        if dots is not None and dots.any():
            dark = rgba[dots, :3].mean(axis=1, keepdims=True) < 0.55
            ax.scatter(x[dots], y[dots], size**2, np.where(dark, [[1.0] * 3], 0), linewidths=0, zorder=1.2)

    def _marker(self, width: float) -> float:
        return float(np.clip(0.4 * width / np.sqrt(len(self.places)), 2, min(13, width / 11)))

    def hatch(self, ax: Axes, cells: np.ndarray, pattern: str) -> None:
        places = self.places
        if not cells.any():
            return
        if not self.mapped:
            grid, x, y = cells[:, None].astype(int), np.arange(2), np.arange(len(cells) + 1)
        elif places.gridded:
            grid, x, y = places.on_grid(cells.astype(int), 0), self._x, self._y
        else:
            style = {"c": "none", "edgecolors": FAINT, "hatch": pattern, "lw": 0, "zorder": 1.8}
            ax.scatter(places.lon[cells], places.lat[cells], self._marker(_points(ax)) ** 2, **style)
            return
        change = np.diff(grid, axis=1, prepend=0, append=0)
        (rows, starts), (_, ends) = np.nonzero(change > 0), np.nonzero(change < 0)
        west, east, south, north = x[starts], x[ends], y[rows], y[rows + 1]
        runs = np.array([[west, south], [east, south], [east, north], [west, north]]).transpose(2, 0, 1)
        area = Shape.make_compound_path_from_polys(runs)
        ax.add_artist(PathPatch(area, fill=False, hatch=pattern, ec=FAINT, lw=0, zorder=1.8))

    def graticule(self, ax: Axes) -> None:
        ax.set_axis_on()
        ax.spines[:].set_visible(True)
        for axis, low, high, name in zip(
            (ax.xaxis, ax.yaxis), self._low, self._high, (longitude, latitude), strict=True
        ):
            ticks = np.round(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high), 6)
            ticks = [t for t in ticks if low <= t <= high and (name is longitude or abs(t) <= 90)]
            axis.set_ticks(ticks, [name(tick) for tick in ticks], color="#5b6670", size=6.5)

    def name_rows(self, ax: Axes) -> None:
        """Name the places of a list, to the left of it."""
        for row, name in enumerate(self.places.names if len(self.places) <= MOST_LISTED else ()):
            ax.text(-0.04, row + 0.5, short(name, 22), ha="right", va="center", size=7)

    def label(self, ax: Axes, groups: dict[str, np.ndarray]) -> None:
        """Write each name amid its cells, largest first, leaving out any that would cover another."""
        taken = []
        points = np.column_stack([self.places.lon, self.places.lat])
        for name, cells in sorted(groups.items(), key=lambda group: -group[1].sum()):
            own = points[cells]
            middle = own[((own - own.mean(axis=0)) ** 2).sum(axis=1).argmin()]
            words, shift, side = (
                textwrap.fill(short(name, 32), 16),
                (0, 0 if self.places.gridded else 11),
                "center",
            )
            across = _points(ax) * np.ptp(own[:, 0]) / (self._high[0] - self._low[0])
            if self.places.gridded and across < 15:
                # A name would hide so small a region, so it stands beside it, on the outer side.
                east = middle[0] > points[:, 0].mean()
                shift, side = ((across / 2 + 5) * (1 if east else -1), 0), "left" if east else "right"
            text = ax.annotate(
                words,
                tuple(middle),
                shift,
                textcoords="offset points",
                ha=side,
                va="center",
                size=6,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8},
            )
            box = text.get_window_extent()
            if box.count_overlaps(taken):
                text.remove()
            else:
                taken.append(box)


def _points(ax: Axes) -> float:
    """The panel's width."""
    return ax.bbox.width / ax.figure.dpi * 72


def _edges(centres: np.ndarray, step: float) -> np.ndarray:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([step / 2])
    return np.concatenate(
        [centres[:1] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1:] + half[-1]]
    )
