"""Streams observed cubes into monthly series, one for each set of places that the files have."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import days_in
from ...studies.quantities import Quantity
from ..formats.cube import Cube, Stations
from ..formats.times import Steps, frequency, spans
from ..space.regrid import Regridder
from .contradictions import require_fitting_method, require_plain_days, unstated_length
from .month_totals import Ledger
from .units.conversion import MeanUnits, RainUnits, Units, is_code, without_codes
from .units.magnitudes import looks_like_anomalies, out_of_range, too_dry, too_wet, wrong_units
from .units.variables import is_era5_rate, require_quantity

Sink = Callable[[Steps, str, np.ndarray], None]
"""Takes steps, their frequency and their values `(step, point)`."""

_LONE_STEPS_TO_JUDGE = 40
# Packing leaves dry points a hair below zero.
_PACKING_MM_A_DAY = 0.002


def pour(
    cubes: Iterable[Cube],
    plan: Callable[[Cube], tuple[np.ndarray, Sink]],
    cleaned: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Reads each cube in batches, at the points and into the sink that `plan` gives for it.

    `cleaned` takes the codes out of a batch. A file of one step does not show whether it is a day or a
    month, so it waits for the others.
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
        for batch in cube.batches(np.arange(len(cube.steps)), points) if len(points) else ():
            steps, values = cube.steps.take(batch), cleaned(cube.read(batch, points)[:, 0])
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


@dataclass
class Series:
    """The record of the files that share their places. `cube` is the first of them.

    `pooled` has the date and the point of each day whose own rain is unknown (see `Cube.pooled`).
    """

    cube: Cube
    regrid: Regridder
    ledger: Ledger
    quantity: Quantity
    units: Units
    kind: str = "monthly"
    pooled: list[tuple[np.datetime64, int]] = field(default_factory=list)


def implausible(
    series: Series, month: np.ndarray, months: np.ndarray, values: np.ndarray, source: Source, *, wide: bool
) -> InputError | None:
    """Why `values` `(period, cell)` cannot be what the file says. The study's own `units` are trusted."""
    cube, units = series.cube, series.units
    if series.kind == "monthly" and (error := unstated_length(cube, month, months, source)):
        return error
    if isinstance(units, MeanUnits):
        return None if source.units else out_of_range(cube, units, values, series.quantity)
    if looks_like_anomalies(values):
        return InputError(
            f"{cube.origin}: much of '{cube.variable}' is negative, so it holds anomalies, not rain totals. "
            "Get the provider's file of totals."
        )
    # Only the domain of a download may be kept, so its file cannot show that rain elsewhere is heavy.
    if source.units is None and (
        (source.provider is None and too_dry(values, units))
        or too_wet(values, days_in(month, months), wide=wide)
    ):
        return wrong_units(cube, units, values, month, months, daily=series.kind != "monthly")
    return None


def observed_series(
    cubes: Iterable[Cube],
    source: Source,
    quantity: Quantity,
    choose: Callable[[Cube], Regridder],
    *,
    daily: bool,
) -> list[Series]:
    """The quantity, in its unit, at the points, or on the cells, that `choose` gives for a cube."""
    found: dict[tuple[object, ...], Series] = {}
    mean = quantity.over_time == "mean"

    def plan(cube: Cube) -> tuple[np.ndarray, Sink]:
        stated = require_quantity(cube, source.units, quantity)
        if frequency(cube.steps, cube.origin) == "daily":
            require_plain_days(cube, source)
        key = cube.places.signature
        if key not in found:
            gauges = isinstance(cube.places, Stations) and "gauge" in quantity.checks
            ledger = Ledger(
                mean=mean, keep_days=daily, missing_days=source.missing_days, keep_patterns=gauges
            )
            found[key] = Series(cube, choose(cube), ledger, quantity, stated)
        series = found[key]
        if cube.pooled is not None:
            steps, points = np.nonzero(cube.pooled)
            series.pooled += zip(cube.steps.dates[steps], points.tolist(), strict=True)

        def sink(steps: Steps, kind: str, values: np.ndarray) -> None:
            if kind == "sub-daily" and not mean:
                raise InputError(f"{cube.origin} has several steps a day. Add them up to daily totals first.")
            if daily and kind != "daily":
                raise InputError(
                    f"{cube.origin} is {kind}, and this study needs daily {quantity.name}, for its target or "
                    f"its weeks. Give daily {quantity.name}."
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
            if source.units is None:
                require_fitting_method(cube, units, values, days)
            converted = units.convert(values, days, months)
            if isinstance(units, RainUnits) and (converted < 0).any():
                converted[(converted < 0) & (converted > -_PACKING_MM_A_DAY * days[:, None])] = 0
            # A sum or a mean would hide an impossible value from the checks on the landed table.
            if kind != "monthly" or series.regrid.weights is not None:
                _require_possible(cube, steps, values, converted, quantity)
            series.units, series.kind = units, kind
            series.ledger.add(steps, kind, series.regrid(converted), cube.origin)

        return series.regrid.points, sink

    def cleaned(values: np.ndarray) -> np.ndarray:
        if codes := tuple(code for code in source.trace if not isinstance(code, str)):
            values = np.where(is_code(values, codes), 0.0, values)
        return without_codes(values, source.missing, quantity)

    pour(cubes, plan, cleaned)
    return list(found.values())


def _require_possible(
    cube: Cube, steps: Steps, values: np.ndarray, converted: np.ndarray, quantity: Quantity
) -> None:
    low, high = quantity.plausible
    bad = converted < low
    if quantity.over_time == "mean":
        bad |= converted > high
        # Many impossible values are wrong units, which `implausible` explains.
        if bad.any() and len(np.unique(values[bad])) > 5:
            return
    for step, point in np.argwhere(bad)[:1]:
        cause = "rain cannot be negative" if low == 0 else f"that is no possible {quantity.noun}"
        raise InputError(
            f"{cube.origin}: '{cube.variable}' is {values[step, point]:g} on {steps.dates[step]}, and "
            f"{cause}. If it is a code for no value, set missing = {values[step, point]:g}."
            + " If the file holds anomalies, get the provider's totals."
            * (low == 0)
        )
