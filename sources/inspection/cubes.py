"""What `rainhouse inspect` says of rain, fields and forecasts."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import to_numbers
from ...studies.quantities import QUANTITIES, RAIN, Quantity
from ..dynamical.runs import runs_of
from ..dynamical.starts import implies_forecast, with_starts
from ..formats.cube import Cube, Grid, Stations
from ..formats.tables.account import counted
from ..formats.tables.words import listed
from ..formats.times import Steps, frequency
from ..glance import mean_year, monthly_sums
from ..indices.fields import monthly_means
from ..limits import MOST_CELLS, MOST_POINTS, require_at_most
from ..observed.contradictions import DatingError
from ..observed.gauge_checks import find_faults
from ..observed.gauges import misplaced, station_cells
from ..observed.monthly_series import Series, implausible, observed_series
from ..observed.opening import open_cubes
from ..observed.units.conversion import UnitsError, parse_rain_units, without_fills
from ..observed.units.variables import NoSuchVariableError, quantity_of
from ..space.geometry import describe_extent, is_wide, ordered, steps_of
from ..space.regrid import Regridder
from .words import Lines, keys_to_paste, span, summary

_MOST_VALUES = 20_000_000
_MOST_SHOWN = 5


def held(
    files: Sequence[Path], source: Source, asked: Quantity | None, keep: ExitStack
) -> tuple[list[Cube], str]:
    """The cubes of the quantity that is asked for, or else of what the files hold; and what that is."""
    try:
        cubes = list(open_cubes(files, source, "any", keep, quantity=asked or RAIN))
        first = next((cube for cube in cubes if quantity_of(cube, source) == (asked or RAIN).name), cubes[0])
        kind = quantity_of(first, source)
        found = QUANTITIES.get(kind) if first.format.startswith("table") else None
    except NoSuchVariableError as error:
        if asked or error.holds is None:
            raise
        return held(files, source, error.holds, keep)
    if not asked and found not in (None, RAIN):
        return held(files, source, found, keep)
    # Files of one record may each have their own name for it.
    return [
        cube
        for cube in cubes
        if cube.variable == first.variable or (quantity_of(cube, source) == kind and kind in QUANTITIES)
    ], kind


def describe_cubes(files: Sequence[Path], source: Source, asked: Quantity | None) -> Lines:
    with ExitStack() as keep:
        cubes, kind = held(files, source, asked, keep)
        first = cubes[0]
        warnings = _first_few([note for cube in cubes for note in cube.notes])
        accounts = _first_few([cube.account for cube in cubes if cube.account])
        versions = list(dict.fromkeys(cube.version for cube in cubes if cube.version))
        lines = {
            "format": listed(list(dict.fromkeys(cube.format for cube in cubes))),
            **({"version": listed(versions)} if versions else {}),
            "variable": first.variable + (f" ({first.title})" if first.title else ""),
            **({"other variables": listed(first.others)} if first.others else {}),
            "quantity": kind,
            "units": f"{source.units} (the file says '{first.units}')"
            if source.units and first.units and first.units != source.units
            else source.units or first.units or "not given",
            **_places(cubes, warnings),
        }
        if kind == "probability":
            lines |= {"categories": str(len(first.members)), **span(first.steps.month, first.steps.months)}
        elif implies_forecast(first) or source.lead is not None:
            _add_forecasts(lines, cubes, source, warnings)
        elif len(cubes) == 1 and _may_be_part_of_a_month(first, source):
            _add_lone_step(lines, first, source, warnings)
        else:
            _add_observations(lines, cubes, source, warnings)
    if kind != (own := (asked or RAIN).name):
        use = (
            "can serve as a dynamical forecast only"
            if kind == f"{own} anomaly"
            else f"cannot be read as {own}"
        )
        if asked or kind not in QUANTITIES:
            warnings.insert(0, f"it holds {kind}, not {own}{' totals' * (own == 'rain')}, and {use}")
    lines |= {"account": " | ".join(accounts)} if accounts else {}
    lines |= {"warnings": "; ".join(text.rstrip(".") for text in warnings)} if warnings else {}
    if kind == "probability":
        return lines
    forecast, observed = "starts" in lines, QUANTITIES.get(kind.removesuffix(" anomaly"))
    if not (observed and (forecast or kind in QUANTITIES)):
        return lines | keys_to_paste("[fields.NAME]", source, after="forecast = true" * forecast)
    before = f'quantity = "{observed.name}"' * (observed is not RAIN)
    return lines | keys_to_paste("[dynamical.NAME]" if forecast else "[observed]", source, before=before)


def _first_few(texts: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(texts))
    more = len(distinct) - _MOST_SHOWN
    return distinct[:_MOST_SHOWN] + [f"and {more:,} more"] * (more > 0)


def _places(cubes: list[Cube], warnings: list[str]) -> Lines:
    first = cubes[0].places
    if isinstance(first, Grid):
        rows, columns = ordered(first)
        size = " x ".join(dict.fromkeys(f"{step:.4g}" for step in steps_of(first)))
        shape = f"{len(rows)} x {len(columns)} points, {size}-degree spacing" if len(first) > 1 else "1 point"
        grid, remedy = f"{shape}; {describe_extent(first)}", "A study can read a `box` of it under [domain]"
        what = f"{cubes[0].origin} ({grid}) is too large to inspect: it has {{}} points"
        require_at_most(len(first), MOST_POINTS, what, f"{remedy}.")
        if len(first) > MOST_CELLS:
            warnings.append(f"it has more than the {MOST_CELLS:,} cells that a study takes. {remedy}")
        if any(cube.places.signature != first.signature for cube in cubes):
            warnings.append("the files are not all on this grid")
        return {"grid": grid}
    networks = [cube.places for cube in cubes if isinstance(cube.places, Stations)]
    key, name, lat, lon = (
        np.concatenate([getattr(network, part) for network in networks])
        for part in ("key", "name", "lat", "lon")
    )
    once = np.sort(np.unique(key, return_index=True)[1])
    name, lat, lon = name[once], lat[once], lon[once]
    wrong = misplaced(lat, lon)
    if wrong.any():
        warnings.append(
            f"{counted(int(wrong.sum()), 'station')} at impossible places, left out: "
            + listed(list(name[wrong]))
        )
    return {
        "stations": f"{len(name):,}; {describe_extent(Grid(lat[~wrong], lon[~wrong]))}",
        "names": listed(list(name)),
    }


def _sampler(cubes: list[Cube], lines: Lines) -> Callable[[Cube], Regridder]:
    """Takes every point, or as many as are quick to read."""
    stride = 1 + sum(len(cube.places) * len(cube.steps) * len(cube.members) for cube in cubes) // _MOST_VALUES
    if stride > 1:
        lines["sample"] = f"the figures below are from one point in {stride}"
    return lambda cube: Regridder(np.arange(0, len(cube.places), stride))


def _may_be_part_of_a_month(cube: Cube, source: Source) -> bool:
    units = parse_rain_units(source.units or cube.units)
    return len(cube.steps) == 1 and not cube.steps.months[0] and not (units and units.per == "month")


def _add_lone_step(lines: Lines, cube: Cube, source: Source, warnings: list[str]) -> None:
    kind = frequency(cube.steps, cube.origin)
    lines["step"] = f"{kind}, one step" if kind else "one step, which may be a day, a dekad or a month"
    lines["period"] = str(cube.steps.dates[0])
    values = cube.read(np.array([0]), _sampler([cube], lines)(cube).points)
    values = without_fills(values, source.missing, signed=lines["quantity"] != "rain")
    if np.isfinite(values).any():
        lines["values"] = f"{summary(values)} {source.units or cube.units}".strip()
    warnings.append("one step is no record: inspect its folder to see the files as a study reads them")


def _add_observations(lines: Lines, cubes: list[Cube], source: Source, warnings: list[str]) -> None:
    first, sampler = cubes[0], _sampler(cubes, lines)
    month = np.unique(np.concatenate([cube.steps.month for cube in cubes]))
    months = np.full(len(month), max(1, first.steps.months.max()))
    kinds = dict.fromkeys(filter(None, (frequency(cube.steps, cube.origin) for cube in cubes)))
    if not kinds:
        stamps = Steps.of_dates(np.concatenate([cube.steps.stamps for cube in cubes]))
        kinds = [frequency(stamps, first.origin) or "monthly"]
    lines["step"] = ", ".join(kinds) if months[0] == 1 else f"seasons of {months[0]} months"
    if first.steps.calendar in ("360_day", "noleap", "all_leap"):
        lines["calendar"] = first.steps.calendar
    lines |= span(month, months)
    try:
        if quantity := QUANTITIES.get(lines["quantity"]):
            found = observed_series(cubes, source, quantity, sampler, daily=False)
            month, months, values = _side_by_side([_totals(series, source, warnings) for series in found])
            per = " a month" if (months == 1).all() else " a season"
            unit = quantity.unit + per * (quantity.over_time == "sum")
            if (
                getattr(found[0].units, "per", "") == "day"
                and parse_rain_units(source.units or first.units) != found[0].units
            ):
                lines["units"] += ", which in ERA5's monthly means is metres a day"
        else:
            alike = [cube for cube in cubes if cube.places.signature == first.places.signature]
            month, values, unit = monthly_means(alike, source, sampler)
            months = np.ones_like(month)
    except (UnitsError, DatingError) as error:
        warnings.append(str(error).removeprefix(f"{first.origin}: "))
        return
    filled, used = np.isfinite(values).any(axis=1), np.isfinite(values).any(axis=0)
    if not filled.any():
        warnings.append("it has no whole month of values")
        return
    lines |= span(month[filled], months[filled])
    share = np.isnan(values[filled][:, used]).mean()
    lines["coverage"] = (
        f"{used.sum():,} of {used.size:,} places have data; {share:.1%} of their values are missing"
    )
    lines["values"] = f"{summary(values)} {unit}".strip()
    lines["mean year"] = mean_year(month, months, monthly_sums(values), unit.partition(" a ")[0])


def _totals(series: Series, source: Source, warnings: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `Ledger.finish`, with a warning for what a study would refuse or flag."""
    cube, (month, months, mm) = series.cube, series.ledger.finish()
    wide = isinstance(cube.places, Grid) and is_wide(cube.places)
    if error := implausible(series, month, months, mm, source, wide=wide):
        warnings.append(str(error).removeprefix(f"{cube.origin}: "))
    if isinstance(cube.places, Stations) and mm.size and "gauge" in series.quantity.checks:
        gauges = station_cells(cube.places, source.location).take(series.regrid.points)
        warnings += _first_few([fault.detail for fault in find_faults(gauges, month, months, mm)])
    return month, months, mm


