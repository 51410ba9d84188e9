"""The study's box and regions, and the cells that lie in them."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ...studies.cells import Cells, grid_ids
from ...studies.errors import InputError
from ...studies.keys.domain import Box, Domain
from ...studies.text import decode
from ..formats.cube import Grid, Stations, wrap
from ..formats.files import read_bytes
from .geometry import describe_extent, extent, ordered, west_to_east

_NAME_KEYS = ("name", "nome", "nombre", "nom", "region", "shapename", "admin", "name_1", "name_0")


@dataclass(frozen=True)
class Area:
    """A study's `[domain]` with its regions read. The default is everywhere."""

    box: Box | None = None
    regions: tuple[tuple[str, shapely.Geometry], ...] = ()

    @classmethod
    def of(cls, domain: Domain) -> "Area":
        return cls(domain.box, read_regions(Path(domain.regions)) if domain.regions else ())

    @property
    def limited(self) -> bool:
        return self.box is not None or bool(self.regions)

    def _boxes(self) -> list[Box]:
        boxes = [] if self.box is None else [self.box]
        if self.regions:
            west, south, east, north = shapely.total_bounds([outline for _, outline in self.regions])
            boxes.append(Box(south=south, north=north, west=west, east=east))
        return boxes

    def locate(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Which places lie in the area, and which in each region."""
        inside = np.ones(len(lat), dtype=bool)
        if self.box:
            inside = self.box.within_lat(lat) & self.box.within_lon(lon)
        if not self.regions:
            return inside, {}
        inside &= _holds(shapely.contains_xy, shapely.union_all([part for _, part in self.regions]), lat, lon)
        masks = {name: _holds(shapely.contains_xy, outline, lat, lon) for name, outline in self.regions}
        # A centre on the border between two regions goes to the first.
        border = inside & ~np.any(list(masks.values()), axis=0)
        for name, outline in self.regions if border.any() else ():
            masks[name] |= border & _holds(shapely.intersects_xy, outline, lat, lon)
            border &= ~masks[name]
        return inside, masks

    def cut(self, grid: Grid) -> tuple[Cells, np.ndarray]:
        """The grid's cells whose centres lie in the area, and each one's point in the grid."""
        rows, columns = ordered(grid)
        for box in self._boxes():
            rows, columns = rows[box.within_lat(grid.lat[rows])], columns[box.within_lon(grid.lon[columns])]
        lat, lon = np.repeat(grid.lat[rows], len(columns)), np.tile(grid.lon[columns], len(rows))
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
        cells = Cells(grid_ids(lat, lon), lat, lon, np.cos(np.radians(lat)), None, masks, grid_lat, grid_lon)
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
                f"{origin} holds no rain: every value is missing. Check the file and `variable`."
            )
        asked = " and ".join(
            f"latitude {box.south:g} to {box.north:g}, longitude {box.west:g} to {box.east:g}"
            for box in self._boxes()
        )
        return InputError(
            f"The domain is empty: no cell with data has its centre in it ({asked}). The data of "
            f"{origin} lies at {describe_extent(places)}. Move or widen [domain]; south and west "
            "are negative."
        )


def _holds(
    test: Callable[..., Any], outline: shapely.Geometry, lat: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    """`test` of the places against an outline, whose longitudes may run past 180."""
    shapely.prepare(outline)
    west, _, east, _ = shapely.bounds(outline).tolist()
    turns = [0] + [360] * (east >= 180) + [-360] * (west < -180)
    return np.any([test(outline, lon + turn, lat) for turn in turns], axis=0)


def read_regions(path: Path) -> tuple[tuple[str, shapely.Geometry], ...]:
    """The named outlines of a GeoJSON file. Features that share a name make one region."""
    data = read_bytes(path, str(path))
    outlines: dict[str, list[shapely.Geometry]] = {}
    try:
        content = json.loads(decode(data, str(path)))
        features = content.get("features", [content])
        for number, feature in enumerate(features, 1):
            if (geometry := feature.get("geometry", feature)) is not None:
                name = _name(feature) or (path.stem if len(features) == 1 else None)
                if name is None:
                    raise InputError(f"{path}: feature {number} has no `name` property. Give each a name.")
                outlines.setdefault(name, []).append(shapely.make_valid(shape(geometry)))
    except (ValueError, KeyError, TypeError, AttributeError, ShapelyError) as error:
        raise InputError(f"{path} is not GeoJSON ({error}). Export the regions as GeoJSON.") from None
    regions = tuple((name, shapely.union_all(parts)) for name, parts in outlines.items())
    if not regions or any(outline.area == 0 for _, outline in regions):
        raise InputError(f"{path}: a region must be a polygon. Export outlines, not points or lines.")
    if "all" in outlines:
        raise InputError(f"{path}: the name 'all' stands for the whole domain. Rename that region.")
    if (np.abs(shapely.total_bounds([outline for _, outline in regions])) > [360, 90, 360, 90]).any():
        raise InputError(f"{path} is not in degrees of longitude and latitude. Export it in EPSG:4326.")
    return regions


def _name(feature: dict[str, Any]) -> str | None:
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    return next((str(properties[key]).strip() for key in _NAME_KEYS if properties.get(key) is not None), None)


def region_files(domain: Domain) -> list[Path]:
    """The files that the regions are read from: a shapefile has several."""
    if domain.regions is None:
        return []
    path = Path(domain.regions)
    beside = path.parent.iterdir() if path.suffix.lower() == ".shp" and path.is_file() else ()
    parts = (".dbf", ".prj", ".cpg")
    return [path, *sorted(file for file in beside if file.stem == path.stem and file.suffix.lower() in parts)]
