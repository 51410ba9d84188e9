"""Time and peak memory of landing daily 0.5 degree global files for a domain of Brazil's size.

    python benchmarks/landing.py [--quick]

The files are synthetic, in the layout of CPC's `precip.YEAR.nc`, with rain on 2,900 cells of South America.
They come chunked in two ways: a global map a day, as CPC's are, where every reader must inflate the whole
globe, and in tiles, where only the domain's need be read. Each case is a process of its own. The peer is the
usual xarray recipe: open each file, select the box, and resample. `rainhouse run` adds the writes, the
checks and the catalogue; every year is the same, which is the imputation check's worst case.
`--quick` takes a tenth of the years.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np

from rainhouse.sources.observed.reader import read_observed
from rainhouse.studies.keys.domain import Box, Domain
from rainhouse.studies.keys.sources import Source

BRAZIL = Box(south=-34, north=6, west=-74, east=-34)
LAT, LON = np.arange(89.75, -90, -0.5), np.arange(0.25, 360, 0.5)
ROWS, COLUMNS = slice(168, 248), slice(572, 652)
CHUNKS = {"a map a day": (1, 360, 720), "tiles": (61, 90, 90)}
CASES = (
    ("a map a day", 4, "xarray"),
    ("a map a day", 4, "rainhouse"),
    ("a map a day", 40, "rainhouse"),
    ("tiles", 40, "xarray"),
    ("tiles", 40, "rainhouse"),
    ("tiles", 40, "rainhouse run"),
    ("tiles", 400, "rainhouse run"),
)


def write_template(path: Path, chunks: tuple[int, ...]) -> None:
    """A year of 365 days, which stands for every year on a calendar without leap days."""
    rng = np.random.default_rng(0)
    north, east = np.meshgrid(np.linspace(-1, 1, 80), np.linspace(-1, 1, 80), indexing="ij")
    rain = (rng.gamma(1, 12, (365, 80, 80)) * (rng.random((365, 80, 80)) < 0.35)).round()
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (("time", np.arange(365)), ("lat", LAT), ("lon", LON)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        precip = file.createVariable(
            "precip", "f4", ("time", "lat", "lon"), zlib=True, complevel=1, shuffle=False, chunksizes=chunks,
            fill_value=-9.96921e36,
        )  # fmt: skip
        precip.units, file["time"].calendar = "mm", "noleap"
        precip[:, ROWS, COLUMNS] = np.ma.masked_where(
            np.broadcast_to(north**2 + east**2 > 0.59, rain.shape), rain
        )


def write_years(folder: Path, chunks: tuple[int, ...], years: int) -> None:
    folder.mkdir()
    write_template(folder / "template", chunks)
    for year in range(2021 - years, 2021):
        with netCDF4.Dataset(shutil.copy(folder / "template", folder / f"precip.{year}.nc"), "a") as file:
            file["time"].units = f"days since {year}-01-01"


def run(files: list[Path]) -> np.ndarray:
    """The whole command: Dagster, Parquet, the checks and the catalogue. Gives the last year's sums."""
    from rainhouse.assets.resources.project import Project
    from rainhouse.orchestration.runner import run_study
    from rainhouse.studies.study import Study
    from rainhouse.warehouse.catalogue import open_catalogue

    study = Study(name="landing", domain=Domain(box=BRAZIL), rainfall=Source(path=tuple(map(str, files))))
    with TemporaryDirectory() as warehouse:
        run_study(Project(study, warehouse))
        with open_catalogue(warehouse) as con:
            sums = "select sum(mm) from rainfall where year = 2020 group by month order by month"
            return np.array(con.execute(sums).fetchall())


def land(folder: Path, years: int, reader: str) -> None:
    """Prints the seconds, the peak memory in MB, and the rain of the last January."""
    import resource

    import xarray as xr

    files = sorted(folder.glob("*.nc"))[-years:]
    began = time.perf_counter()
    if reader == "rainhouse":
        mm = read_observed(files, Source(path=(str(folder),)), Domain(box=BRAZIL)).values
    elif reader == "rainhouse run":
        mm = run(files)
    else:
        totals = []
        for path in files:
            with xr.open_dataset(path) as file:
                window = file.precip.sel(lat=slice(6, -34), lon=slice(286, 326)).load()
                totals.append(window.resample(time="MS").sum(skipna=False).values)
        mm = np.concatenate(totals)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps([time.perf_counter() - began, peak, float(np.nansum(mm[-12], dtype=float))]))


def main() -> None:
    cases = [
        (chunks, max(1, years // 10) if "--quick" in sys.argv else years, by) for chunks, years, by in CASES
    ]
    print("| Chunks | Years | Reader | Seconds | Seconds a year | Peak MB |\n|---|---|---|---|---|---|")
    totals = set()
    with TemporaryDirectory() as scratch:
        for name, chunks in CHUNKS.items():
            write_years(Path(scratch, name), chunks, max(years for own, years, _ in cases if own == name))
        for name, years, reader in cases:
            command = [sys.executable, __file__, "--land", str(Path(scratch, name)), str(years), reader]
            seconds, peak, total = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            totals.add(round(total))
            print(
                f"| {name} | {years} | {reader} | {seconds:.1f} | {seconds / years:.3f} | {peak:.0f} |",
                flush=True,
            )
    assert len(totals) == 1, "the readers disagree"


if __name__ == "__main__":
    if sys.argv[1:2] == ["--land"]:
        land(Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    else:
        main()
