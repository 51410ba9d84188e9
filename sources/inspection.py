"""How a file is understood, in words, and whether a download is whole."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..studies.errors import InputError
from ..studies.keys.sources import Source
from ..studies.months import label, to_numbers
from ..studies.seasons import Season
from .dynamical.runs import runs_of
from .dynamical.starts import implies_forecast, with_starts
from .formats.archives import Part, unpacked
from .formats.cpt.blocks import parse_blocks
from .formats.cube import Cube, Grid, Stations
from .formats.grib import message_places
from .formats.netcdf.cubes import open_dataset
from .formats.opening import open_cubes
from .formats.tables.text import columns, find_column, read_part, read_text
from .formats.times import frequency
from .indices.fields import monthly_means
from .indices.published import Published, read_index, read_published
from .indices.year_rows import year_rows
from .rainfall.monthly_series import implausible, rain_series
from .records import Index
from .space.domain import read_regions
from .space.gauges import misplaced
from .space.geometry import describe_extent, is_wide, ordered, steps_of
from .space.regrid import Regridder
from .units.conversion import UnitsError, parse_rain_units
from .units.magnitudes import looks_like_anomalies
from .units.variables import quantity, quantity_of

Lines = dict[str, str]

_MOST_VALUES = 20_000_000


def verify_opens(path: Path) -> None:
    """Raise `InputError` unless the file is whole and holds data. It reads no values of a NetCDF file."""
    with unpacked(path) as parts:
        for part in parts:
            if part.kind == "netcdf":
                dataset, close = open_dataset(part)
                close()
                if not any(variable.size for variable in dataset.variables.values()):
                    raise InputError(f"{part.name} holds no values. Download it again.")
            elif part.kind == "grib":
                message_places(part)
            elif part.kind == "cpt":
                parse_blocks(read_text(part), part.name)
            elif part.kind == "parquet":
                read_part(part)
            else:
                _verify_text(part)


def _verify_text(part: Part) -> None:
    text = read_text(part)
    if sum(any(character.isdigit() for character in line) for line in text.split("\n")[:500]) < 2:
        raise InputError(f"{part.name} holds a message, not data: {text.strip()[:80]!a}. Download it again.")
    year_rows(text, part.name, None)


def inspect_file(path: Path, **keys: Any) -> Lines:
    """Labels and values, in the order to print them. What a study would be refused for is a warning here."""
    if path.suffix.lower() == ".geojson":
        names = [name for name, _ in read_regions(path)]
        return {"file": str(path), "format": "GeoJSON", "regions": _listed(names)}
    source = Source(path=(str(path),), **keys)
    with unpacked(path) as parts:
        packed = {} if parts[0].path == path else {"archive": _counted(len(parts), "file")}
        lines = _as_series(path, parts[0], source) if len(parts) == 1 else None
    return {"file": str(path), **packed, **(lines or _as_cubes(path, source))}


def _as_series(path: Path, part: Part, source: Source) -> Lines | None:
    """The lines for an index or a table of forecasts; None for what may be rain."""
    if part.kind not in ("text", "parquet"):
        return None
    if part.kind == "parquet" or year_rows(read_text(part), part.name, None) is None:
        table = read_part(part)
        if find_column(table, ["p_below", "forecast_mm"]):
            found = {"rows": f"{len(table):,}", "columns": _listed(columns(table))}
            return {"format": "table of forecasts, for `rainhouse verify`", **found}
    try:
        published = read_published(part, source, None)
        if not _is_index(published, source):
            return None
        chosen = source.model_copy(update={"variable": published.variable}) if published.others else source
        index = read_index([path], chosen, "")
    except InputError:
        # The reader of rain tables says what is wrong.
        return None
    return {
        "format": published.format,
        "variable": published.variable,
        **({"other variables": _listed(published.others)} if published.others else {}),
        "quantity": "climate index, " + ("raw values with a seasonal cycle" if index.raw else "anomalies"),
        "step": "monthly" + (f", a centred mean, known late (delay = {index.delay})" if index.delay else ""),
        **_period(index.month, np.ones_like(index.month)),
        "values": _summary(index.value),
    }


def as_index(path: Path, source: Source) -> Index | None:
    """The file's index; None for what may be rain or a field."""
    with unpacked(path) as parts:
        if len(parts) > 1 or parts[0].kind not in ("text", "parquet", "workbook"):
            return None
        try:
            published = read_published(parts[0], source, None)
            chosen = (
                source.model_copy(update={"variable": published.variable}) if published.others else source
            )
            return read_index([path], chosen, "") if _is_index(published, source) else None
        except InputError:
            return None


