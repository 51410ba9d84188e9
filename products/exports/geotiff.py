"""One model's forecast of one period as a GeoTIFF, with a named band for each variable."""

from pathlib import Path

import numpy as np
import polars as pl

from ... import __version__
from ...sources.formats.files import import_rasterio
from ...studies.errors import InputError
from ..chances import Chances
from .issue import GRADE, Issue

_AMOUNTS = ("forecast", "q10", "q50", "q90", "climatology", "lower_tercile", "upper_tercile")
_LEAN = "1, 2 or 3 for the tercile that the bulletin's map shows, and 0 where it shows none"
# Axes that were stored in single precision are even to within this share of a step.
_EVEN = 0.02


def write_geotiff(issue: Issue, file: Path) -> None:
    """North is up, the coordinates are WGS 84, and a pixel is a cell. NaN stands for no value."""
    places, (target,), model = issue.places, issue.targets, issue.rows["model"][0]
    if len(places.grid_lat) * len(places.grid_lon) < 2:
        raise InputError(
            "A GeoTIFF holds a grid, and this study's places are gauges, basins or a single cell. Export a "
            ".csv file, whose `lon` and `lat` QGIS opens as points, or a .png or .svg map. To forecast on a "
            "grid made from gauges, give `resolution` in [domain]."
        )
    rasterio = import_rasterio("--out asks for a GeoTIFF", "export a .nc file, which QGIS opens too")

    amounts = [issue.amount(name) for name in _AMOUNTS]
    names = ["p_below", "p_normal", "p_above", *amounts, "rpss", "confidence", "dry"]
    names += [f"chance_{name}" for name in issue.thresholds] + issue.baseline_columns
    values = issue.values(model, target, [GRADE if name == "confidence" else pl.col(name) for name in names])
    chances = Chances.of(places.align(issue.rows))
    lean = np.where(chances.absent, np.nan, chances.lean + 1)
    grid = places.on_grid(np.column_stack([values, lean]).astype("float32"))
    step = np.concatenate([np.diff(places.grid_lon), np.diff(places.grid_lat)]).min()
    (west, wide, columns), (south, tall, rows) = (
        _pixels(axis, step) for axis in (places.grid_lon, places.grid_lat)
    )
    if (len(rows), len(columns)) != grid.shape[:2]:
        issue.say(
            "The grid's steps are uneven, so each pixel of the GeoTIFF holds the nearest cell's values."
        )
    bands = np.moveaxis(grid[np.ix_(rows[::-1], columns)], -1, 0)
    layout = {"count": len(bands), "height": len(rows), "width": len(columns), "dtype": "float32"}
    corner = rasterio.Affine(wide, 0, west, 0, -tall, south + tall * len(rows))
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", crs="EPSG:4326", transform=corner, nodata=np.nan, compress="deflate", **layout
        ) as raster:
            raster.write(bands)
            raster.descriptions = (*names, "lean")
            raster.units = [issue.quantity.cf_unit * (name in amounts) for name in raster.descriptions]
            raster.update_tags(len(bands), meaning=_LEAN)
            raster.update_tags(
                title=issue.title,
                source=f"Rainhouse {__version__}",
                model=model,
                season=target.season,
                target_start=target.start,
                issued=issue.issued,
                unverified=issue.unverified.get(model, ""),
                synthetic=str(issue.synthetic).lower(),
            )
        file.write_bytes(memory.read())


def _pixels(centres: np.ndarray, lone_step: float) -> tuple[float, float, np.ndarray]:
    """An axis as even pixels: their first edge, their size, and the position of each one's cell."""
    if len(centres) == 1:
        return centres[0] - lone_step / 2, lone_step, np.zeros(1, int)
    pixels = np.linspace(centres[0], centres[-1], len(centres))
    if np.abs(pixels - centres).max() > _EVEN * (pixels[1] - pixels[0]):
        # With three pixels to the smallest step, every cell has the pixel at its centre.
        pixels = np.linspace(centres[0], centres[-1], round(3 * np.ptp(centres) / np.diff(centres).min()) + 1)
    size = np.ptp(centres) / (len(pixels) - 1)
    return centres[0] - size / 2, size, np.searchsorted((centres[1:] + centres[:-1]) / 2, pixels)
