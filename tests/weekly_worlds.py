"""Synthetic days with a planted signal, and a system that forecasts it: as a record, or as files."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.signal import lfilter
from worlds import grid_cells, make_study

from rainhouse.models.folds.record import IndexSeries, Monthly, Published, Record, System
from rainhouse.studies.months import DAYS, MONTHS

FIRST_DAY, YEARS = DAYS.parse("2000-01-01"), range(2001, 2015)
PERIODS = {"week1": [1, 7], "weeks34": [15, 28]}


def weekly_study(models=None, weekly=(), **keys):
    table = {"periods": PERIODS, "start_months": [11, 12, 1], **dict(weekly)}
    keys = {"seasons": [], "indices": {}, "dynamical": {"system": "runs.nc"}, **keys}
    return make_study(models, weekly=table, **keys)


def red(rng, shape, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)


@dataclass(frozen=True)
class World:
    """Each day's value is a function of `forced` `(day, cell)`, which runs know, and of new weather.

    With `wave`, a wave of about 45 days drives it, whose two components are `mjo` `(day, 2)`.
    """

    forced: np.ndarray
    values: np.ndarray
    mjo: np.ndarray
    quantity: str

    @classmethod
    def make(cls, cells=6, *, signal=0.5, wave=0.0, memory=0.8, quantity="rain", seed=0):
        rng, days = np.random.default_rng(seed), 366 * (len(YEARS) + 3)
        turning = lfilter([0.2], [1, -0.98 * np.exp(2j * np.pi / 45)], rng.normal(size=(days, 2)) @ [1, 1j])
        forced = signal * red(rng, (days, cells), memory) + wave * turning.real[:, None]
        world = cls(forced, forced, np.column_stack([turning.real, turning.imag]), quantity)
        return replace(world, values=world.weather(np.arange(days), rng))

    def weather(self, days, rng):
        """What may come on these days, counted from `FIRST_DAY`. It has a steep annual cycle."""
        z = self.forced[days] + rng.standard_normal(self.forced[days].shape)
        cycle = np.sin(2 * np.pi * days / 365.25)[..., None]
        return np.maximum(z + 1.2 + 0.6 * cycle, 0) ** 2 * 3 if self.quantity == "rain" else 8 * cycle + 3 * z

    def runs(self, starts, members=5, seed=1):
        """`(start, member, day, cell)`, a third too high."""
        days = np.asarray(starts)[:, None, None] - FIRST_DAY + np.zeros((members, 1), int) + np.arange(35)
        return 4 / 3 * self.weather(days, np.random.default_rng(seed))

    def system(self, study, starts, **options):
        combine, runs = np.sum if self.quantity == "rain" else np.mean, self.runs(starts, **options)
        return System(
            {
                (start + task.lead, task.length, task.lead): combine(run[:, task.lead :][:, : task.length], 1)
                for task in study.tasks
                for start, run in zip(starts.tolist(), runs, strict=True)
            }
        )

    def record(self, study):
        """The index `mjo` is daily, and any other is monthly noise."""
        starts, rng = start_days(), np.random.default_rng(5)
        indices = {
            name: IndexSeries(Published(Monthly(FIRST_DAY, self.mjo, DAYS)), 0, DAYS, 2)
            if name == "mjo"
            else IndexSeries(Published(Monthly(MONTHS.parse("2000-01"), red(rng, 200, 0.9))))
            for name in study.indices
        }
        return Record(
            grid_cells(1, self.values.shape[1]),
            Monthly(FIRST_DAY, self.values, DAYS),
            indices=indices,
            systems={name: self.system(study, starts, seed=at) for at, name in enumerate(study.dynamical, 1)},
            quantity=study.quantity,
            issues=starts if study.dynamical else None,
        )

    def _grid(self, values, coords):
        places = {"lat": [-1.0, 0.0], "lon": 30.0 + np.arange(values.shape[-1] // 2)}
        name, units = ("precip", "mm") if self.quantity == "rain" else ("t2m", "degC")
        values = values.reshape(*values.shape[:-1], 2, -1).astype("float32")
        return xr.DataArray(values, coords | places, (*coords, *places), name, {"units": units})

    def write_observed(self, file, before=None):
        values = self.values[: None if before is None else DAYS.parse(before) - FIRST_DAY]
        self._grid(values, {"time": as_times(FIRST_DAY + np.arange(len(values)))}).to_netcdf(file)

    def write_runs(self, file, starts, members=5):
        coords = {"start": as_times(starts), "number": np.arange(members), "day": np.arange(1, 36)}
        self._grid(self.runs(starts, members), coords).to_netcdf(file)


def as_times(days):
    return DAYS.dates(days).astype("datetime64[ns]")


def start_days(years=YEARS, weekdays="Mon Thu"):
    """The starts from November to January, whose dates differ from year to year."""
    days = np.concatenate(
        [np.arange(f"{year}-11", f"{year + 1}-02", dtype="datetime64[D]") for year in years]
    )
    return DAYS.numbers(days[np.is_busday(days, weekdays)])
