"""A file as a DataArray, by the readers of the pipeline."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..sources.dynamical.runs import runs_of
from ..sources.dynamical.starts import implies_forecast
from ..sources.formats.cube import Cube, Grid, Stations
from ..sources.formats.files import find_files
from ..sources.formats.times import Steps, frequency
from ..sources.indices.published import read_index
from ..sources.inspection import as_index, observed_quantity
from ..sources.inspection.cubes import held
from ..sources.observed.reader import read_observed
from ..sources.observed.units.conversion import UnitsError, without_fills
from ..sources.space.geometry import ordered
from ..sources.space.regrid import Regridder
from ..studies.cells import station_ids
from ..studies.errors import InputError
from ..studies.keys.domain import Domain
from ..studies.keys.sources import Source
from ..studies.months import to_dates, to_numbers
from ..studies.quantities import RAIN, Quantity
from ..studies.section import validate
from .inputs import EAST, NORTH

_CALLER = Path("rh.read")


def read(
    path: Path | str | Sequence[Path | str],
    *,
    quantity: str | None = None,
    domain: Mapping[str, Any] | None = None,
    **keys: Any,
) -> xr.DataArray:
    """Read a file of observations, of an index, of a field or of a system's forecasts, as a study would.

    Rain comes in millimetres a step, with NaN for every code of a missing value. Flow comes in m3/s and
    temperature in degrees Celsius, if `quantity` asks for them. Anything else keeps the file's units. So does
    a quantity whose units cannot be right, with a warning.
    Where a step is a season, the coordinate `months` gives its length.

    Args:
        path: A file, a glob, or a list of them.
        quantity: `"flow"` or `"temperature"`, to read observations of it. The default is rain.
        domain: The keys of `[domain]`, to read only a part of the observations or to put them on a grid.
        **keys: Those of a source in a study file, such as `variable`, `units`, `season` or `missing`.

    Returns:
        An index on `(time,)`; observations on `(time, lat, lon)` or `(time, station)`; forecasts with
        `(start, lead, member)` in place of `time`.

    Raises:
        InputError: The file cannot be read. The message says why.

    Example:
        >>> rain = rh.read("rain.nc")
        >>> rain.dims, rain.attrs["units"]
        (('time', 'lat', 'lon'), 'mm')
    """
    paths = [path] if isinstance(path, Path | str) else path
    source = validate(Source, {"path": [str(one) for one in paths], **keys}, file=_CALLER)
    area = validate(Domain, dict(domain or {}), file=_CALLER, place=("domain",))
    files = find_files(source)
    if files[0].suffix.lower() in (".geojson", ".shp"):
        raise InputError(f'{files[0]} holds outlines, not values. Give it as domain={{"regions": ...}}.')
    asked = observed_quantity(quantity)
    if not asked and as_index(files[0], source) is not None:
        return _index(files, source)
    with ExitStack() as keep:
        cubes, kind = held(files, source, asked, keep)
        first = cubes[0]
        observed = kind == (asked or RAIN).name and not implies_forecast(first)
        if domain and not observed:
            raise InputError(
                f"{first.origin} is not observed {(asked or RAIN).name}, so domain has no effect. Use sel."
            )
        try:
            if observed:
                return _observed(files, source, area, asked or RAIN, cubes)
            if kind.startswith("rain") and implies_forecast(first):
                return _runs(cubes, source)
        except UnitsError as error:
            if domain:
                raise
            warnings.warn(f"{error} The values are given as the file has them.", stacklevel=2)
        return _as_stored(cubes, source, "category" if kind == "probability" else "member")


def _require_alike(cubes: list[Cube], *, units: bool) -> None:
    first = cubes[0]
    for cube in cubes:
        if cube.places.signature != first.places.signature or (units and cube.units != first.units):
            raise InputError(f"{first.origin} and {cube.origin} differ in places or units. Read them apart.")


def _index(files: Sequence[Path], source: Source) -> xr.DataArray:
    index = read_index(files, source, source.variable or files[0].name.partition(".")[0])
    # The delay goes with the array, since a centred mean is recognised by its file.
    attrs = {"delay": index.delay} if index.delay else {}
    return xr.DataArray(
        index.value, {"time": _times(to_dates(index.month))}, name=source.variable, attrs=attrs
    )


def _observed(
    files: Sequence[Path], source: Source, domain: Domain, quantity: Quantity, cubes: list[Cube]
) -> xr.DataArray:
    first = cubes[0]
    steps = first.steps
    if len(steps) == 1 and not steps.months.all():
        steps = replace(
            Steps.of_dates(np.concatenate([cube.steps.stamps for cube in cubes])), daily=steps.daily
        )
    rain = read_observed(
        files, source, domain, quantity=quantity, daily=frequency(steps, first.origin) == "daily"
    )
    cells = rain.cells
    if rain.day is not None and rain.daily_values is not None:
        steps, mm = Steps.of_dates(rain.day), rain.daily_values
    else:
        steps, mm = Steps.of_months(rain.month, rain.months), rain.values
    if cells.gridded:
        places = Grid(cells.grid_lat, cells.grid_lon)
        rows, columns = _positions(cells.grid_lat, cells.lat), _positions(cells.grid_lon, cells.lon)
        values = np.full((len(mm), len(places)), np.nan)
        values[:, rows * len(places.lon) + columns] = mm
    else:
        keys = [key for cube in cubes if isinstance(cube.places, Stations) for key in cube.places.key]
        by_id = dict(zip(station_ids(keys), keys, strict=True))
        names = np.asarray(cells.name)
        codes = [by_id.get(one, name) for one, name in zip(cells.id, names, strict=True)]
        places, values = Stations(np.array(codes, dtype=object), names, cells.lat, cells.lon), mm
    return _array(steps, values[:, None], places, quantity.name, {"units": quantity.cf_unit})


def _runs(cubes: list[Cube], source: Source) -> xr.DataArray:
    _require_alike(cubes, units=False)
    first = cubes[0]
    daily = first.steps.hours is not None or (
        first.steps.start is None and frequency(first.steps, first.origin) in ("daily", "sub-daily")
    )
    runs = list(
        runs_of(cubes, source, lambda cube: Regridder(np.arange(len(cube.places))), daily=daily, wide=False)
    )
    blocks = [run.mm if run.daily_mm is None else run.daily_mm for run in runs]
    start = np.repeat([run.start for run in runs], [len(block) for block in blocks])
    if daily:
        days = np.concatenate([run.windows[:, 1] for run in runs if run.windows is not None])
        steps = replace(Steps.of_dates(start + days), start=start, hours=24.0 * days)
    else:
        lead, months = (np.concatenate([getattr(run, name) for run in runs]) for name in ("lead", "months"))
        steps = replace(Steps.of_months(to_numbers(start) + lead, months), start=start)
    name = "rain_anomaly" if runs[0].anomaly else "rain"
    return _array(steps, _stacked(blocks), first.places, name, {"units": "mm"})


def _as_stored(cubes: list[Cube], source: Source, member: str) -> xr.DataArray:
    first, points = cubes[0], np.arange(len(cubes[0].places))
    _require_alike(cubes, units=True)
    blocks = [cube.read(np.arange(len(cube.steps)), points) for cube in cubes]
    values = without_fills(_stacked(blocks), source.missing, signed=True)
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(cube.steps, name) for cube in cubes])
        for name, value in vars(first.steps).items()
        if isinstance(value, np.ndarray)
    }
    attrs = {"units": source.units or first.units, "long_name": first.title}
    array = _array(replace(first.steps, **joined), values, first.places, first.variable, attrs)
    if member == "category":
        return array.rename(member="category").assign_coords(category=list(first.members))
    return array


def _stacked(blocks: list[np.ndarray]) -> np.ndarray:
    """Blocks `(step, member, point)` as one, with NaN for the members that a block lacks."""
    most = max(block.shape[1] for block in blocks)
    return np.concatenate(
        [
            np.pad(block, [(0, 0), (0, most - block.shape[1]), (0, 0)], constant_values=np.nan)
            for block in blocks
        ]
    )


def _array(
    steps: Steps, values: np.ndarray, places: Grid | Stations, name: str, attrs: dict[str, str]
) -> xr.DataArray:
    """`values` is `(step, member, point)`."""
    if steps.start is None:
        order = np.argsort(steps.stamps, kind="stable")
        coords: dict[str, Any] = {"time": _times(steps.stamps[order])}
        dims, values, months = ["time"], values[order], steps.months[order]
    else:
        ahead = steps.month - to_numbers(steps.start) if steps.hours is None else steps.hours
        starts, row = np.unique(steps.start, return_inverse=True)
        periods, column = np.unique(np.column_stack([ahead, steps.months]), axis=0, return_inverse=True)
        spread = np.full((len(starts), len(periods), *values.shape[1:]), np.nan)
        spread[row, column.ravel()] = values
        leads, months = periods.T
        lead = (leads, {"units": "months"}) if steps.hours is None else (leads / 24, {"units": "days"})
        coords = {"start": _times(starts), "lead": ("lead", *lead)}
        dims, values = ["start", "lead"], spread
    if months.max() > 1:
        coords["months"] = int(months[0]) if months.min() == months.max() else (dims[-1], months)
    if steps.start is None and values.shape[-2] == 1:
        values = values[..., 0, :]
    else:
        dims, coords["member"] = [*dims, "member"], np.arange(values.shape[-2])
    if isinstance(places, Grid):
        rows, columns = ordered(places)
        values = values[..., places.points(rows, columns)].reshape(
            *values.shape[:-1], len(rows), len(columns)
        )
        lon = np.unwrap(places.lon[columns], period=360)
        coords |= {"lat": ("lat", places.lat[rows], NORTH), "lon": ("lon", lon, EAST)}
        return xr.DataArray(values, coords, [*dims, "lat", "lon"], name, attrs)
    coords |= {
        "station": ("station", places.key.astype(str), {"cf_role": "timeseries_id"}),
        "name": ("station", places.name.astype(str)),
        "lat": ("station", places.lat, NORTH),
        "lon": ("station", places.lon, EAST),
    }
    return xr.DataArray(values, coords, [*dims, "station"], name, attrs)


def _positions(axis: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    order = np.argsort(axis)
    return order[np.searchsorted(axis[order], degrees - 1e-4)]


def _times(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[ns]")
