"""Stripes, crosses and dots over an area, drawn as plain lines.

Matplotlib's own hatching is a pattern, which a browser prints as one large picture for every shape.
"""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ..palette import FAINT

Mark = Literal["stripes", "crosses", "dots"]
_SLOPES = {"stripes": (1,), "crosses": (1, -1), "dots": (0,)}
# In inches.
_SPACING = 0.055
# In points. A smaller dot has room for one stripe only.
_ROOMY = 7


def mark_area(on: Axes | Figure, boxes: np.ndarray, mark: Mark, colour: str = FAINT) -> None:
    """`boxes` is `(box, 4)`: west, south, east and north, in the data of axes or the inches of a figure."""
    if not len(boxes):
        return
    inches = on.figure.dpi_scale_trans
    units = on.transData if isinstance(on, Axes) else inches
    area = Path.make_compound_path_from_polys(boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]])
    corners = (units - inches).transform(boxes.reshape(-1, 2))
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    lines = []
    for slope in _SLOPES[mark]:
        rise = slope * (right - left)
        starts = np.arange(bottom - max(rise, 0), top - min(rise, 0), _SPACING) + _SPACING / 2
        lines += [Path([(left, start), (right, start + rise)]) for start in starts]
    dotted = (
        {"lw": 1, "ls": (0, (0.01, 72 * _SPACING)), "capstyle": "round"} if mark == "dots" else {"lw": 0.5}
    )
    patch = PathPatch(Path.make_compound_path(*lines), fill=False, ec=colour, transform=inches, zorder=1.8)
    patch.set(**dotted)
    patch.set_clip_path(area, units)
    on.add_artist(patch)


def mark_dots(ax: Axes, points: np.ndarray, across: float, mark: Mark, colour: str = FAINT) -> None:
    """The same inside round dots at `points`, `(dot, 2)`, which are `across` points wide."""
    if mark == "dots":
        marker, size = ".", across / 2
    else:
        offsets = (-0.55, 0, 0.55) if across >= _ROOMY and mark == "stripes" else (0,)
        chords = [np.array([[-1, 0], [1, 0]]) * np.sqrt(1 - one**2) + [0, one] for one in offsets]
        turns = [np.array([[1, slope], [-slope, 1]]) / np.sqrt(2) for slope in _SLOPES[mark]]
        marker = Path.make_compound_path(*(Path(chord @ turn) for chord in chords for turn in turns))
        size = across * np.abs(marker.vertices).max()
    # Only stripes lie on a colour. The other marks, like their blank dots, lie under the coloured ones.
    style: dict[str, Any] = {"color": colour, "mew": 0.5, "zorder": 3.5 if mark == "stripes" else 2.7}
    ax.plot(*points.T, ls="", marker=marker, ms=size, scalex=False, scaley=False, **style)
