"""A system's forecasts of any variable as a predictor: ensemble means on the system's own grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in, label, to_numbers
from ..formats.archives import Part
from ..formats.cube import Cube
from ..formats.duplicates import conflict
from ..indices.fields import FieldLayout
from ..observed.opening import Warn, open_cubes, warned
from ..observed.units.conversion import field_units, parse_rain_units, without_fills
from ..observed.units.variables import variable_kind
from .starts import with_starts


@dataclass(frozen=True)
class ForecastGrid:
    """Means over the members and starts of a month. `values` is `(period, lat, lon)`, NaN where missing.

    `start`, `lead` and `months` are `(period,)`: the month number of the start, the months from it to the
    period, and the period's length. `lat` and `lon` ascend. Rain is in mm/day.
    """

    start: np.ndarray
    lead: np.ndarray
    months: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray
    units: str


class _EnsembleMean:
    """One period's mean, added up as members arrive. A member that is given twice counts once."""

    def __init__(self, size: int) -> None:
        self.total, self.count = np.zeros(size), np.zeros(size, dtype="int32")
        self.seen: dict[tuple[np.datetime64, int], tuple[str, float]] = {}

    def add(self, start: np.datetime64, member: int, field: np.ndarray, origin: str) -> None:
        known = np.isfinite(field)
        mean = float(field[known].mean())
        if (start, member) in self.seen:
            earlier, other = self.seen[start, member]
            if not np.isclose(mean, other, rtol=1e-4, atol=1e-4):
                what = f"Member {member} of the run of {label(int(to_numbers(start)))}"
                raise conflict(what, (earlier, origin), f"means of {other:g} and {mean:g}")
            return
        self.seen[start, member] = origin, mean
        self.total[known] += field[known]
        self.count += known

    def mean(self) -> np.ndarray:
        return (self.total / np.where(self.count, self.count, np.nan)).astype("float32")


def read_forecast_field(
    files: Sequence[Path | Part], source: Source, *, warn: Warn | None = None
) -> ForecastGrid:
    """In order of start, lead and length, and cut to the source's `box` if it has one."""
    layout = FieldLayout(source)
    periods: dict[tuple[int, int, int], _EnsembleMean] = {}
    kinds: dict[tuple[str, bool], str] = {}
    for given in warned(open_cubes(files, source, "forecast field"), warn):
        cube = _dated(given, source)
        steps, start, regrid = cube.steps, np.asarray(cube.steps.start), layout(cube)
        scale, offset, units = _conversion(cube, source)
        kinds.setdefault((units, "anomaly" in variable_kind(cube.variable, cube.title)), cube.origin)
        if len(kinds) > 1:
            raise InputError(
                f"{' and '.join(kinds.values())} hold different quantities or units. Narrow `path` to one."
            )
        first = to_numbers(start)
        for batch in cube.batches(np.flatnonzero((steps.months > 0) & (steps.month >= first)), regrid.points):
            values = regrid(without_fills(cube.read(batch, regrid.points), source.missing, signed=True))
            for row, column in np.argwhere(np.isfinite(values).any(axis=2)):
                step = int(batch[row])
                key = int(first[step]), int(steps.month[step] - first[step]), int(steps.months[step])
                if key not in periods:
                    periods[key] = _EnsembleMean(values.shape[2])
                field = values[row, column] * scale[step] + offset
                periods[key].add(start[step], cube.members[column], field, cube.origin)
    if not periods:
        raise InputError(f"{layout.first.origin} has no forecast with values. Download it again.")
    keys, grid = sorted(periods), layout.grid
    values = np.array([periods.pop(key).mean() for key in keys]).reshape(-1, len(grid.lat), len(grid.lon))
    start, lead, months = np.array(keys, dtype="int64").T
    return ForecastGrid(start, lead, months, grid.lat, grid.lon, values, next(iter(kinds))[0])


def _dated(cube: Cube, source: Source) -> Cube:
    try:
        cube = with_starts(cube, source)
    except InputError as error:
        raise InputError(f"{error} If it holds observations, remove `forecast`.") from None
    if cube.steps.hours is not None:
        raise InputError(f"{cube.origin} has steps of a day or less. Give monthly or seasonal means.")
    return cube


def _conversion(cube: Cube, source: Source) -> tuple[np.ndarray, float, str]:
    """Each step's scale `(step,)` and the offset that give the usual units, and those units."""
    kind, steps = variable_kind(cube.variable, cube.title), cube.steps
    rain = parse_rain_units(source.units or cube.units)
    # Under an unknown name, metres may be a height and m/s a wind.
    if rain and (kind.startswith("rain") or rain.mm < 1000):
        months = np.maximum(steps.months, 1)
        days = days_in(steps.month, months)
        return rain.to_mm(days, months) / days, 0.0, "mm/day"
    scale, offset, units = field_units(source.units or cube.units, kind)
    return np.full(len(steps), scale), offset, units
