"""GeoTIFF files as cubes: a step a band, dated by the bands' names or the file's."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ..limits import MOST_CELLS, require_at_most
from .archives import Part
from .cube import Cube, Grid
from .dated_names import NameDates, dating_account
from .files import import_rasterio

_WINDOW_VALUES = 8_000_000


@contextmanager
def opened(part: Part) -> Iterator[Any]:
    """rasterio's dataset. Errors while it is open are the file's."""
    rasterio = import_rasterio(f"{part.name} is a GeoTIFF", "get it as NetCDF")
    try:
        # Without the setting, GDAL lists the whole folder for each of its thousands of files.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"),
            rasterio.open(part.path, driver="GTiff") as file,
        ):
            yield file
    except (rasterio.errors.RasterioError, OSError, ValueError) as error:
        cause = str(error.__cause__ or error)[:200]
        raise InputError(f"{part.name} is cut off or damaged ({cause}). Download it again.") from None


def open_geotiff(part: Part, source: Source, dates: NameDates) -> Cube:
    with opened(part) as file:
        grid = _grid(file, part.name)
        bands = [name or "" for name in file.descriptions]
        tags = {key.lower().rpartition("#")[2]: value for key, value in (file.tags() | file.tags(1)).items()}
        units = file.units[0] or file.tags(1).get("units") or file.tags().get("units") or ""
    if len(bands) == 1:
        steps = dates.of([part.file_name], part.name)
    elif all(bands) and len(set(bands)) == len(bands):
        steps = NameDates(bands, source).of(bands, part.name)
    else:
        raise InputError(
            f"{part.name} has {len(bands)} bands, and they have no dates for names. Name each band by its "
            "date, as in 2001-01, or save a file for each."
        )

    def read(chosen: np.ndarray, points: np.ndarray) -> np.ndarray:
        with opened(part) as file:
            return np.array([_band(file, int(step) + 1, points) for step in chosen])[:, None]

    name = tags.get("netcdf_varname") or (bands[0] if len(bands) == 1 else "") or "band"
    return Cube(part.name, "GeoTIFF", name, "", units, grid, steps, read, account=dating_account(steps))


def _grid(file: Any, origin: str) -> Grid:
    """The pixels' centres."""
    place, size = file.transform, max(file.shape)
    require_at_most(size, MOST_CELLS, f"{origin} has {{}} pixels on a side", "Cut out your region.")
    lat = place.f + place.e * (np.arange(file.height) + 0.5)
    lon = place.c + place.a * (np.arange(file.width) + 0.5)
    projected = place.b or place.d or place.is_identity or (file.crs and not file.crs.is_geographic)
    if projected or not ((np.abs(lat) <= 90.001).all() and (np.abs(lon) <= 720).all()):
        raise InputError(
            f"{origin} is not on a grid of latitude and longitude. Convert it, as with "
            "`gdalwarp -t_srs EPSG:4326`."
        )
    return Grid.of(lat, lon)


def _band(file: Any, band: int, points: np.ndarray) -> np.ndarray:
    """A band's values at the points, read in strips of the window that holds them."""
    row, column = np.divmod(points, file.width)
    west, east = int(column.min()), int(column.max()) + 1
    height = max(1, _WINDOW_VALUES // (east - west))
    values = np.empty(len(points))
    for top in range(int(row.min()), int(row.max()) + 1, height):
        inside = (row >= top) & (row < top + height)
        if inside.any():
            strip = file.read(band, window=((top, int(row[inside].max()) + 1), (west, east)), masked=True)
            values[inside] = strip[row[inside] - top, column[inside] - west].astype(float).filled(np.nan)
    return values * file.scales[band - 1] + file.offsets[band - 1]