def _side_by_side(
    records: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Totals of different places, as `Ledger.finish` gives them, on the periods of them all."""
    periods = np.unique(np.concatenate([month * 1000 + months for month, months, _ in records]))
    blocks = [np.full((len(periods), mm.shape[1]), np.nan) for *_, mm in records]
    for block, (month, months, mm) in zip(blocks, records, strict=True):
        block[np.searchsorted(periods, month * 1000 + months)] = mm
    return periods // 1000, periods % 1000, np.hstack(blocks)


def _add_forecasts(lines: Lines, cubes: list[Cube], source: Source, warnings: list[str]) -> None:
    try:
        dated = [with_starts(cube, source) for cube in cubes]
    except InputError as error:
        warnings.append(str(error))
        return
    warnings += dated[0].notes[len(cubes[0].notes) :]
    steps = dated[0].steps
    starts = np.unique(np.concatenate([np.asarray(cube.steps.start) for cube in dated]))
    lines["quantity"] += ", forecast"
    lines["starts"] = (
        f"{len(starts):,}, {starts[0]} to {starts[-1]}" if len(starts) > 1 else f"1, {starts[0]}"
    )
    lines["members"] = str(len({member for cube in dated for member in cube.members}))
    if steps.hours is None:
        real = steps.take(steps.months > 0)
        if not len(real):
            raise InputError(f"{dated[0].origin} has no step that ends a month. Download it again.")
        leads, length = np.unique(real.month - to_numbers(np.asarray(real.start))), real.months.max()
        lines["step"] = "monthly" if length == 1 else f"seasons of {length} months"
        lines["leads"] = ", ".join(map(str, leads))
        if len(set(zip(np.asarray(real.start), real.month, real.months, strict=True))) < len(real):
            warnings.append("a lead is given twice, and is read once if the values agree")
        targets = np.concatenate([cube.steps.month[cube.steps.months > 0] for cube in dated])
        lines["period"] = span(np.unique(targets), np.full(1, length))["period"]
    else:
        gaps = np.diff(np.unique(steps.hours)) / 24 if steps.days is None else steps.days
        days = gaps.min() if len(gaps) else 1
        lines["step"] = "sub-daily" if days < 1 else "daily" if days == 1 else f"{days:g} days"
        lines["leads"] = f"{np.ceil(steps.hours.max() / 24):g} days"
        lines["period"] = f"{starts[0]} to {starts[-1] + int(np.ceil(steps.hours.max() / 24)) - 1}"
    lines["gaps"] = span(np.unique(to_numbers(starts)), np.ones(1, dtype="int64"))["gaps"]
    if not (of := QUANTITIES.get(lines["quantity"].split()[0].rstrip(","))):
        return
    daily, wide = steps.hours is not None, isinstance(dated[0].places, Grid) and is_wide(dated[0].places)
    try:
        runs = list(runs_of(dated, source, _sampler(dated, lines), daily=daily, wide=wide, of=of))
    except UnitsError as error:
        warnings.append(str(error).removeprefix(f"{dated[0].origin}: "))
        return
    if runs[0].anomaly:
        lines["quantity"] = f"{of.name} anomaly, forecast"
    values = np.concatenate([np.ravel(run.daily_mm if run.daily_mm is not None else run.mm) for run in runs])
    step = (
        "step"
        if "days" in lines["step"]
        else "day"
        if daily
        else "month"
        if runs[0].months[0] == 1
        else "season"
    )
    lines["values"] = f"{summary(values)} {of.unit}" + f" a {step}" * (of.over_time == "sum")
