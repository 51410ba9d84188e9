"""The cells of a warehouse, laid out for maps and gridded files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..warehouse.views import Connection, frame
from .language import _, number

# Every cell is in the region `all`. `share` is the part of its `area` that counts in a region.
MEMBERS = """(
    select cell_id, region, coalesce(share, 1) as share from cell_regions
    union all select cell_id, 'all', 1 from cells
)"""


@dataclass(frozen=True)
class Places:
    """Arrays are `(cell,)`, named cells in order of name. `lon` runs past 180 across the date line.

    `grid_lat` and `grid_lon` are the ascending axes of a grid, and empty for stations and basins.
    """

    id: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    names: Sequence[str]
    grid_lat: np.ndarray
    grid_lon: np.ndarray

    @classmethod
    def read(cls, con: Connection) -> "Places":
        cells = frame(con, "select cell_id, lat, lon, name from cells order by name, cell_id")
        axes = frame(con, "select axis, degrees from grid_axes order by position")
        grid_lat, grid_lon = (axes.filter(axis=axis)["degrees"].to_numpy() for axis in ("lat", "lon"))
        lon = cells["lon"].to_numpy()
        west = grid_lon[0] if len(grid_lon) else _west_end(lon[np.isfinite(lon)])
        lon, grid_lon = (np.where(x < west - 1e-3, x + 360, x) for x in (lon, grid_lon))
        return cls(
            cells["cell_id"].to_numpy(), cells["lat"].to_numpy(), lon, _Names(cells), grid_lat, grid_lon
        )

    def __len__(self) -> int:
        return len(self.id)

    @property
    def gridded(self) -> bool:
        return len(self.grid_lat) > 0

    @property
    def located(self) -> bool:
        return bool(np.isfinite(self.lat + self.lon).all())

    @property
    def signed_lon(self) -> np.ndarray:
        """From -180 to 180."""
        return np.where(self.lon > 180, self.lon - 360, self.lon)

    @cached_property
    def labels(self) -> Sequence[str]:
        """The names, with the coordinates after any that several places share, or failing that the id."""
        if self.gridded:
            return self.names
        labels = list(self.names)
        where = [
            f"{latitude(round(lat, 2))} {longitude(round(lon, 2))}" if np.isfinite(lat + lon) else ""
            for lat, lon in zip(self.lat, self.lon, strict=True)
        ]
        for details in (where, list(map(str, self.id))):
            uses = Counter(labels)
            labels = [
                f"{label} ({detail})" if uses[label] > 1 and detail else label
                for label, detail in zip(labels, details, strict=True)
            ]
        return labels

    def align(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`rows`, at most one for each `cell_id`, as exactly one for each cell in order."""
        return pl.DataFrame({"cell_id": self.id}).join(rows, on="cell_id", how="left", maintain_order="left")

    def on_grid(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """`(cell, ...)` as `(lat, lon, ...)`."""
        grid = np.full((len(self.grid_lat), len(self.grid_lon), *values.shape[1:]), fill, dtype=values.dtype)
        grid[_nearest(self.grid_lat, self.lat), _nearest(self.grid_lon, self.lon)] = values
        return grid


def _nearest(axis: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, degrees)


def _west_end(lon: np.ndarray) -> float:
    """The longitude just east of the widest gap."""
    if not len(lon):
        return -180
    lon = np.sort(lon)
    return lon[np.diff(lon, prepend=lon[-1] - 360).argmax()]


class _Names(Sequence[str]):
    """Made as they are asked for, since few of a large grid's cells are ever named."""

    def __init__(self, cells: pl.DataFrame) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self[one] for one in range(len(self))[position]]
        cell_id, lat, lon, name = self._cells.row(range(len(self))[position])
        return name or (str(cell_id) if lat is None or lon is None else f"{latitude(lat)} {longitude(lon)}")


def latitude(degrees: float) -> str:
    return f"{number(abs(degrees), None)}°" + ("N" if degrees > 0 else "S" if degrees < 0 else "")


def longitude(degrees: float) -> str:
    east = (degrees + 180) % 360 - 180
    size = number(abs(east), None)
    if east in (0, -180):
        return f"{size}°"
    return _("{degrees}°E", degrees=size) if east > 0 else _("{degrees}°W", degrees=size)
