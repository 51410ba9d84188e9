"""Whole runs beside release 07d5df7, and beside a plain script that makes the same hindcasts and RPSS.

`python benchmarks/pipeline.py [STUDY ...]`, where a study is `small`, `centre` (12 seasons by 6 leads),
`national` or a number of cells. All are synthetic. Each run is a first one: a new warehouse, and no compiled
kernel. Linux and macOS only.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import duckdb
import psutil

RELEASE = "07d5df7"
HERE = Path(__file__).resolve().parent
_STEP = re.compile(r"^(\w+) ?(\S*).*: done in ([\d.]+) s$", re.MULTILINE)


@dataclass
class Measured:
    """`memory` is the peak of the process and its children together, and `steps` the seconds of each."""

    seconds: float
    cpu: float
    memory: float
    output: str
    disk: float = 0
    rpss: float | None = None
    steps: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def measure(arguments: list[object], folder: Path, **environment: str) -> Measured:
    with tempfile.TemporaryFile("w+") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            stdout=log,
            stderr=log,
        )
        helpers, looks = [process], count()
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            try:
                # Finding the children reads every process of the machine, on the cores that are being timed.
                if next(looks) % 5 == 0:
                    helpers = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in helpers))
            except psutil.Error:
                pass
            time.sleep(0.1)
        seconds, (_, status, usage) = time.perf_counter() - began, ended
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{arguments} failed:\n{output}")
    peak = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return Measured(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9, output)


def run(code: Path, folder: Path, name: str, *, bulletin: bool = False) -> Measured:
    """Run the study in `folder` with the package that lies in the folder `code`."""
    warehouse, environment = (
        folder / name,
        {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(folder / f"{name}-kernels")},
    )

    def command(verb: str, *options: str) -> Measured:
        return measure(
            ["-m", "rainhouse", verb, "study.toml", "--warehouse", warehouse, *options], folder, **environment
        )

    found = command("run")
    found.disk = sum(file.stat().st_size for file in warehouse.rglob("*") if file.is_file()) / 1e9
    for kind, which, seconds in _STEP.findall(found.output):
        found.steps[f"{kind} {which}" if kind in ("flags", "hindcasts", "skill") else kind] += float(seconds)
    with duckdb.connect(warehouse / "warehouse.duckdb", read_only=True) as con:
        sql = (
            "select avg(value) from skill where model <> 'climatology' and metric = 'rpss' and region = 'all'"
        )
        found.rpss = con.sql(sql).fetchall()[0][0]
    for verb, *options in [("issue", "--month", "2020-09"), ("report", "--out", "bulletin.html")] * bulletin:
        after = command(verb, *options)
        print(f"{verb}: {after.seconds:.0f} s, {after.cpu:.0f} s of CPU, {after.memory:.2f} GB", flush=True)
    return found


def floor(folder: Path) -> Measured:
    found = measure([HERE / "pipeline_floor.py", folder], folder)
    scores = [float(line.split()[1]) for line in found.output.splitlines()]
    found.rpss = sum(scores) / len(scores)
    return found


def packages(folder: Path) -> tuple[Path, Path]:
    """Folders from which this checkout and the release import as `rainhouse`, both compiled to bytecode."""
    ours, release = folder / "ours", folder / "release"
    ours.mkdir()
    (ours / "rainhouse").symlink_to(HERE.parent)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release / "rainhouse", filter="data")
    for code in (ours, release):
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", "-x", r"[/\\]\.", code / "rainhouse"], check=True
        )
    return ours, release


def show(study: str, runs: dict[str, Measured]) -> None:
    print(f"\n### {study}\n\n| | Seconds | CPU seconds | Memory, GB | Disk, GB | RPSS | Times as fast |")
    print("|---|---|---|---|---|---|---|")
    for name, one in runs.items():
        ratio = f"{runs['release'].seconds / one.seconds:.1f}" if "release" in runs else ""
        print(
            f"| {name} | {one.seconds:.1f} | {one.cpu:.1f} | {one.memory:.2f} | {one.disk:.2f} "
            f"| {one.rpss:.6f} | {ratio} |"
        )
    if plain := runs.get("plain NumPy"):
        times = runs["Rainhouse"].seconds / plain.seconds
        print(f"\nRainhouse takes {times:.1f} times as long as the plain script.")
    steps = (f"{step} {seconds:.1f}" for step, seconds in runs["Rainhouse"].steps.items() if seconds >= 0.5)
    print(f"\nSeconds by step, of which several may run at once: {', '.join(steps)}.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["small", "centre", "100000"])
    parser.add_argument("--no-release", action="store_true", help="leave the release out")
    parser.add_argument("--bulletin", action="store_true", help="go on to an issue and its bulletin")
    options = parser.parse_args()
    steps = {}
    with tempfile.TemporaryDirectory() as scratch:
        ours, release = packages(Path(scratch))
        for study in options.studies:
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                measure([HERE / "pipeline_studies.py", study, folder], folder, PYTHONPATH=str(ours))
                runs = {"Rainhouse": run(ours, folder, "ours", bulletin=options.bulletin)}
                if not options.no_release:
                    runs["release"] = run(release, folder, "release")
                if study not in ("national", "centre"):
                    runs["plain NumPy"] = floor(folder)
            show(study, runs)
            steps[study] = runs["Rainhouse"].steps
    if {"10000", "100000"} <= steps.keys():
        small, large = steps["10000"], steps["100000"]
        growth = (
            f"{step} {large[step] / small[step]:.1f}" for step in large if large[step] >= 1 and small[step]
        )
        print(f"\nTimes as long for ten times the cells, in steps of a second or more: {', '.join(growth)}.")


if __name__ == "__main__":
    main()
