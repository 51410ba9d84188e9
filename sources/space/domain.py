"""The study's box and regions, and the cells that lie in them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...studies.cells import Cells, grid_ids
from ...studies.errors import InputError
from ...studies.keys.domain import Box, Domain
from ..formats.cube import Grid, Stations, wrap
from ..formats.files import shapefile_parts
from ..limits import MOST_CELLS, require_at_most
from .geometry import describe_extent, extent, ordered, steps_of, west_to_east
from .regions import Regions, read_regions

_SLIVER = 1e-3


@dataclass(frozen=True)
class Area:
    """A study's `[domain]` with its regions read. The default is everywhere.

    With `by_area`, a grid's cell belongs to a region by the share of it that lies inside.
    """

    box: Box | None = None
    regions: Regions = ()
    by_area: bool = False

    @classmethod
    def of(cls, domain: Domain) -> "Area":
        if domain.regions is None:
            return cls(domain.box)
        regions = read_regions(Path(domain.regions), domain.name_field, domain.layer)
        return cls(domain.box, regions, by_area=domain.weights == "area")

    @property
    def limited(self) -> bool:
        return self.box is not None or bool(self.regions)

    def _boxes(self, margin: float = 0) -> list[Box]:
        """The study's box, and the one round its regions, which is `margin` degrees wider on each side."""
        boxes = [] if self.box is None else [self.box]
        if self.regions:
            west, south, east, north = shapely.total_bounds([outline for _, outline in self.regions])
            south, north = max(south - margin, -90), min(north + margin, 90)
            boxes.append(
                Box(south=south, north=north, west=max(west - margin, -360), east=min(east + margin, 360))
            )
        return boxes

    def locate(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Which places lie in the area, and which in each region."""
        inside = np.ones(len(lat), dtype=bool)
        if self.box:
            inside = self.box.within_lat(lat) & self.box.within_lon(lon)
        if not self.regions:
            return inside, {}
        inside &= holds(shapely.contains_xy, shapely.union_all([part for _, part in self.regions]), lat, lon)
        masks = {name: holds(shapely.contains_xy, outline, lat, lon) for name, outline in self.regions}
        # A centre on the border between two regions goes to the first.
        border = inside & ~np.any(list(masks.values()), axis=0)
        for name, outline in self.regions if border.any() else ():
            masks[name] |= border & holds(shapely.intersects_xy, outline, lat, lon)
            border &= ~masks[name]
        return inside, masks

    def cut(self, grid: Grid) -> tuple[Cells, np.ndarray]:
        """The grid's cells in the area, and each one's point in the grid."""
        rows, columns = ordered(grid)
        height, width = steps_of(grid)
        cell = (height or width, width or height) if self.by_area else (0, 0)
        for box in self._boxes(max(cell) / 2):
            rows, columns = rows[box.within_lat(grid.lat[rows])], columns[box.within_lon(grid.lon[columns])]
        size = f"{len(rows):,} x {len(columns):,} = {{}} cells of {max(steps_of(grid)):.3g} degrees"
        remedy = "Under [domain], give a smaller `box` or `regions`, or a coarser `resolution`."
        require_at_most(len(rows) * len(columns), MOST_CELLS, f"The domain spans {size}", remedy)
        lat, lon = np.repeat(grid.lat[rows], len(columns)), np.tile(grid.lon[columns], len(rows))
        area, shares = np.cos(np.radians(lat)), {}
        if all(cell):
            shares = {name: _shares(outline, lat, lon, cell) for name, outline in self.regions}
            masks = {name: share > 0 for name, share in shares.items()}
            union = _shares(shapely.union_all([part for _, part in self.regions]), lat, lon, cell)
            whole = np.max([union, *shares.values()], axis=0)
            inside = np.any(list(masks.values()), axis=0)
            area, shares = (
                area * whole,
                {name: share / np.where(inside, whole, 1) for name, share in shares.items()},
            )
        else:
            inside, masks = self.locate(lat, lon)
        grid_lat, grid_lon = grid.lat[rows], grid.lon[columns]
        if inside.any():
            if self.regions:
                span = extent(lat[inside], lon[inside])
                grid_lat, grid_lon = (
                    grid_lat[span.within_lat(grid_lat)],
                    grid_lon[span.within_lon(grid_lon)],
                )
            grid_lon = grid_lon[west_to_east(grid_lon)]
        cells = Cells(grid_ids(lat, lon), lat, lon, area, None, masks, grid_lat, grid_lon, shares)
        chosen = np.flatnonzero(inside)[np.argsort(cells.id[inside])]
        return cells.take(chosen), grid.points(rows, columns)[chosen]

    def lattice(self, resolution: float, cover: Box) -> Cells:
        """The area's cells that touch `cover`, on the grid whose cell edges are multiples of `resolution`."""

        def centres(low: float, high: float) -> np.ndarray:
            first = np.floor(low / resolution + 1e-6)
            return (np.arange(first, max(np.ceil(high / resolution - 1e-6), first + 1)) + 0.5) * resolution

        lat = centres(cover.south, cover.north)
        west = float(wrap(cover.west))
        lon = centres(-180, 180) if cover.width > 360 - resolution else centres(west, west + cover.width)
        return self.cut(
            Grid.of(lat[np.abs(lat) < 90], lon[np.abs(lon) < 180] if cover.width >= 360 else lon)
        )[0]

    def empty(self, origin: str, places: Grid | Stations) -> InputError:
        if not self.limited:
            return InputError(
                f"{origin} holds no data: every value is missing. Check the file and `variable`."
            )
        asked = " and ".join(
            f"latitude {box.south:g} to {box.north:g}, longitude {box.west:g} to {box.east:g}"
            for box in self._boxes()
        )
        return InputError(
            f"The domain is empty: no cell with data has its centre in it ({asked}). The data of "
            f"{origin} lies at {describe_extent(places)}. Move or widen [domain]; south and west "
            "are negative."
            + ' For a region smaller than a cell, set weights = "area".'
            * (bool(self.regions) and not self.by_area and isinstance(places, Grid))
        )


def holds(
    test: Callable[..., Any], outline: shapely.Geometry, lat: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    """`test` of the places against an outline, whose longitudes may run past 180."""
    shapely.prepare(outline)
    west, _, east, _ = shapely.bounds(outline).tolist()
    turns = [0] + [360] * (east >= 180) + [-360] * (west < -180)
    return np.any([test(outline, lon + turn, lat) for turn in turns], axis=0)


def _shares(
    outline: shapely.Geometry, lat: np.ndarray, lon: np.ndarray, size: tuple[float, float]
) -> np.ndarray:
    """The share of each cell that lies inside the outline. Cells are `size` degrees high and wide."""
    shapely.prepare(outline)
    west, south, east, north = shapely.bounds(outline).tolist()
    up, across = size[0] / 2, size[1] / 2
    share = np.zeros(len(lat))
    for x in (lon, lon + 360, lon - 360):
        near = np.flatnonzero(
            (x > west - across) & (x < east + across) & (lat > south - up) & (lat < north + up)
        )
        boxes = shapely.box(x[near] - across, lat[near] - up, x[near] + across, lat[near] + up)
        part = shapely.contains(outline, boxes).astype(float)
        cut = shapely.intersects(outline, boxes) & (part == 0)
        part[cut] = shapely.area(shapely.intersection(outline, boxes[cut])) / (size[0] * size[1])
        share[near] += part
    # A sliver comes from rounding, as where an outline follows the cells' edges.
    return np.where(share > _SLIVER * share.max(initial=0), share.clip(max=1), 0)


def region_files(domain: Domain) -> list[Path]:
    """The files that the regions are read from: a shapefile has several."""
    return shapefile_parts(Path(domain.regions)) if domain.regions else []
