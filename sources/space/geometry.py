"""Axes of latitude and longitude, and boxes on a round earth."""

import numpy as np

from ...studies.cells import Cells
from ...studies.keys.domain import Box
from ..formats.cube import Grid, Stations, wrap


def west_to_east(lon: np.ndarray) -> np.ndarray:
    """The positions of the distinct longitudes, going east from the widest gap, or from -180 if none."""
    distinct, order = np.unique(wrap(lon), return_index=True)
    if not len(order):
        return order
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    return np.roll(order, -int(gaps.argmax())) if gaps.max() > 1.2 * gaps[0] else order


def unwrapped(lon: np.ndarray) -> np.ndarray:
    """West-to-east longitudes as ascending numbers, past 180 where they cross the date line."""
    return lon[:1] + (lon - lon[:1]) % 360


def ordered(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The grid's rows from south to north, and its columns from west to east, each place once."""
    return np.unique(grid.lat, return_index=True)[1], west_to_east(grid.lon)


def spacing(axis: np.ndarray) -> float:
    """The usual step of an ascending axis; 0 for a single value."""
    return float(np.median(np.diff(axis))) if len(axis) > 1 else 0.0


def steps_of(grid: Grid) -> tuple[float, float]:
    rows, columns = ordered(grid)
    return spacing(grid.lat[rows]), spacing(unwrapped(grid.lon[columns]))


def is_wide(places: Grid | Cells) -> bool:
    """Whether a grid's cells fill 400 square degrees, over which no season is extremely wet throughout."""
    if isinstance(places, Cells) and not places.gridded:
        return False
    grid = places if isinstance(places, Grid) else Grid(places.grid_lat, places.grid_lon)
    return bool(len(places) * np.prod(steps_of(grid)) > 400)


def extent(lat: np.ndarray, lon: np.ndarray) -> Box:
    """The smallest box round the places."""
    east = wrap(lon)[west_to_east(lon)]
    return Box(south=float(lat.min()), north=float(lat.max()), west=float(east[0]), east=float(east[-1]))


def describe_extent(places: Grid | Stations) -> str:
    lat, lon = places.lat[np.isfinite(places.lat)], places.lon[np.isfinite(places.lon)]
    if not lat.size or not lon.size:
        return "no given place"
    box = extent(lat.clip(-90, 90), lon)
    return f"latitude {box.south:g} to {box.north:g}, longitude {box.west:g} to {box.east:g}"


def on_sphere(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """`(place, 3)` in kilometres from the earth's centre."""
    phi, lam = np.radians(lat), np.radians(lon)
    return 6371 * np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
