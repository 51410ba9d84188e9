"""The places that a study forecasts for: grid cells, stations or basins."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Cells:
    """Arrays are `(cell,)`, in order of `id`. Longitudes run from -180 to 180.

    `lat` and `lon` are NaN for a basin or station whose place is not given. `area` is the weight in
    regional scores: the cosine of latitude on a grid, 1 otherwise. `regions` maps a region's name to the
    mask of its cells. On a grid, `grid_lat` (south to north) and `grid_lon` (west to east, so it may wrap
    at the date line) are the domain's full axes, empty rows included; otherwise they are empty.

    Where regions weigh cells by area, `area` is only the part of a cell in the domain, and `shares` has the
    share of that part in each region.
    """

    id: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    area: np.ndarray
    name: np.ndarray | None = None
    regions: Mapping[str, np.ndarray] = field(default_factory=dict)
    grid_lat: np.ndarray = field(default_factory=lambda: np.empty(0))
    grid_lon: np.ndarray = field(default_factory=lambda: np.empty(0))
    shares: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.id)

    @property
    def gridded(self) -> bool:
        return len(self.grid_lat) > 0

    def take(self, which: np.ndarray | slice) -> "Cells":
        return replace(
            self,
            id=self.id[which],
            lat=self.lat[which],
            lon=self.lon[which],
            area=self.area[which],
            name=None if self.name is None else self.name[which],
            regions={region: mask[which] for region, mask in self.regions.items()},
            shares={region: share[which] for region, share in self.shares.items()},
        )

    def share_in(self, region: str) -> np.ndarray:
        """`(cell,)`: the share of each cell's `area` that counts in a named region."""
        return self.shares.get(region, self.regions[region]).astype(float)


def grid_ids(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Ids made of the position in thousandths of a degree, so that a cell keeps its id when others change."""
    north = np.rint((np.asarray(lat, dtype=float) + 90) * 1000).astype("int64")
    east = np.rint((np.asarray(lon, dtype=float) + 180) * 1000).astype("int64") % 360_000
    return north * 1_000_000 + east


def station_ids(keys: Iterable[str]) -> np.ndarray:
    """Ids made of each station's own code or name: 12 digits at most, which a spreadsheet keeps whole."""
    digests = (hashlib.sha256(key.encode()).digest() for key in keys)
    return np.array([int.from_bytes(digest[:8]) % 10**12 for digest in digests], dtype="int64")
