"""The synthetic studies that `pipeline.py` runs: `python benchmarks/pipeline_studies.py NAME FOLDER`.

NAME is `small`, `centre`, `national`, or a number of cells.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

from rainhouse.sources.synthetic import write_gpcc, write_psl
from rainhouse.studies.months import month_number

FIRST_YEAR, YEARS = 1981, 40
_SMALL = 'seasons = ["MAM", "OND"]\nleads = [1]\nmodels = { mlr = {} }\n'
_CENTRE = 'seasons = "all"\nleads = [1, 2, 3, 4, 5, 6]\nmodels = { mlr = {}, auto = {} }\n'
_GRID = 'seasons = ["OND"]\nleads = [1]\nmodels = { mlr = {} }\n'
_NATIONAL = """\
seasons = ["DJF", "MAM", "JJA", "SON"]
leads = [0, 1, 2, 3, 4, 5, 6]
target = "months"
dynamical.system = "system.nc"
validation = { scheme = "split", train = [1993, 2016], test = [2017, 2020] }
models = { stepwise = {}, svm = {} }
"""


def write_study(name: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    if name == "national":
        settings, indices = _NATIONAL, _write_national(folder, rng)
    elif name == "centre":
        settings, indices = _CENTRE, _write_grid(folder, rng, cells=100, indices=3)
    elif name == "small":
        settings, indices = _SMALL, _write_grid(folder, rng, cells=37, indices=7)
    else:
        settings, indices = _GRID, _write_grid(folder, rng, cells=int(name), indices=2)
    lines = "".join(f'{index} = "{index}.data"\n' for index in indices)
    head = 'name = "benchmark"\nsynthetic = true\nrainfall = "rain.nc"\n'
    (folder / "study.toml").write_text(f"{head}{settings}\n[indices]\n{lines}")


def _write_indices(folder: Path, rng: np.random.Generator, first: int, years: int, count: int) -> np.ndarray:
    series = rng.standard_normal((12 * years, count))
    for month in range(1, len(series)):
        series[month] = 0.8 * series[month - 1] + 0.6 * series[month]
    for number, values in enumerate(series.T):
        write_psl(folder / f"index{number}.data", first, values)
    return series


def _write_grid(folder: Path, rng: np.random.Generator, *, cells: int, indices: int) -> list[str]:
    """Skewed rain at 0.05 degrees, with a seasonal cycle, a signal, and a dry strip along the west."""
    series = _write_indices(folder, rng, FIRST_YEAR, YEARS, indices)
    months = month_number(FIRST_YEAR, 1) + np.arange(12 * YEARS)
    columns = int(np.ceil(np.sqrt(cells)))
    rows = -(-cells // columns)
    loading = rng.normal(0.1, 0.05, (2, rows * columns))
    wetness = np.tile(np.minimum(30 * np.arange(columns) / columns, 1) ** 3 + 0.001, rows)
    mm = np.empty((len(months), rows * columns), "float32")
    for at, driver in enumerate(np.roll(series[:, :2], 2, axis=0)):
        mean = wetness * (90 + 60 * np.cos(np.pi * at / 3)) * np.exp(driver @ loading)
        mm[at] = rng.gamma(4, mean / 4)
    mm[:, cells:] = np.nan
    lat, lon = np.arange(rows) * 0.05 - 14.975, np.arange(columns) * 0.05 + 15.025
    write_gpcc(folder / "rain.nc", months, lat, lon, mm.reshape(-1, rows, columns))
    return [f"index{number}" for number in range(indices)]


def _write_national(folder: Path, rng: np.random.Generator) -> list[str]:
    """The size of Torres et al. (2024): 2,840 cells, 4 seasons, 7 leads and 139 candidates."""
    series = _write_indices(folder, rng, 1991, 31, 18)
    months = month_number(1991, 1) + np.arange(len(series))
    lat, lon = np.arange(71) * 0.5 - 30.25, np.arange(40) * 0.5 - 60.25
    signal = np.roll(series[:, :3], 2, axis=0) @ rng.normal(0, 0.25, (3, len(lat) * len(lon)))
    signal = signal.reshape(len(months), len(lat), len(lon))
    write_gpcc(folder / "rain.nc", months, lat, lon, 120 * np.exp(0.3 * rng.normal(signal)))
    target = np.arange(len(months) - 6)[:, None] + np.arange(7)
    since = {"units": "months since 1960-01-01", "calendar": "360"}
    rate = 4.5 * np.exp(0.3 * rng.normal(signal[target], 0.5))
    xr.Dataset(
        {"prec": (("S", "L", "Y", "X"), rate, {"units": "mm/day"})},
        {
            "S": ("S", months[:-6] - month_number(1960, 1), since),
            "L": ("L", np.arange(7) + 0.5, {"units": "months", "pointwidth": 1.0}),
            "Y": ("Y", lat, {"units": "degree_north"}),
            "X": ("X", lon, {"units": "degree_east"}),
        },
    ).to_netcdf(folder / "system.nc")
    return [f"index{number}" for number in range(18)]


if __name__ == "__main__":
    write_study(sys.argv[1], Path(sys.argv[2]))
