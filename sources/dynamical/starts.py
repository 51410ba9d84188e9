"""Starts for forecast files that give only the time that each step is valid for."""

from dataclasses import replace

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import to_dates
from ..formats.cube import Cube
from ..formats.times import Steps, frequency

# No seasonal system of the Climate Data Store runs longer.
_LONGEST_RUN_MONTHS = 7


def implies_forecast(cube: Cube) -> bool:
    """Whether a cube is a forecast even if it names no start, as in the old Climate Data Store."""
    return (
        cube.steps.start is not None or len(cube.members) > 1 or cube.variable.lower() in ("tprate", "tpara")
    )


def with_starts(cube: Cube, source: Source) -> Cube:
    """Each unbroken stretch of steps is taken for one run."""
    steps = cube.steps
    if steps.start is not None:
        return cube
    if frequency(steps, cube.origin) in ("daily", "sub-daily"):
        if not implies_forecast(cube) and cube.variable.lower() != "tp":
            raise InputError(
                f"{cube.origin} has days but no start or members, so it is no forecast. Check the path."
            )
        return _daily(cube)
    if source.lead is None and not implies_forecast(cube):
        raise InputError(
            f"{cube.origin} does not say when its forecasts started. If it holds forecasts, give the months "
            "from each start to its first period, as in lead = 1."
        )
    months = np.maximum(steps.months, 1)
    first = _stretches(steps.month, months.max())
    if (steps.month - first).max() >= _LONGEST_RUN_MONTHS:
        if source.lead is None:
            raise InputError(
                f"{cube.origin} has an unbroken series of months and no starts, so each month is from a "
                "run of its own. Give their lead, as in lead = 1 for leadtime_month 2."
            )
        first = steps.month
    lead = source.lead or 0
    note = f"the file names no start, so its first month is taken as lead {lead}; set `lead` if it is not"
    dated = replace(Steps.of_months(steps.month, months), start=to_dates(first - lead))
    return replace(cube, steps=dated, notes=(*cube.notes, note))


def _stretches(values: np.ndarray, gap: object) -> np.ndarray:
    """For each value, the first of its stretch, in which no two neighbours are more than `gap` apart."""
    distinct = np.unique(values)
    firsts = distinct[np.append(True, np.diff(distinct) > gap)]
    return firsts[np.searchsorted(firsts, values, side="right") - 1]


def _daily(cube: Cube) -> Cube:
    stamps = cube.steps.stamps
    first = _stretches(stamps, np.timedelta64(1, "D"))
    # The first step ends the first day, unless it is the start itself, when nothing has fallen yet.
    start = (first - np.timedelta64(1, "m")).astype("datetime64[D]")
    points = np.arange(0, len(cube.places), max(1, len(cube.places) // 1000))
    for step in np.flatnonzero((stamps == first) & (cube.steps.day != 1)):
        values = np.nan_to_num(np.abs(cube.read(np.array([step, min(step + 1, len(stamps) - 1)]), points)))
        if cube.steps.day[step] == 0 or values[0].max() <= 1e-3 * values[1].max():
            start[first == stamps[step]] = stamps[step]
    cube.close()
    hours = (stamps - start) / np.timedelta64(1, "h")
    if hours.max() > 400 * 24:
        raise InputError(
            f"{cube.origin} has years of days and no starts, so it is no forecast. Check the path."
        )
    note = "the file names no start, so it is taken from the first step"
    return replace(cube, steps=replace(cube.steps, start=start, hours=hours), notes=(*cube.notes, note))
