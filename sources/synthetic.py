"""A seeded synthetic world with a known answer, written in the providers' formats.

An invented island lies in the open South Atlantic. In its west, each rainy season's total correlates
`PLANTED_CORRELATION` with the index `ocean` two months before the season starts. Its east has no signal,
its south-east corner is dry, and three cells repeat their climatology for ten years, as GPCC's do.
"""

import json
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from ..studies.months import days_in, in_year, month_number, to_dates, year_of
from .formats.netcdf.library import save_netcdf

PLANTED_CORRELATION = 0.7
FIRST_YEAR, LAST_YEAR = 1981, 2024
IMPUTED_YEARS = (2005, 2014)
IMPUTED_PLACES = ((-13.5, -22.5), (-12.5, -22.5), (-12.5, -21.5))
SIGNAL_REGION, QUIET_REGION = "West (signal)", "East (no signal)"

_LAT, _LON = np.arange(-19.5, -10), np.arange(-25.5, -14)
_BORDER_LON = -20.0
_RAINY_SEASONS = (3, 10)
_MEAN_MM = np.array([50, 70, 130, 160, 110, 40, 25, 25, 50, 110, 150, 100])
_RELATIVE_SD = 0.3
_MEMBERS = 10


def write_world(folder: Path, *, seed: int = 0, until: int | None = None) -> None:
    """Write `rain.nc`, `flow.csv`, `ocean.data`, `noise.data`, `coupled.nc` and `regions.geojson`.

    With `until`, the observations and the indices end in that month.
    """
    rng = np.random.default_rng(seed)
    months = np.arange(month_number(FIRST_YEAR - 1, 1), month_number(LAST_YEAR + 1, 1))
    ocean, noise = _red_noise(rng, len(months)), _red_noise(rng, len(months))
    # Three months that share a signal of this weight sum to a total with the planted correlation.
    weight = np.sqrt(PLANTED_CORRELATION**2 / (3 - 2 * PLANTED_CORRELATION**2))
    loading, driver = np.zeros((len(months), 1, len(_LON))), np.zeros((len(months), 1, 1))
    for start in np.flatnonzero(np.isin(in_year(months) + 1, _RAINY_SEASONS)):
        loading[start : start + 3, :, _LON < _BORDER_LON] = weight
        driver[start : start + 3] = ocean[start - 2]
    mean = (
        _MEAN_MM[in_year(months), None, None]
        * (1 + 0.04 * (_LAT - _LAT.mean()))[:, None]
        * np.ones(len(_LON))
    )
    anomaly = loading * driver + np.sqrt(1 - loading**2) * _weather(rng, len(months))
    rain = np.maximum(mean * (1 + _RELATIVE_SD * anomaly), 0)
    rain[:, :2, -2:] = rng.exponential(3, (len(months), 2, 2)) * (rng.random((len(months), 2, 2)) < 0.05)
    years = year_of(months)
    imputed = (years >= IMPUTED_YEARS[0]) & (years <= IMPUTED_YEARS[1])
    for lat, lon in IMPUTED_PLACES:
        at = imputed, np.searchsorted(_LAT, lat), np.searchsorted(_LON, lon)
        rain[at] = mean[at] + 0.37

    folder.mkdir(parents=True, exist_ok=True)
    known = months <= (months[-1] if until is None else until)
    observed = known & (years >= FIRST_YEAR)
    write_gpcc(folder / "rain.nc", months[observed], _LAT, _LON, rain[observed])
    _write_rivers(folder / "flow.csv", months, rain, observed)
    write_psl(folder / "ocean.data", FIRST_YEAR - 1, np.where(known, ocean, np.nan))
    write_psl(folder / "noise.data", FIRST_YEAR - 1, np.where(known, noise, np.nan))
    _write_system(folder / "coupled.nc", rng, months, mean, loading, driver)
    _write_regions(folder / "regions.geojson")


def write_gpcc(path: Path, months: np.ndarray, lat: np.ndarray, lon: np.ndarray, mm: np.ndarray) -> None:
    """Monthly totals `(month, lat, lon)` as GPCC has them: north first, and longitudes from 0 to 360."""
    dataset = xr.Dataset(
        {"precip": (("time", "lat", "lon"), mm[:, ::-1].round(2).astype("float32"), {"units": "mm/month"})},
        {
            "time": to_dates(months).astype("datetime64[ns]"),
            "lat": ("lat", lat[::-1], {"units": "degrees_north"}),
            "lon": ("lon", lon % 360, {"units": "degrees_east"}),
        },
        {"title": "Synthetic monthly precipitation"},
    )
    dataset["precip"].encoding["_FillValue"] = -99999.99
    save_netcdf(dataset, path, "NETCDF3_64BIT")