def _is_index(published: Published, source: Source) -> bool:
    if not published.format.startswith(("table", "Parquet")):
        return True
    named = any(quantity(name) == "rain" for name in (published.variable, *published.others))
    value = published.value[published.value > -99]
    # Rain is never negative, and varies far more than a temperature or a pressure does.
    if named or source.units or not value.size:
        return False
    return looks_like_anomalies(value) or 0 < value.std() < 0.15 * value.mean()


def _as_cubes(path: Path, source: Source) -> Lines:
    with ExitStack() as keep:
        cubes = list(open_cubes([path], source, "any", keep))
        first = next((cube for cube in cubes if quantity_of(cube, source) == "rain"), cubes[0])
        cubes = [cube for cube in cubes if cube.variable == first.variable]
        kind, warnings = quantity_of(first, source), list(first.notes)
        lines = {
            "format": first.format,
            "variable": first.variable + (f" ({first.title})" if first.title else ""),
            **({"other variables": _listed(first.others)} if first.others else {}),
            "quantity": kind,
            "units": f"{source.units} (the file says '{first.units}')"
            if source.units
            else first.units or "not given",
            **_places(first.places, warnings),
        }
        if kind == "probability":
            lines |= {"categories": str(len(first.members)), **_period(first.steps.month, first.steps.months)}
        elif implies_forecast(first):
            _add_forecasts(lines, cubes, source, warnings)
        else:
            _add_observations(lines, cubes, source, warnings)
    if kind != "rain":
        use = "can serve as a dynamical forecast only" if kind == "rain anomaly" else "cannot be read as rain"
        warnings.insert(0, f"it holds {kind}, not rain totals, and {use}")
    return lines | ({"warnings": "; ".join(text.rstrip(".") for text in warnings)} if warnings else {})


def _places(places: Grid | Stations, warnings: list[str]) -> Lines:
    if isinstance(places, Grid):
        rows, columns = ordered(places)
        size = " x ".join(dict.fromkeys(f"{step:.4g}" for step in steps_of(places)))
        shape = (
            f"{len(rows)} x {len(columns)} points, {size}-degree spacing" if len(places) > 1 else "1 point"
        )
        return {"grid": f"{shape}; {describe_extent(places)}"}
    wrong = misplaced(places.lat, places.lon)
    if wrong.any():
        names = _listed(list(places.name[wrong]))
        warnings.append(f"{_counted(wrong.sum(), 'station')} at impossible places, left out: {names}")
    return {"stations": f"{len(places):,}; {describe_extent(Grid(places.lat[~wrong], places.lon[~wrong]))}"}


def _sampler(cubes: list[Cube], lines: Lines) -> Callable[[Cube], Regridder]:
    """Takes every point, or as many as are quick to read."""
    stride = 1 + sum(len(cube.places) * len(cube.steps) * len(cube.members) for cube in cubes) // _MOST_VALUES
    if stride > 1:
        lines["sample"] = f"the figures below are from one point in {stride}"
    return lambda cube: Regridder(np.arange(0, len(cube.places), stride))


