"""Names on a map, placed so that each is read as that of its own place."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..palette import INK
from ..places import Places
from .sheet import short

# Right, left, above and below come before the corners.
_WAYS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS = (5, 12, 20, 30)
# In points. A name would hide a narrower region.
_NARROW = 15


def label(ax: Axes, places: Places, named: Sequence[tuple[str, np.ndarray]], dot: float) -> None:
    """Write each name at its cells, which are given by position. A station's dot is `dot` points wide.

    A region's name stands inside it. That of a station or a tiny region stands clear of every dot, and a
    line joins the two. A name that finds no room is left out.
    """
    degrees, scale = np.column_stack([places.lon, places.lat]), 72 / ax.figure.dpi
    points, (low, high) = ax.transData.transform(degrees) * scale, ax.bbox.get_points() * scale
    dots, radius = (points[:0], 0) if places.gridded else (points, dot / 2)
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    for name, cells in sorted(named, key=lambda one: -len(one[1])):
        own = points[cells]
        at = cells[((own - own.mean(axis=0)) ** 2).sum(axis=1).argmin()]
        beside = np.ptp(own[:, 0]) < _NARROW
        text = ax.annotate(
            textwrap.fill(short(name, 40), 20),
            tuple(degrees[at]),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=6,
            style="normal" if len(cells) == 1 else "italic",
            zorder=5,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8},
        )
        half = np.array(text.get_window_extent().size) * scale / 2 + 1
        ways = [(np.zeros(2), np.zeros(2))] * (not beside)
        ways += [(way * (radius + gap) / np.hypot(*way), way * half) for gap in _GAPS for way in _WAYS]
        for end, further in ways:
            middle = points[at] + end + further
            line = points[at] + np.linspace(0, 1, 12)[:, None] * end
            others = dots[np.hypot(*(dots - points[at]).T) > radius] if beside else dots[:0]
            in_the_way = (
                (middle - half < low).any()
                or (middle + half > high).any()
                or any((np.abs(middle - other) < half + size).all() for other, size in taken)
                or any((np.abs(line - other) < size).all(axis=1).any() for other, size in taken)
                or (np.abs(others - middle) < half + radius + 1).all(axis=1).any()
                or (np.linalg.norm(others[:, None] - line[4:], axis=2) < radius).any()
            )
            if not in_the_way:
                text.xyann = tuple(end + further)
                taken.append((middle, half))
                if beside:
                    ends = ax.transData.inverted().transform(line[[0, -1]] / scale)
                    ax.plot(*ends.T, color=INK, lw=0.5, zorder=2.5, scalex=False, scaley=False)
                break
        else:
            text.remove()
