"""Draws a colour for each cell: as a grid, as stations, or as a list where there is no map to draw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ..palette import BLANK, FAINT, INK, SEA, is_dark, rgba_of
from ..places import latitude, longitude
from .map_frame import MapFrame
from .marks import Mark, mark_area, mark_dots
from .sheet import short

_MOST_HATCHED_ACROSS = 120
# More stations are drawn as pixels, which keeps a page small. A `sharp` map may have ten times more.
_MOST_VECTOR_STATIONS = 150
# Points between the dots that mark cells of a fine grid.
_DOT_SPACING = 2.5
_SHORE = "#46708f"


class Atlas(MapFrame):
    """The domain's frame, drawn with matplotlib."""

    def draw(
        self, ax: Axes, rgba: np.ndarray, *, dots: np.ndarray | None = None, sharp: bool = False
    ) -> None:
        """`rgba` is `(cell, 4)`, and `dots` marks cells."""
        ax.set_axis_off()
        places, width = self.places, _points(ax)
        marked = np.arange(len(places))
        if not self.mapped:
            x, y, size = np.full(len(places), 0.5), np.arange(len(places)) + 0.5, 3.0
            ax.pcolormesh(rgba[:, None], edgecolors="white", linewidth=0.5)
            ax.set(xlim=(0, 1), ylim=(len(places), 0))
        else:
            x, y = places.lon, places.lat
            if places.gridded:
                pixels = self.raster(_dots(ax))
                image = (255 * rgba[pixels] * (pixels >= 0)[..., None]).round().astype("uint8")
                extent = (self.x[0], self.x[-1], self.y[0], self.y[-1])
                ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none", zorder=1)
                sample = self.raster(int(width / _DOT_SPACING), enlarge=False)
                marked = sample[sample >= 0]
                size = min(0.36 * width / sample.shape[1], 2.2)
            else:
                across = self.dot(ax)
                # Stations without a value lie under the others.
                blank, edge = (rgba == rgba_of(BLANK)).all(axis=1), min(across / 20, 0.3)
                for layer, own in ((2.6, blank), (3, ~blank)):
                    ax.scatter(
                        x[own], y[own], across**2, rgba[own], edgecolors=INK, linewidths=edge, zorder=layer
                    )
                if len(places) > _MOST_VECTOR_STATIONS * (10 if sharp else 1):
                    ax.set_rasterization_zorder(4.5)
                size = across / 3
            ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))
            lines, thin = self.lines(_dots(ax)), min(0.25 + width / 900, 0.6)
            _add_lines(ax, lines.land + lines.lakes, ec=_SHORE, lw=thin)
            _add_lines(ax, lines.borders, ec=FAINT if lines.regions else INK, lw=thin)
            _add_lines(ax, lines.regions, ec=INK, lw=thin)
        if dots is not None:
            marked = marked[dots[marked]]
            dark = is_dark(rgba[marked])
            for cells, colour in ((marked[dark], "white"), (marked[~dark], "black")):
                style: dict[str, Any] = {"color": colour, "ms": size, "mew": 0, "zorder": 4}
                ax.plot(x[cells], y[cells], "o", scalex=False, scaley=False, **style)

    def dot(self, ax: Axes) -> float:
        """The width of a station's dot, in points."""
        width = _points(ax)
        return float(np.clip(0.55 * width / np.sqrt(len(self.places)), 2, min(13, width / 11)))

    def hatch(self, ax: Axes, cells: np.ndarray, mark: Mark, colour: str = FAINT) -> None:
        places = self.places
        if not cells.any():
            return
        if not self.mapped:
            grid, x, y = cells[:, None], np.arange(2), np.arange(len(cells) + 1)
        elif places.gridded:
            pixels = self.raster(min(_dots(ax) // 2, _MOST_HATCHED_ACROSS), enlarge=False)
            grid = cells[pixels] & (pixels >= 0)
            y, x = (
                np.linspace(e[0], e[-1], n + 1) for e, n in zip((self.y, self.x), grid.shape, strict=True)
            )
        else:
            mark_dots(ax, np.column_stack([places.lon, places.lat])[cells], self.dot(ax), mark, colour)
            return
        change = np.diff(grid.astype(int), axis=1, prepend=0, append=0)
        (rows, starts), (_, ends) = np.nonzero(change > 0), np.nonzero(change < 0)
        mark_area(ax, np.column_stack([x[starts], y[rows], x[ends], y[rows + 1]]), mark, colour)

    def graticule(self, ax: Axes) -> None:
        """Frame a large map with its degrees, and tint the sea."""
        ax.set_axis_on()
        ax.set_facecolor(SEA)
        lines = self.lines(_dots(ax))
        _add_lines(ax, lines.land, fill=True, fc=BLANK, lw=0, zorder=0.1)
        _add_lines(ax, lines.lakes, fill=True, fc=SEA, lw=0, zorder=0.2)
        ax.spines[:].set_visible(True)
        for axis, low, high, name in zip(
            (ax.xaxis, ax.yaxis), self.low, self.high, (longitude, latitude), strict=True
        ):
            ticks = np.round(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high), 6)
            ticks = [t for t in ticks if low <= t <= high and (name is longitude or abs(t) <= 90)]
            axis.set_ticks(ticks, [name(tick) for tick in ticks], color="#5b6670", size=6.5)

    def name_rows(self, ax: Axes) -> None:
        """Name the places of a list, to the left of it."""
        for row, name in enumerate(self.places.labels):
            ax.text(-0.04, row + 0.5, short(name, 22), ha="right", va="center", size=7)


def _points(ax: Axes) -> float:
    """The panel's width."""
    return ax.bbox.width / ax.figure.dpi * 72


def _dots(ax: Axes) -> int:
    """The detail that a panel of this width can show."""
    return int(1.8 * _points(ax))


def _add_lines(ax: Axes, lines: list[np.ndarray], **style: Any) -> None:
    if lines:
        path = Path.make_compound_path(*map(Path, lines))
        ax.add_artist(PathPatch(path, **{"fill": False, "zorder": 2, "joinstyle": "round"} | style))
