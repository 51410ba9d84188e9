"""A whole study at the size of Torres et al. (2024), through Dagster, on synthetic data.

2,840 cells, 4 seasons, 7 leads and 139 candidates, with `stepwise` and `svm`. Prints the peak memory, and
each kind of work's share of the time: `python benchmarks/national.py [MODEL ...]`.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rainhouse.assets.receipts.work import Work
from rainhouse.assets.resources import compute
from rainhouse.assets.resources.project import Project
from rainhouse.orchestration.runner import run_study
from rainhouse.sources.synthetic import write_gpcc, write_psl
from rainhouse.studies.months import month_number
from rainhouse.studies.study import load_study
from rainhouse.warehouse import catalogue
from rainhouse.warehouse.writer import Writer

INDICES = [f"index{number}" for number in range(18)]
STUDY = """
name = "national"
synthetic = true
seasons = ["DJF", "MAM", "JJA", "SON"]
leads = [0, 1, 2, 3, 4, 5, 6]
target = "months"
rainfall = "rain.nc"
dynamical.system = "system.nc"
validation = { scheme = "split", train = [1993, 2016], test = [2017, 2020] }
models = { stepwise = {}, svm = {} }

[indices]
"""
KINDS = {
    "source": "landing and checks",
    "check": "landing and checks",
    "flags": "landing and checks",
    "skill": "scoring",
    "leaderboard": "scoring",
}


def write_inputs(folder: Path) -> None:
    rng = np.random.default_rng(0)
    months = np.arange(month_number(1991, 1), month_number(2022, 1))
    lat, lon = np.arange(71) * 0.5 - 30.25, np.arange(40) * 0.5 - 60.25
    series = rng.standard_normal((len(months), len(INDICES)))
    for month in range(1, len(months)):
        series[month] = 0.8 * series[month - 1] + 0.6 * series[month]
    signal = np.roll(series[:, :3], 2, axis=0) @ rng.normal(0, 0.25, (3, len(lat) * len(lon)))
    signal = signal.reshape(len(months), len(lat), len(lon))
    write_gpcc(folder / "rain.nc", months, lat, lon, 120 * np.exp(0.3 * rng.normal(signal)))
    for name, values in zip(INDICES, series.T, strict=True):
        write_psl(folder / f"{name}.data", 1991, values)
    target = np.arange(len(months) - 6)[:, None] + np.arange(7)
    since = {"units": "months since 1960-01-01", "calendar": "360"}
    xr.Dataset(
        {
            "prec": (
                ("S", "L", "Y", "X"),
                4.5 * np.exp(0.3 * rng.normal(signal[target], 0.5)),
                {"units": "mm/day"},
            )
        },
        {
            "S": ("S", months[:-6] - month_number(1960, 1), since),
            "L": ("L", np.arange(7) + 0.5, {"units": "months", "pointwidth": 1.0}),
            "Y": ("Y", lat, {"units": "degree_north"}),
            "X": ("X", lon, {"units": "degree_east"}),
        },
    ).to_netcdf(folder / "system.nc")
    (folder / "study.toml").write_text(STUDY + "".join(f'{name} = "{name}.data"\n' for name in INDICES))


class Clock:
    """Charges every moment to the innermost kind of work under way."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._stack, self._since = ["orchestration and maps"], time.perf_counter()

    def tick(self) -> None:
        now = time.perf_counter()
        self.seconds[self._stack[-1]] += now - self._since
        self._since = now

    def watch(self, owner: Any, name: str, kind: Callable[..., str]) -> None:
        function = getattr(owner, name)

        def timed(*arguments: Any, **options: Any) -> Any:
            self.tick()
            self._stack.append(kind(*arguments))
            try:
                return function(*arguments, **options)
            finally:
                self.tick()
                self._stack.pop()

        setattr(owner, name, timed)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Another process makes the inputs, so that their memory is not counted.
        maker = multiprocessing.get_context("spawn").Process(target=write_inputs, args=(folder,))
        maker.start()
        maker.join()
        clock = Clock()
        clock.watch(Work, "ensure", lambda work, _: KINDS.get(work.unit[0], "features and loading"))
        clock.watch(compute, "_call", lambda *_: "fitting and forecasting")
        for owner, method in (
            (Writer, "add"),
            (Writer, "add_arrays"),
            (Writer, "finish"),
            (catalogue, "publish"),
        ):
            clock.watch(owner, method, lambda *_: "writing")
        run_study(
            Project(load_study(folder / "study.toml"), folder / "warehouse", chosen=sys.argv[1:] or None)
        )
        clock.tick()
        stored = sum(file.stat().st_size for file in (folder / "warehouse").rglob("*"))
    total = clock.seconds.total()
    print("| Work | Seconds | Share |\n|---|---|---|")
    for kind, seconds in clock.seconds.most_common():
        print(f"| {kind} | {seconds:.0f} | {seconds / total:.0%} |")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"\n{total:.0f} s in all, a peak of {peak / 1e9:.2f} GB, and {stored / 1e9:.2f} GB on disk.")


if __name__ == "__main__":
    main()
