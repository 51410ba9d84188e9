"""`cca` beside the CCA multi-model of africas2s, and its defaults beside their alternatives.

    python -m venv peer && peer/bin/pip install africas2s
    python benchmarks/cca.py --peer peer/bin/python

Both make leave-one-year-out hindcasts from the same three ensemble means, with their defaults, on one thread,
and are scored against the same observed categories. The data are CHIRPS and NMME for Tanzania if
RAINHOUSE_REFERENCE_DATA names the folder that holds them, and synthetic otherwise. Times are of a second
call, without imports and reading. Ours include quantiles and the CRPS; theirs include their skill report.
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from predictable_worlds import STRENGTHS, SYSTEMS, World, hindcast, make_world, print_table, rpss
from threadpoolctl import threadpool_limits

from rainhouse.models.folds.climate import CATEGORIES
from rainhouse.models.folds.record import Monthly, Record, System
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model
from rainhouse.studies.cells import Cells, grid_ids
from rainhouse.studies.months import month_number

SEEDS = range(100, 110)
ALTERNATIVES = {
    "defaults": {},
    "the one best truncation": {"selection": "best"},
    "at most 3 predictor modes": {"x_modes": [1, 3]},
    "one canonical mode": {"cca_modes": 1},
    "5, 5 and 3 modes, fixed": {"x_modes": 5, "y_modes": 5, "cca_modes": 3},
}
DAYS_IN_OND = 92


def tanzania(folder: Path, template: World) -> World:
    """October to December of 1982 to 2018, in place of a synthetic world's data."""

    def read(name: str) -> xr.DataArray:
        return xr.load_dataset(folder / name, decode_times=False)["aprod"].squeeze().astype(float)

    rain = read("rain/chirps_tanzania_ond.nc")
    land = np.isfinite(rain.values).all(axis=0)
    lats, lons = rain["Y"].values.astype(float), rain["X"].values.astype(float)
    lat, lon = (axis[land] for axis in np.meshgrid(lats, lons, indexing="ij"))
    cells = Cells(grid_ids(lat, lon), lat, lon, np.cos(np.radians(lat)), grid_lat=lats, grid_lon=lons)
    starts = [month_number(year, 10) for year in range(1982, 2019)]
    systems = {}
    for name, file in zip(SYSTEMS, ("flor_b01", "flor_a06", "ccsm4"), strict=True):
        runs = DAYS_IN_OND * read(f"dynamical/tanzania_{file}_hindcast.nc").values[:, None, land]
        systems[name] = System({(start, 1, 1): run for start, run in zip(starts, runs, strict=True)})
    totals = Monthly.gather(np.array(starts), DAYS_IN_OND * rain.values[:, land])
    return replace(template, record=Record(cells, totals, systems=systems))


def beside_the_peer(world: World, title: str, python: str) -> None:
    # The first call loads the compiled kernels, which is part of starting up, as imports are.
    hindcast(world.study, world.record, "cca")
    start = time.perf_counter()
    ours = hindcast(world.study, world.record, "cca")
    seconds = time.perf_counter() - start
    cells, columns = world.record.cells, ours.columns
    north, east = np.searchsorted(cells.grid_lat, cells.lat), np.searchsorted(cells.grid_lon, cells.lon)

    def gridded(values: np.ndarray) -> np.ndarray:
        grid = np.full((len(values), len(cells.grid_lat), len(cells.grid_lon)), np.nan)
        grid[:, north, east] = values
        return grid

    means = [np.concatenate(list(system.runs.values())) for system in world.record.systems.values()]
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        axes = {"year": 1970 + ours.target_start // 12, "lat": cells.grid_lat, "lon": cells.grid_lon}
        np.savez(given, rain=gridded(columns["observed_mm"]), means=[gridded(m) for m in means], **axes)
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        script = Path(__file__).with_name("cca_peer.py")
        subprocess.run([python, script, given, answer], check=True, env=os.environ | one_thread)
        with np.load(answer) as stored:
            peer = dict(stored)
    mine = np.stack([columns[f"p_{word}"] for word in CATEGORIES])
    theirs = peer["chances"][..., north, east]
    category = np.where(np.isfinite(mine + theirs).all(axis=0), columns["observed_category"], -1)
    print(f"| {title}, {len(cells)} cells, {len(category)} years | RPSS | seconds | time against ours |")
    print("|---|---|---|---|")
    for name, chances, taken in (
        ("rainhouse", mine, seconds),
        (f"africas2s {peer['version']}", theirs, peer["seconds"]),
    ):
        print(f"| {name} | {rpss(chances, category, cells.area):.3f} | {taken:.2f} | {taken / seconds:.2f} |")
    print(f"\nBy its own categories and reference, africas2s reports an RPSS of {peer['own_rpss']:.3f}.\n")


def alternatives() -> None:
    """The defaults were chosen on the seeds 0 to 11; these worlds have other seeds."""
    sources = {"system": {"dynamical": "good"}, "field": {"fields": "sst"}}
    tables = {
        f"{name}: {label}": source | keys
        for name, source in sources.items()
        for label, keys in ALTERNATIVES.items()
    }
    models = {f"cca{number}": table | {"kind": "cca"} for number, table in enumerate(tables.values())}
    rows = defaultdict(list)
    for strength in STRENGTHS:
        for seed in SEEDS:
            world = make_world(strength, seed, models)
            training, cases, category = world.split()
            for label, name in zip(tables, models, strict=True):
                forecast = fitted(build_model(world.study, name), training).predict(cases)
                rows[label].append(rpss(forecast.terciles(cases.climate), category))
    print_table("RPSS of `cca` (synthetic)", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer", help="a Python that has africas2s; without it, only the alternatives run")
    python = parser.parse_args().peer
    if python:
        world, title = make_world(0.5, SEEDS[0], {"cca": {}}, split=False), "Synthetic"
        if folder := os.environ.get("RAINHOUSE_REFERENCE_DATA"):
            world, title = tanzania(Path(folder), world), "Tanzania"
        beside_the_peer(world, title, python)
    alternatives()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
