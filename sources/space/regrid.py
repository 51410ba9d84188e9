"""From a file's points to the study's cells: bilinear, area-weighted, or by inverse distance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...studies.cells import Cells, station_ids
from ...studies.keys.domain import Box
from ..formats.cube import Grid, Stations
from ..limits import MOST_POINTS, require_at_most
from .geometry import on_sphere, ordered, spacing, steps_of, unwrapped

_NEIGHBOURS = 8
REACH_KM = 250.0


@dataclass(frozen=True)
class Regridder:
    """Means of a file's `points` with `weights` `(cell, point)`; without weights, the points themselves.

    A cell is missing where the weights of the points with data come to less than `coverage`.
    """

    points: np.ndarray
    weights: sparse.csr_array | None = None
    coverage: float = 0.0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """`(..., point)` to `(..., cell)`."""
        if self.weights is None:
            return values
        flat = values.reshape(-1, values.shape[-1]).T
        known = np.isfinite(flat)
        covered = self.weights @ known.astype(float)
        covered[covered < max(self.coverage - 1e-6, 1e-9)] = np.nan
        return ((self.weights @ np.where(known, flat, 0.0)) / covered).T.reshape(*values.shape[:-1], -1)


def _from_axes(
    grid: Grid, along_lat: sparse.csr_array, along_lon: sparse.csr_array, coverage: float
) -> Regridder:
    """Joins each cell's weights for the ordered rows, `(cell, row)`, and columns, `(cell, column)`."""
    rows, columns = ordered(grid)
    north, east = along_lat.tocoo(), along_lon
    counts = np.diff(east.indptr)[north.row]
    pair = np.repeat(np.arange(north.nnz), counts)
    at = east.indptr[north.row][pair] + np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
    points, position = np.unique(
        rows[north.col[pair]] * len(grid.lon) + columns[east.indices[at]], return_inverse=True
    )
    entries = (north.data[pair] * east.data[at], (north.row[pair], position))
    return Regridder(
        points, sparse.csr_array(entries, shape=(len(along_lat.indptr) - 1, len(points))), coverage
    )


def bilinear(grid: Grid, lat: np.ndarray, lon: np.ndarray) -> Regridder:
    """Interpolation at places `(cell,)`. Missing corners are left out; the grid reaches half a step out."""
    rows, columns = ordered(grid)
    north, east = grid.lat[rows], unwrapped(grid.lon[columns])
    alone = max(spacing(north), spacing(east)) or 1.0
    reach = (spacing(east) or alone) / 2
    cyclic = len(east) > 2 and east[0] + 360 - east[-1] < 3 * reach
    if cyclic:
        east, reach = np.append(east, east[0] + 360), 0.0
    lon = east[0] - reach + (lon - east[0] + reach).round(6) % 360
    along_lat = _linear(north, lat, (spacing(north) or alone) / 2, len(rows))
    return _from_axes(grid, along_lat, _linear(east, lon, reach, len(columns)), 0.0)


def _linear(axis: np.ndarray, at: np.ndarray, reach: float, size: int) -> sparse.csr_array:
    cell = np.flatnonzero((at >= axis[0] - reach - 1e-6) & (at <= axis[-1] + reach + 1e-6))
    position = np.interp(at[cell], axis, np.arange(len(axis)))
    below = position.astype("int64")
    share = position - below
    entries = (np.append(1 - share, share), (np.tile(cell, 2), np.append(below, below + 1) % size))
    weights = sparse.csr_array(entries, shape=(len(at), size))
    weights.eliminate_zeros()
    return weights


def nearest(places: Grid | Stations, cells: Cells) -> Regridder:
    """For each cell, the station of its own code or name, or else the nearest point within reach."""
    from scipy.spatial import KDTree

    which = np.full(len(cells), -1)
    placed, targets = (np.flatnonzero(np.isfinite(p.lat + p.lon)) for p in (places, cells))
    if len(placed) and len(targets):
        tree = KDTree(on_sphere(places.lat[placed], places.lon[placed]))
        km, found = tree.query(on_sphere(cells.lat[targets], cells.lon[targets]))
        which[targets] = np.where(km <= REACH_KM, placed[found], -1)
    elif len(places) == len(cells) == 1:
        which[0] = 0
    if isinstance(places, Stations):
        _, theirs, ours = np.intersect1d(station_ids(places.key), cells.id, return_indices=True)
        which[ours] = theirs
    served = np.flatnonzero(which >= 0)
    points, position = np.unique(which[served], return_inverse=True)
    entries = (np.ones(len(served)), (served, position))
    return Regridder(points, sparse.csr_array(entries, shape=(len(cells), len(points))))


