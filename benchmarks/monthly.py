"""What a centre pays each month: `python benchmarks/monthly.py [append] [record]`. All data is synthetic.

`append` adds a month after the training and test years to the study `centre`, and runs it again.
`record` issues and publishes a month on top of 10 issued months, and on top of 200.
"""

import re
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import xarray as xr
from pipeline import Measured, measure
from pipeline_studies import write_study

from rainhouse.assets import plan
from rainhouse.assets.opened import opened
from rainhouse.assets.resources.project import Project
from rainhouse.studies.months import label, parse_month
from rainhouse.studies.study import load_study

_TIMED = parse_month("2020-09")


def command(folder: Path, verb: str, *options: str) -> Measured:
    return measure(["-m", "rainhouse", verb, "study.toml", "--warehouse", "warehouse", *options], folder)


def edit(folder: Path, old: str, new: str) -> None:
    (folder / "study.toml").write_text((folder / "study.toml").read_text().replace(old, new))


def append(folder: Path) -> None:
    write_study("centre", folder)
    edit(folder, "[indices]", "validation = { train = [1981, 2018], test = [1981, 2018] }\n[indices]")
    whole = xr.load_dataset(folder / "rain.nc")
    whole.isel(time=slice(-1)).to_netcdf(folder / "rain.nc")
    first = command(folder, "run")
    whole.to_netcdf(folder / "rain.nc")
    again = command(folder, "run")
    steps = sorted(set(re.findall(r"^(\w+).*: done in", again.output, re.MULTILINE)))
    print(f"The first run took {first.seconds:.0f} s, and with one more month {again.seconds:.1f} s.")
    print(f"Steps done again: {', '.join(steps)}.", flush=True)


def record(folder: Path) -> None:
    write_study("centre", folder / "10")
    edit(folder / "10", "[1, 2, 3, 4, 5, 6]", "[1]")
    edit(folder / "10", ", auto = {}", "")
    command(folder / "10", "run")
    shutil.copytree(folder / "10", folder / "200")
    seconds, cpu = {}, {}
    for months in (10, 200):
        own = folder / str(months)
        project = Project(load_study(own / "study.toml"), own / "warehouse")
        project.progress.log = lambda line: None
        with opened(project) as warehouse:
            warehouse.update(*plan.works(project, "issue", partitions=range(_TIMED - months, _TIMED)))
        # The first of these also scores the months above.
        _, *timed = (command(own, "issue", "--month", label(_TIMED + k), "--publish") for k in range(4))
        seconds[months] = statistics.median(one.seconds for one in timed)
        cpu[months] = statistics.median(one.cpu for one in timed)
        print(f"After {months} months: {seconds[months]:.1f} s, {cpu[months]:.1f} s of CPU.", flush=True)
    print(f"Times as long: {seconds[200] / seconds[10]:.2f}, and in CPU {cpu[200] / cpu[10]:.2f}.")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["append", "record"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"append": append, "record": record}[name](Path(scratch))
