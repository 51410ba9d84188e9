"""The floor: a benchmark study's `mlr` hindcasts and their RPSS in plain xarray and NumPy.

It checks nothing and stores nothing: `python benchmarks/pipeline_floor.py FOLDER`.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import stdtr

_FIRST_MONTH = {"MAM": 3, "OND": 10}


def rpss(mm: np.ndarray, x: np.ndarray, area: np.ndarray) -> float:
    """Leave-one-year-out regression of `mm` `(year, cell)` on `x` `(year, predictor)`, with t errors."""
    x = np.c_[np.ones(len(x)), x]
    loss, reference, dry = np.zeros((3, mm.shape[1]))
    for year in range(len(mm)):
        past_x, past = np.delete(x, year, 0), np.delete(mm, year, 0)
        inverse, df = np.linalg.inv(past_x.T @ past_x), len(past) - x.shape[1]
        slopes = inverse @ past_x.T @ past
        variance = ((past - past_x @ slopes) ** 2).sum(axis=0) / df
        scale = np.sqrt(variance * (1 + x[year] @ inverse @ x[year]))
        lower, upper = terciles = np.quantile(past, [1 / 3, 2 / 3], axis=0)
        happened = np.stack([mm[year] < lower, mm[year] <= upper])
        with np.errstate(invalid="ignore", divide="ignore"):
            loss += ((stdtr(df, (terciles - x[year] @ slopes) / scale) - happened) ** 2).sum(axis=0)
        reference += ((np.array([[1 / 3], [2 / 3]]) - happened) ** 2).sum(axis=0)
        dry += np.minimum(lower, upper - lower) < 1 - 1e-6
    wet = dry == 0
    return 1 - (area * loss)[wet].sum() / (area * reference)[wet].sum()


def main(folder: Path) -> None:
    study = tomllib.loads((folder / "study.toml").read_text())
    files = [folder / name for name in study["indices"].values()]
    indices = np.stack([np.genfromtxt(file, skip_header=1, skip_footer=2)[:, 1:] for file in files], axis=-1)
    rain = xr.open_dataset(folder / "rain.nc")["precip"]
    area = np.repeat(np.cos(np.radians(rain["lat"].values)), rain.sizes["lon"])
    for season in study["seasons"]:
        first = _FIRST_MONTH[season]
        months = rain.sel(time=rain["time"].dt.month.isin(range(first, first + 3))).values
        mm = months.reshape(-1, 3, len(area)).sum(axis=1, dtype=float)
        land = np.isfinite(mm).all(axis=0)
        # At lead 1 the newest month known is two before the season.
        print(season, rpss(mm[:, land], indices[:, first - 3], area[land]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
