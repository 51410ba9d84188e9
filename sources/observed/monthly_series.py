"""Streams observed cubes into monthly series, one for each set of places that the files have."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in
from ..formats.cube import Cube, Stations
from ..formats.times import Steps, frequency, spans
from ..space.regrid import Regridder
from .month_totals import Ledger
from .units.conversion import RainUnits, without_fills
from .units.magnitudes import looks_like_anomalies, too_dry, too_wet, wrong_units
from .units.variables import is_era5_rate, require_rain

Sink = Callable[[Steps, str, np.ndarray], None]
"""Takes steps, their frequency and their values `(step, point)`."""

_LONE_STEPS_TO_JUDGE = 40
# Packing leaves dry points a hair below zero.
_PACKING_MM_A_DAY = 0.002


def pour(
    cubes: Iterable[Cube], plan: Callable[[Cube], tuple[np.ndarray, Sink]], source: Source, *, signed: bool
) -> None:
    """Reads each cube in batches, at the points and into the sink that `plan` gives for it.

    A file of one step does not show whether it is a day or a month, so it waits for the others.
    """
    waiting: list[tuple[Steps, np.ndarray, Sink]] = []
    lone_kind = last_kind = None
    origin = ""

    def release(kind: str) -> None:
        for steps, values, sink in waiting:
            sink(steps, kind, values)
        waiting.clear()

    def judge() -> str | None:
        return frequency(Steps.of_dates(np.concatenate([steps.stamps for steps, _, _ in waiting])), origin)

    for cube in cubes:
        _require_observed(cube)
        origin, (points, sink) = cube.origin, plan(cube)
        own_kind = frequency(cube.steps, origin)
        last_kind = own_kind or last_kind
        for steps, values in _batches(cube, points, source, signed=signed):
            if kind := own_kind or lone_kind:
                sink(steps, kind, values)
            else:
                waiting.append((steps, values, sink))
        if len(waiting) >= _LONE_STEPS_TO_JUDGE and (lone_kind := judge()):
            release(lone_kind)
    if waiting:
        release(judge() or last_kind or "monthly")


def _require_observed(cube: Cube) -> None:
    if cube.steps.start is not None or len(cube.members) > 1:
        raise InputError(
            f"{cube.origin} holds forecasts or an ensemble, not observations. "
            "Give it under [dynamical.NAME] in the study file."
        )


def _batches(
    cube: Cube, points: np.ndarray, source: Source, *, signed: bool
) -> Iterator[tuple[Steps, np.ndarray]]:
    if len(points):
        for batch in cube.batches(np.arange(len(cube.steps)), points):
            values = without_fills(cube.read(batch, points)[:, 0], source.missing, signed=signed)
            yield cube.steps.take(batch), values


@dataclass
class Series:
    """The rain of the files that share their places. `cube` is the first of them.

    `pooled` has the date and the point of each day whose own rain is unknown (see `Cube.pooled`).
    """

    cube: Cube
    regrid: Regridder
    ledger: Ledger
    units: RainUnits
    kind: str = "monthly"
    pooled: list[tuple[np.datetime64, int]] = field(default_factory=list)


def implausible(
    series: Series, month: np.ndarray, months: np.ndarray, mm: np.ndarray, source: Source, *, wide: bool
) -> InputError | None:
    """Why totals `(period, cell)` cannot be rain in the file's units. The study's own `units` are trusted."""
    cube = series.cube
    if looks_like_anomalies(mm):
        return InputError(
            f"{cube.origin}: much of '{cube.variable}' is negative, so it holds anomalies, not rain totals. "
            "Get the provider's file of totals."
        )
    if source.units is None and (too_dry(mm, series.units) or too_wet(mm, days_in(month, months), wide=wide)):
        return wrong_units(cube, series.units, mm, month, months, daily=series.kind != "monthly")
    return None


def rain_series(
    cubes: Iterable[Cube], source: Source, choose: Callable[[Cube], Regridder], *, daily: bool
) -> list[Series]:
    """Rain in millimetres at the points, or on the cells, that `choose` gives for a cube's places."""
    found: dict[tuple[object, ...], Series] = {}

    def plan(cube: Cube) -> tuple[np.ndarray, Sink]:
        stated = require_rain(cube, source.units)
        key = cube.places.signature
        if key not in found:
            gauges = isinstance(cube.places, Stations)
            ledger = Ledger(keep_days=daily, missing_days=source.missing_days, keep_patterns=gauges)
            found[key] = Series(cube, choose(cube), ledger, stated)
        series = found[key]
        if cube.pooled is not None:
            steps, points = np.nonzero(cube.pooled)
            series.pooled += zip(cube.steps.dates[steps], points.tolist(), strict=True)

        def sink(steps: Steps, kind: str, values: np.ndarray) -> None:
            if kind == "sub-daily":
                raise InputError(f"{cube.origin} has several steps a day. Add them up to daily totals first.")
            if daily and kind != "daily":
                raise InputError(
                    f"{cube.origin} is {kind}, and this study needs daily rain, for its target or for "
                    "[subseasonal]. Give daily rain."
                )
            units = stated
            if kind == "monthly":
                months = np.maximum(steps.months, 1)
                days = days_in(steps.month, months)
                if source.units is None and is_era5_rate(cube):
                    units = replace(stated, per="day")
            else:
                days = spans(steps, kind)[1]
                months = days / steps.month_days
            mm = values * units.to_mm(days, months)[:, None]
            if (mm < 0).any():
                mm[(mm < 0) & (mm > -_PACKING_MM_A_DAY * days[:, None])] = 0
                # A sum or a mean would hide a negative value from the checks on the landed table.
                if (kind != "monthly" or series.regrid.weights is not None) and (mm < 0).any():
                    step, point = np.argwhere(mm < 0)[0]
                    raise InputError(
                        f"{cube.origin}: '{cube.variable}' is {values[step, point]:g} on "
                        f"{steps.dates[step]}, and rain cannot be negative. Get totals if these are "
                        "anomalies, or list a code under `missing`."
                    )
            series.units, series.kind = units, kind
            series.ledger.add(steps, kind, series.regrid(mm), cube.origin)

        return series.regrid.points, sink

    pour(cubes, plan, source, signed=False)
    return list(found.values())
