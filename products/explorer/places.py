"""Which places the explorer has, and its map."""

from dataclasses import dataclass
from math import ceil, sqrt
from typing import Any

import numpy as np

from ..figures.cell_map import Atlas

_WIDTH = 1000
_LINE_DETAIL = 400


@dataclass(frozen=True)
class Chosen:
    """`at` `(place,)` are positions in the atlas's places.

    On a grid, `boxes` `(place, 4)` has the west, south, east and north of the block that each stands for.
    """

    at: np.ndarray
    boxes: np.ndarray | None = None


def chosen_places(atlas: Atlas, most: int) -> Chosen:
    """All places or, past `most`, an even sample: on a grid, the cell nearest the middle of each block."""
    places = atlas.places
    if not (places.gridded and atlas.mapped):
        return Chosen(np.unique(np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)))
    row, column = np.searchsorted(atlas.y, places.lat) - 1, np.searchsorted(atlas.x, places.lon) - 1
    side = ceil(sqrt(len(places) / most))
    while len(np.unique(block := row // side * len(atlas.x) + column // side)) > most:
        side += 1
    off_middle = np.hypot(row % side - (side - 1) / 2, column % side - (side - 1) / 2)
    order = np.lexsort((off_middle, block))
    at = order[np.unique(block[order], return_index=True)[1]]
    west, south = column[at] // side * side, row[at] // side * side
    east, north = np.minimum(west + side, len(atlas.x) - 1), np.minimum(south + side, len(atlas.y) - 1)
    return Chosen(at, np.column_stack([atlas.x[west], atlas.y[south], atlas.x[east], atlas.y[north]]))


def map_data(atlas: Atlas, chosen: Chosen) -> dict[str, Any]:
    """In the units of an SVG that is 1,000 wide: each place's point, its box on a grid, and the lines."""
    height = atlas.fit(_WIDTH, np.inf)[1]

    def drawn(points: np.ndarray) -> np.ndarray:
        share = (points - atlas.low) / (atlas.high - atlas.low)
        return np.column_stack([share[:, 0] * _WIDTH, (1 - share[:, 1]) * height])

    def path(lines: list[np.ndarray]) -> str:
        return "".join("M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in drawn(line)) for line in lines)

    points = drawn(np.column_stack([atlas.places.lon[chosen.at], atlas.places.lat[chosen.at]]))
    boxes = None
    if chosen.boxes is not None:
        top_left, bottom_right = drawn(chosen.boxes[:, [0, 3]]), drawn(chosen.boxes[:, [2, 1]])
        boxes = np.hstack([top_left, bottom_right - top_left]).round(1).tolist()
        points = (top_left + bottom_right) / 2
    lines = atlas.lines(_LINE_DETAIL)
    return {
        "size": [_WIDTH, round(height)],
        "points": points.round(1).tolist(),
        "boxes": boxes,
        "land": path(lines.land),
        "lakes": path(lines.lakes),
        "borders": path(lines.borders),
        "regions": path(lines.regions),
    }
