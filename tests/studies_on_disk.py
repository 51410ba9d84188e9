"""Small synthetic studies as files, and the commands run on them in this process."""

import contextlib
import io
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import xarray as xr

from rainhouse.orchestration.cli.commands import main
from rainhouse.sources.synthetic import write_world
from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.views import frame

SMALL = """
name = "small"
synthetic = true
seasons = ["OND"]
leads = [1]

[domain]
regions = "regions.geojson"

[rainfall]
path = "rain.nc"

[indices]
ocean = "ocean.data"
noise = "noise.data"

[validation]
scheme = "leave-one-year-out"
train = [1991, 2023]
test = [2016, 2023]

[models.mlr]
indices = ["ocean"]
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    if absl := sys.modules.get("absl.logging"):
        # JAX's logger would close pytest's stream, which it takes for a file, when Dagster resets logging.
        absl.get_absl_handler().python_handler.stream = sys.__stderr__
    with (
        mock.patch.object(sys, "argv", ["rainhouse", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command line always exits")


@dataclass
class OnDisk:
    folder: Path

    @classmethod
    def write(cls, folder, text=SMALL):
        write_world(folder)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return cls(folder)

    @property
    def study(self):
        return self.folder / "study.toml"

    @property
    def warehouse(self):
        return self.folder / "warehouse"

    def edit(self, old, new, name="study.toml"):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")

    @contextlib.contextmanager
    def editing_rain(self):
        dataset = xr.load_dataset(self.folder / "rain.nc")
        yield dataset["precip"]
        dataset.to_netcdf(self.folder / "rain.nc")

    def attempt(self, verb, *arguments):
        return command(verb, self.study, "--warehouse", self.warehouse, *arguments)

    def do(self, verb, *arguments):
        outcome = self.attempt(verb, *arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def sql(self, text):
        return sql(self.warehouse, text)


def sql(warehouse, text):
    with open_catalogue(warehouse) as con:
        return frame(con, text)


def redone(outcome):
    """The units of work that a command reported doing."""
    return {line.partition(": done")[0] for line in outcome.err.splitlines() if ": done in" in line}