def coarsen(grid: Grid, cells: Cells, size: tuple[float, float]) -> Regridder:
    """Area means over cells of `size` degrees (lat, lon) that data half covers (Scheuerer et al. 2024)."""
    covered = round(len(cells) * np.prod(np.divide(size, [step or 360 for step in steps_of(grid)])))
    what = f"The cells lie over {{}} points of a grid of {len(grid.lat):,} x {len(grid.lon):,}"
    remedy = "Narrow [domain], or a field's `box`, or get the product on a coarser grid."
    require_at_most(min(covered, len(grid)), MOST_POINTS, what, remedy)
    rows, columns = ordered(grid)
    lat, at_lat = np.unique(cells.lat, return_inverse=True)
    lon, at_lon = np.unique(cells.lon, return_inverse=True)

    def height(degrees: np.ndarray) -> np.ndarray:
        return np.sin(np.radians(degrees.clip(-90, 90)))

    along_lat = _shares(height(_edges(grid.lat[rows])), height(lat - size[0] / 2), height(lat + size[0] / 2))
    edges = _edges(unwrapped(grid.lon[columns]))
    along_lon = np.sum(
        [_shares(edges + turn, lon - size[1] / 2, lon + size[1] / 2) for turn in (-360, 0, 360)], axis=0
    )
    return _from_axes(grid, sparse.csr_array(along_lat)[at_lat], sparse.csr_array(along_lon)[at_lon], 0.5)


def cover(grid: Grid) -> Box:
    """The box that the grid's cells fill, out to their edges."""
    rows, columns = ordered(grid)
    south, north = _edges(grid.lat[rows])[[0, -1]].clip(-90, 90)
    west, east = _edges(unwrapped(grid.lon[columns]))[[0, -1]]
    if east - west > 359.99:
        west, east = -180, 180
    return Box(south=south, north=north, west=west, east=east if east <= 360 else east - 360)


def _edges(axis: np.ndarray) -> np.ndarray:
    half = spacing(axis) / 2
    return np.concatenate([[axis[0] - half], (axis[1:] + axis[:-1]) / 2, [axis[-1] + half]])


def _shares(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """`(cell, interval)`: the share of each cell that lies in each interval between `edges`."""
    overlap = np.minimum(high[:, None], edges[1:]) - np.maximum(low[:, None], edges[:-1])
    shares = overlap / (high - low)[:, None]
    return np.where(shares > 1e-7, shares, 0.0)


def inverse_distance(values: np.ndarray, lat: np.ndarray, lon: np.ndarray, cells: Cells) -> np.ndarray:
    """Gauges `(step, gauge)` to `(step, cell)`, from the nearest that report, by inverse squared distance."""
    from scipy.spatial import KDTree

    gauges, targets = on_sphere(lat, lon), on_sphere(cells.lat, cells.lon)
    out = np.full((len(values), len(cells)), np.nan)
    for reporting, steps in networks(values):
        km, nearest = KDTree(gauges[reporting]).query(targets, _NEIGHBOURS, distance_upper_bound=REACH_KM)
        weights = 1 / np.maximum(km, 1e-3) ** 2
        total = weights.sum(axis=1, keepdims=True)
        weights /= np.where(total > 0, total, np.nan)
        # A neighbour that is not there has the index past the last, and no weight.
        which = reporting[np.minimum(nearest, len(reporting) - 1)]
        for step in steps:
            out[step] = (values[step][which] * weights).sum(axis=1)
    return out


def networks(values: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """Each set of gauges that report together in `(step, gauge)`, and the steps in which they do."""
    steps: dict[bytes, list[int]] = {}
    for step, known in enumerate(np.isfinite(values)):
        if known.any():
            steps.setdefault(known.tobytes(), []).append(step)
    return [(np.flatnonzero(np.isfinite(values[own[0]])), own) for own in steps.values()]