def _add_observations(lines: Lines, cubes: list[Cube], source: Source, warnings: list[str]) -> None:
    first, sampler = cubes[0], _sampler(cubes, lines)
    month = np.unique(np.concatenate([cube.steps.month for cube in cubes]))
    months = np.full(len(month), max(1, first.steps.months.max()))
    kind = frequency(first.steps, first.origin) or ("daily" if len(month) < len(cubes) else "monthly")
    lines["step"] = kind if months[0] == 1 else f"seasons of {months[0]} months"
    if first.steps.calendar in ("360_day", "noleap", "all_leap"):
        lines["calendar"] = first.steps.calendar
    lines |= _period(month, months)
    try:
        if lines["quantity"] == "rain":
            series = rain_series(cubes, source, sampler, daily=False)[0]
            month, months, values = series.ledger.finish()
            unit = "mm a month" if (months == 1).all() else "mm a season"
            if series.units.per == "day" and parse_rain_units(source.units or first.units) != series.units:
                lines["units"] += ", which in ERA5's monthly means is metres a day"
            wide = isinstance(first.places, Grid) and is_wide(first.places)
            if error := implausible(series, month, months, values, source, wide=wide):
                warnings.append(str(error).removeprefix(f"{first.origin}: "))
        else:
            month, values, unit = monthly_means(cubes, source, sampler)
            months = np.ones_like(month)
    except UnitsError as error:
        warnings.append(str(error).removeprefix(f"{first.origin}: "))
        return
    filled, used = np.isfinite(values).any(axis=1), np.isfinite(values).any(axis=0)
    if not filled.any():
        warnings.append("it has no whole month of values")
        return
    lines |= _period(month[filled], months[filled])
    share = np.isnan(values[filled][:, used]).mean()
    lines["coverage"] = (
        f"{used.sum():,} of {used.size:,} places have data; {share:.1%} of their values are missing"
    )
    lines["values"] = f"{_summary(values)} {unit}".strip()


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
        leads, length = np.unique(real.month - to_numbers(np.asarray(real.start))), real.months.max()
        lines["step"] = "monthly" if length == 1 else f"seasons of {length} months"
        lines["leads"] = ", ".join(map(str, leads))
        if len(set(zip(np.asarray(real.start), real.month, real.months, strict=True))) < len(real):
            warnings.append("a lead is given twice, and is read once if the values agree")
        lines["period"] = _period(np.unique(real.month), np.full(1, length))["period"]
    else:
        lines["step"] = "daily" if np.diff(np.unique(steps.hours)).min(initial=24) >= 24 else "sub-daily"
        lines["leads"] = f"{np.ceil(steps.hours.max() / 24):g} days"
        lines["period"] = f"{starts[0]} to {starts[-1] + int(np.ceil(steps.hours.max() / 24)) - 1}"
    lines["gaps"] = _period(np.unique(to_numbers(starts)), np.ones(1, dtype="int64"))["gaps"]
    if not lines["quantity"].startswith("rain"):
        return
    daily, wide = steps.hours is not None, isinstance(dated[0].places, Grid) and is_wide(dated[0].places)
    try:
        runs = list(runs_of(dated, source, _sampler(dated, lines), daily=daily, wide=wide))
    except UnitsError as error:
        warnings.append(str(error).removeprefix(f"{dated[0].origin}: "))
        return
    if runs[0].anomaly:
        lines["quantity"] = "rain anomaly, forecast"
    values = np.concatenate([np.ravel(run.daily_mm if run.daily_mm is not None else run.mm) for run in runs])
    lines["values"] = (
        f"{_summary(values)} mm a {'day' if daily else 'month' if runs[0].months[0] == 1 else 'season'}"
    )


def _period(month: np.ndarray, months: np.ndarray) -> Lines:
    """The span of ascending periods, and the gaps in it. Months that no year has are not gaps."""
    span = np.arange(month[0], month[-1] + 1)
    held = np.unique(month % 12)
    period = f"{label(month[0])} to {label(month[-1] + max(months[-1], 1) - 1)}"
    if len(held) < 12 and len(span) > 12:
        period += f", {', '.join(Season(int(first) + 1, int(max(months[0], 1))).name for first in held)} only"
        span = span[np.isin(span % 12, held)]
    missing = np.setdiff1d(span, month)
    stretches = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
    named = [label(run[0]) + (f" to {label(run[-1])}" if len(run) > 1 else "") for run in stretches]
    return {
        "period": period,
        "gaps": f"{_counted(len(missing), 'month')}: {_listed(named)}" if named else "none",
    }


def _summary(values: np.ndarray) -> str:
    known = values[np.isfinite(values)].astype(float)
    return f"{known.min():.5g} to {known.max():.5g}, mean {known.mean():.5g}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * int(number != 1)}"
