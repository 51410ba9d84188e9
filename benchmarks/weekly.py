"""A gridded weekly study, beside a regression fitted cell by cell: `python benchmarks/weekly.py [CELLS]`.

It has 20 years of twice-weekly starts with 11 members, three windows, and by default 2,000 cells. All data is
synthetic. Both sides leave one year out. The peer is scikit-learn's logistic regression of the tercile on the
ensemble mean. It is timed on a few cells and scaled up, and is not charged for reading, scoring or storing.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from pipeline import measure
from scipy.ndimage import gaussian_filter
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from rainhouse.warehouse.catalogue import open_catalogue

YEARS, MEMBERS, COLUMNS, PEER_CELLS = range(2001, 2021), 11, 50, 5
WINDOWS = {"week1": (1, 7), "week2": (8, 14), "weeks34": (15, 28)}
# The share of the forced signal that a run still knows in each of its four weeks.
KNOWN = np.array([0.9, 0.6, 0.4, 0.3])
STUDY = f"""name = "weekly"
synthetic = true
observed = "rain.nc"
dynamical.system = "runs_*.nc"
weekly = {{}}
validation = {{ train = [{YEARS[0]}, {YEARS[-1]}], test = [{YEARS[0]}, {YEARS[-1]}] }}
models.auto = {{}}
"""


def _rain(score: np.ndarray) -> np.ndarray:
    return (3 * np.maximum(score + 1.2, 0) ** 2).astype("float32")


def write_study(folder: Path, cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each start's year, and the ensemble means and outcomes `(start, week, cell)` of a few cells."""
    rng, shape = np.random.default_rng(0), (cells // COLUMNS, COLUMNS)
    places = {"lat": np.arange(shape[0]) / 4, "lon": 30 + np.arange(COLUMNS) / 4}
    days = np.arange(f"{YEARS[0] - 1}-11", f"{YEARS[-1] + 1}-03", dtype="datetime64[D]")
    forced = gaussian_filter(rng.standard_normal((len(days), *shape), "float32"), (4, 3, 3), mode="wrap")
    forced *= 0.5 / forced.std()
    rain = _rain(forced + rng.standard_normal(forced.shape, "float32"))
    daily = xr.DataArray(rain, {"time": days.astype("datetime64[ns]")} | places, attrs={"units": "mm"})
    daily.to_dataset(name="precip").to_netcdf(folder / "rain.nc")
    years, means, outcomes = [], [], []
    for year in YEARS:
        own = np.flatnonzero(
            np.is_busday(days, "Mon Thu") & (days.astype("datetime64[Y]") == np.datetime64(f"{year}"))
        )
        covered = own[:104, None, None] + np.arange(28).reshape(4, 7)
        known = forced[covered].mean(axis=2) * KNOWN[:, None, None]
        # A run has a signal of its own, which is not the world's, in place of what it has forgotten.
        known += (forced[covered - 45].mean(axis=2) * np.sqrt(1 - KNOWN**2)[:, None, None]).astype("float32")
        runs = 10 * _rain(known[:, None] + 0.4 * rng.standard_normal((104, MEMBERS, 4, *shape), "float32"))
        axes = {"start": daily["time"].values[own[:104]], "number": np.arange(MEMBERS), "week": [1, 2, 3, 4]}
        xr.DataArray(runs, axes | places, name="precip", attrs={"units": "mm"}).to_netcdf(
            folder / f"runs_{year}.nc"
        )
        years += [year] * 104
        means.append(runs[..., 0, :PEER_CELLS].mean(axis=1))
        outcomes.append(rain[:, 0, :PEER_CELLS][covered].sum(axis=2))
    (folder / "study.toml").write_text(STUDY)
    return np.array(years), np.concatenate(means), np.concatenate(outcomes)


@threadpool_limits.wrap(1)
def peer(years: np.ndarray, means: np.ndarray, outcomes: np.ndarray) -> tuple[float, dict[str, float]]:
    """Its seconds for one cell, and its RPSS by window."""
    began, skill = time.process_time(), {}
    for name, (first, last) in WINDOWS.items():
        weeks, errors = slice(first // 7, last // 7), np.zeros(2)
        for x, y in zip(
            np.sqrt(means[:, weeks].sum(axis=1)).T, outcomes[:, weeks].sum(axis=1).T, strict=True
        ):
            for test in (years == year for year in YEARS):
                tercile = np.searchsorted(np.quantile(y[~test], [1 / 3, 2 / 3]), y)
                fit = LogisticRegression().fit(x[~test, None], tercile[~test])
                under = tercile[test, None] <= np.arange(2)
                chances = fit.predict_proba(x[test, None]).cumsum(axis=1)[:, :2]
                errors += [((one - under) ** 2).sum() for one in (chances, np.array([1 / 3, 2 / 3]))]
        skill[name] = 1 - errors[0] / errors[1]
    return (time.process_time() - began) / PEER_CELLS, skill


if __name__ == "__main__":
    cells = max(int(sys.argv[1]) // COLUMNS, 2) * COLUMNS if sys.argv[1:] else 2000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, theirs = peer(*write_study(folder, cells))
        run = measure(["-m", "rainhouse", "run", "study.toml", "--warehouse", "warehouse"], folder)
        with open_catalogue(folder / "warehouse") as con:
            sql = """select period, avg(value) from skill_by_cell inner join cells using (cell_id)
                where model = 'auto' and metric = 'rpss' and lat = 0 and lon < $east group by period"""
            ours = dict(con.execute(sql, {"east": 30 + PEER_CELLS / 4}).fetchall())
    print(f"{cells} cells: {run.seconds:.0f} s, {run.cpu:.0f} s of CPU, and a peak of {run.memory:.1f} GB.")
    print(*re.findall(r"^.*: done in \d{2,}.*$", run.output, re.MULTILINE), sep="\n")
    seconds *= cells
    print(f"The peer's fits alone: {seconds:.0f} s of CPU, {seconds / run.cpu:.1f} times the whole run.")
    for window in WINDOWS:
        print(
            f"RPSS of {window} in {PEER_CELLS} cells: {ours[window]:.3f}, and the peer's {theirs[window]:.3f}"
        )
