"""The study that `rainhouse init --country` writes. It needs no key and no edit."""

import json
import math
from datetime import date
from pathlib import Path
from string import Template

import shapely

from .countries import FOLDER, Country
from .months import first_day, label, month_of
from .seasons import ALL_SEASONS, Season
from .template import write_study

_MOST_CELLS = 1000
_FIRST_YEAR = 1991
# The template's two sources of rain, each with its own grid and the coarser ones that a study may use.
_CHIRPS = '''provider = "chirps"  # only the country is fetched, and last month comes as preliminary values
product = "monthly"
units = "mm"'''
_CHIRPS_GRIDS = (0.05, 0.1, 0.25, 0.5, 1, 2)
_GPCC = '''provider = "gpcc"  # gauges on a grid of 1 degree, since CHIRPS ends at 60 degrees north
product = "monitoring"'''
_GPCC_GRIDS = (1, 2)
# For the size of a first download. CHIRPS comes in square tiles, which count from 180 W and 60 N.
_TILE_DEGREES, _TILE_BYTES, _GPCC_BYTES, _HINDCAST_BYTES = 25.6, 850_000, 1_000_000, 25_000_000


def write_country_study(country: Country, folder: Path, today: date) -> Path:
    """Write `study.toml` and `outline.geojson` in `folder`, and return the first. Never overwrites."""
    outline = country.outline
    rain, grids = (_CHIRPS, _CHIRPS_GRIDS) if _has_chirps(country) else (_GPCC, _GPCC_GRIDS)
    grid = next((size for size in grids if outline.area / size**2 <= _MOST_CELLS), grids[-1])
    if outline.area < 20 * grid**2:
        # Small islands take the cells around them too, since the data may have none on the island itself.
        outline = shapely.set_precision(outline.buffer(0.75 * grid, quad_segs=2), 0.001)
    own = "# resolution = {:g}  # degrees. Without it, the cells are the data's own"
    text = Template((FOLDER / "study.toml").read_text(encoding="utf-8")).substitute(
        country=country.name,
        seasons=json.dumps(country.seasons or "all"),
        resolution=own.format(2 * grid) if grid == grids[0] else f"resolution = {grid:g}  # degrees",
        rain=rain,
        first_month=label(_latest_issue(country, today)),
    )
    feature = {
        "type": "Feature",
        "properties": {"name": country.name, "source": "Natural Earth (public domain), simplified"},
        "geometry": outline.__geo_interface__,
    }
    regions = json.dumps({"type": "FeatureCollection", "features": [feature]}, ensure_ascii=False)
    return write_study(text, folder, beside={"outline.geojson": regions})


def first_download_bytes(country: Country, year: int) -> int:
    """Roughly what the country's study downloads in its first run, in this `year`."""
    west, south, east, north = country.outline.bounds

    def tiles(first: float, last: float) -> int:
        return math.floor((last + 0.5) / _TILE_DEGREES) - math.floor(max(first - 0.5, 0) / _TILE_DEGREES) + 1

    chirps = tiles(west + 180, east + 180) * tiles(60 - north, 60 - south) * _TILE_BYTES
    rain = 12 * (year - _FIRST_YEAR + 1) * (chirps if _has_chirps(country) else _GPCC_BYTES)
    # Rain and sea temperature, each in one file for three months, or else in a file a month.
    return rain + 2 * _HINDCAST_BYTES * sum(
        1 if season.length == 3 else season.length for season in _seasons(country)
    )


def _seasons(country: Country) -> tuple[Season, ...]:
    return tuple(map(Season.parse, country.seasons)) or ALL_SEASONS


def _latest_issue(country: Country, today: date) -> int:
    """The latest month before one of the seasons. This month counts after the 10th, when its data are out."""
    month, starts = month_of(today) - (today.day <= 10), {season.first for season in _seasons(country)}
    while first_day(month + 1).month not in starts:
        month -= 1
    return month


def _has_chirps(country: Country) -> bool:
    return country.outline.intersection(shapely.box(-360, -60, 360, 60)).area > 0.95 * country.outline.area
