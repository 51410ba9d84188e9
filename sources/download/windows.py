"""The part of a provider's grid that lies around the study's domain."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import shapely

from ...studies.errors import InputError
from ...studies.paths import patiently
from ...studies.study import Study
from ..formats.netcdf.library import new_netcdf, open_netcdf
from ..space.domain import Area
from .catalogue import Entry
from .pieces import FailedError


class OutsideError(Exception):
    """The bounds hold no point of the grid. The message says where the grid lies."""


class Bounds(NamedTuple):
    """In degrees, in the data stores' order. `east` lies past 180 if they cross the date line."""

    north: float
    west: float
    south: float
    east: float

    @property
    def label(self) -> str:
        return "_".join(f"{side}{edge:g}" for side, edge in zip("NWSE", self, strict=True))

    def holds(self, other: "Bounds") -> bool:
        return (
            self.south <= other.south <= other.north <= self.north
            and self.west <= other.west <= other.east <= self.east
        )

    def select(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows inside the bounds from south to north, and the columns from west to east."""
        eastward = (lon - self.west) % 360
        rows = np.flatnonzero((lat >= self.south) & (lat <= self.north))
        columns = np.flatnonzero(eastward <= self.east - self.west)
        if not (len(rows) and len(columns)):
            raise OutsideError(
                f"latitude {lat.min():.0f} to {lat.max():.0f}, longitude {lon.min():.0f} to {lon.max():.0f}"
            )
        return rows[np.argsort(lat[rows])], columns[np.argsort(eastward[columns])]

    def window(self, lat: np.ndarray, lon: np.ndarray, values: np.ndarray) -> "Window":
        """From the rain at the selected rows and columns. A negative value is a code for no data."""
        lon = self.west + (lon.astype(float) - self.west) % 360
        rain = np.where(values >= 0, values, np.nan).astype("float32")
        return Window(lat.astype(float).round(4), lon.round(4), rain)


@dataclass(frozen=True)
class Window:
    """One month's or day's rain in mm, `(lat, lon)`, NaN where missing. Both axes ascend."""

    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray

    def on_grid_of(self, other: "Window") -> "Window":
        """Averaged over the cells of `other`, which must be the same cells or whole blocks of them."""
        rows, columns = other.values.shape
        size = len(self.lat) // rows
        if self.values.shape != (rows * size, columns * size) or not all(
            np.allclose(own.reshape(-1, size).mean(axis=1), theirs, rtol=0, atol=1e-3)
            for own, theirs in ((self.lat, other.lat), (self.lon, other.lon))
        ):
            raise FailedError("its grid differs from that of the files before it")
        blocks = np.ma.masked_invalid(self.values.reshape(rows, size, columns, size))
        return Window(other.lat, other.lon, blocks.mean(axis=(1, 3)).filled(np.nan).astype("float32"))


def bounds_of(entry: Entry, study: Study, *, step: float, margin: float) -> Bounds:
    """The domain, widened by `margin` and then to multiples of `step`, both in degrees."""
    domain = study.domain
    if box := domain.box:
        south, north, west = box.south, box.north, (box.west + 180) % 360 - 180
        east = west + box.width
    elif domain.regions:
        outlines = [outline for _, outline in Area.of(domain).regions]
        west, south, east, north = shapely.total_bounds(outlines).tolist()
    else:
        raise InputError(
            f"{entry.place}: provider '{entry.provider}' needs to know your area. Add [domain] with "
            "box = { south = ..., north = ..., west = ..., east = ... }, or with regions."
        )
    south, west = (math.floor((edge - margin) / step) * step for edge in (south, west))
    north, east = (math.ceil((edge + margin) / step) * step for edge in (north, east))
    if east - west >= 360:
        west, east = -180, 180 - step
    return Bounds(*(round(edge, 4) for edge in (min(north, 90), west, max(south, -90), east)))


def read_netcdf(file: Path, variable: str, bounds: Bounds | None = None) -> list[Window]:
    """Each step of a `(time, lat, lon)` variable. Without `bounds`, the file's own axes are kept."""
    try:
        with open_netcdf(file) as data:
            rain = data[variable]
            lat, lon = (np.asarray(data[axis][:], float) for axis in rain.dimensions[1:])
            if bounds is None:
                return [Window(lat, lon, step) for step in np.ma.filled(rain[:], np.nan)]
            rows, columns = bounds.select(lat, lon)
            around = np.ma.filled(rain[:, _span(rows), _span(columns)].astype("float32"), np.nan)
    except (OSError, IndexError, ValueError, RuntimeError) as error:
        raise FailedError(f"it is not a NetCDF grid of '{variable}' ({error})", tries=2) from None
    inside = around[:, rows - rows.min()][:, :, columns - columns.min()]
    return [bounds.window(lat[rows], lon[columns], step) for step in inside]


def _span(positions: np.ndarray) -> slice:
    return slice(int(positions.min()), int(positions.max()) + 1)


def dates_in(file: Path) -> list[date]:
    """The first day of each step in a NetCDF file; none if the file is missing or damaged."""
    try:
        with open_netcdf(file) as data:
            times = np.array(netCDF4.num2date(data["time"][:], data["time"].units)).ravel()
            return [date(time.year, time.month, time.day) for time in times]
    except (OSError, IndexError, ValueError, RuntimeError, AttributeError):
        return []


def write_netcdf(file: Path, steps: dict[date, Window], *, per: str, title: str) -> None:
    """Replace the file with these totals, each for the `per` ("month" or "day") that begins on its date."""
    dates = sorted(steps)
    periods = np.array(dates, dtype=f"datetime64[{per[0].upper()}]")
    edges = np.column_stack([periods, periods + 1]).astype("datetime64[D]").astype("int32")
    first, partial = steps[dates[0]], file.with_name(f".partial-{file.name}")
    with new_netcdf(partial) as data:
        data.title = title
        axes = {
            "time": (edges[:, 0], "days since 1970-01-01"),
            "lat": (first.lat, "degrees_north"),
            "lon": (first.lon, "degrees_east"),
        }
        for name, (values, units) in axes.items():
            data.createDimension(name, len(values))
            axis = data.createVariable(name, values.dtype, (name,))
            axis[:], axis.units = values, units
        data.createDimension("ends", 2)
        data.createVariable("time_bounds", "i4", ("time", "ends"))[:] = edges
        data["time"].bounds = "time_bounds"
        rain = data.createVariable("precip", "f4", tuple(axes), "zlib", complevel=1, fill_value=np.nan)
        rain[:], rain.units = np.array([steps[day].values for day in dates]), f"mm/{per}"
    patiently(lambda: partial.replace(file))