def write_psl(path: Path, first_year: int, values: np.ndarray) -> None:
    """Whole years of a monthly index, as NOAA PSL publishes them."""
    rows = np.nan_to_num(values, nan=-99.99).reshape(-1, 12)
    lines = [f" {first_year} {first_year + len(rows) - 1}"]
    lines += [f" {first_year + at}" + "".join(f"{v:8.2f}" for v in row) for at, row in enumerate(rows)]
    path.write_text("\n".join([*lines, "  -99.99", "  A synthetic index", ""]), encoding="utf-8")


def _write_rivers(path: Path, months: np.ndarray, rain: np.ndarray, observed: np.ndarray) -> None:
    """In m3/s. Each river drains nine western cells, through a store that keeps 85% of its water a month."""
    basins = np.stack([rain[:, row : row + 3, 1:4].mean(axis=(1, 2)) for row in (4, 2, 0)], axis=1)
    flow = basins**1.5 * [0.15, 0.1, 0.05]
    for at in range(1, len(flow)):
        flow[at] = 0.85 * flow[at - 1] + 0.15 * flow[at]
    lines = ["date,North dam,Middle dam,South dam"]
    for day, row in zip(to_dates(months[observed]), flow[observed], strict=True):
        lines.append(f"{day}," + ",".join(f"{value:.1f}" for value in row))
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _red_noise(rng: np.random.Generator, size: int, memory: float = 0.85) -> np.ndarray:
    series = rng.standard_normal(size)
    for at in range(1, size):
        series[at] = memory * series[at - 1] + np.sqrt(1 - memory**2) * series[at]
    return series


def _weather(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Noise of unit variance `(*shape, lat, lon)`, alike in neighbouring cells."""
    smooth = gaussian_filter(rng.standard_normal((*shape, len(_LAT) + 6, len(_LON) + 6)), 0.8, axes=(-2, -1))
    inner = smooth[..., 3:-3, 3:-3]
    return inner / inner.std()


def _write_system(
    path: Path,
    rng: np.random.Generator,
    months: np.ndarray,
    mean: np.ndarray,
    loading: np.ndarray,
    driver: np.ndarray,
) -> None:
    """A model that is too wet, too sure of itself, and sees the signal dimly, in the IRI's NMME layout."""
    starts = np.flatnonzero(np.isin(in_year(months) + 2, _RAINY_SEASONS))[len(_RAINY_SEASONS) :]
    target = starts[:, None] + np.arange(4)
    seen = driver[target] + rng.normal(0, 0.6, (len(starts), 1, 1, 1))
    anomaly = (loading[target] * seen)[:, :, None] + 0.6 * _weather(rng, len(starts), 4, _MEMBERS)
    mm = np.maximum(1.2 * mean[target][:, :, None] * (1 + _RELATIVE_SD * anomaly), 0)
    rate = mm / days_in(months[target])[:, :, None, None, None]
    since = months[starts] - month_number(1960, 1)
    xr.Dataset(
        {"prec": (("S", "L", "M", "Y", "X"), rate.astype("float32"), {"units": "mm/day"})},
        {
            "S": ("S", since.astype("float32"), {"units": "months since 1960-01-01", "calendar": "360"}),
            "L": ("L", np.arange(4) + 0.5, {"units": "months", "pointwidth": 1.0}),
            "M": ("M", np.arange(_MEMBERS) + 1.0, {"units": "unitless"}),
            "Y": ("Y", _LAT, {"units": "degree_north"}),
            "X": ("X", _LON % 360, {"units": "degree_east"}),
        },
        {"title": "Synthetic seasonal forecasts"},
    ).pipe(save_netcdf, path, "NETCDF3_64BIT")


def _write_regions(path: Path) -> None:
    coasts = {
        SIGNAL_REGION: [(-20, -10), (-23.6, -10), (-26, -12.4), (-26, -17.8), (-24.2, -20), (-20, -20)],
        QUIET_REGION: [(-20, -20), (-14, -20), (-14, -13.8), (-17.2, -10), (-20, -10)],
    }
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[*points, points[0]]]},
        }
        for name, points in coasts.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
