"""NetCDF and HDF5 files as cubes: which variable to read, and its steps, members and places."""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ...limits import MOST_CELLS, MOST_MEMBERS, MOST_POINTS, require_at_most
from ..archives import Part
from ..cube import Cube, Grid, Stations, Want
from ..dated_names import NameDates, dating_account
from ..times import Steps, with_own_starts
from ..versions import version_of
from .axes import TIME_ROLES, TimeAxes, find_roles
from .groups import open_groups
from .values import Reader, decoded, reading

if TYPE_CHECKING:
    from xarray import Dataset

_STATION_NAMES = ("station_name", "name", "station", "station_id", "stn", "id", "basin", "region")
_TIME_METHOD = re.compile(r"(?i)\b(?:valid_time|time|t|day|month):\s*(?:\w+:\s*)*(\w+)")


def open_netcdf(part: Part, source: Source, want: Want, dates: NameDates | None = None) -> Cube:
    """`dates` knows the names of the file's fellows, for a file that has no time axis."""
    dates = dates or NameDates([part.file_name], source)
    groups, close = open_groups(part)
    with ExitStack() as on_failure:
        on_failure.callback(close)
        with reading(part.name):
            groups = {path: _without_lone_dims(dataset) for path, dataset in groups.items()}
            found, homes = _variables(groups)
            asked = source.variable and _as_listed(source.variable, homes)
            chosen = want.choose(found, asked, part.name)
            path, name = homes[chosen]
            cube = _cube(groups[path], name, found[chosen], part, source, want, dates)
        on_failure.pop_all()
    others = tuple(other for other in found if other != chosen)
    return replace(
        cube,
        others=others,
        version=version_of(groups[path].attrs),
        method=_method(groups[path], name),
        close=close,
    )


def _method(dataset: "Dataset", name: str) -> str:
    """See `Cube.method`."""
    attrs = dataset.variables[name].attrs
    if found := _TIME_METHOD.findall(str(attrs.get("cell_methods", ""))):
        return found[-1].lower()
    history = str(dataset.attrs.get("history", ""))
    if re.search(r"(?i)\bmonthly (total|sum|accumul)", str(attrs.get("long_name"))) or (
        "monsum" in history and not re.search(r"div|mul|mean", history)
    ):
        return "sum"
    # The Climate Data Store's daily statistics keep the attribute, and are stamped on their own day.
    settled = any({"time_shift", "bounds"} & set(found.attrs) for found in dataset.variables.values())
    return (
        "accumulated"
        if attrs.get("GRIB_stepType") == "accum" and not (settled or "daysum" in history)
        else ""
    )


def _without_lone_dims(dataset: "Dataset") -> "Dataset":
    """CPC's NMME files keep their one start on a dimension that the data does not have."""
    used = {dim for found in dataset.variables.values() if found.ndim > 1 for dim in found.dims}
    return dataset.isel(
        {dim: 0 for dim, size in dataset.sizes.items() if used and size == 1 and dim not in used}
    )


def _variables(groups: dict[str, "Dataset"]) -> tuple[dict[str, tuple[str, str]], dict[str, tuple[str, str]]]:
    """The title and units, and the group and name, of each variable. A name that two share has its group."""
    listed = [(path, *item) for path, group in groups.items() for item in _data_variables(group).items()]
    names = Counter(name for _, name, _ in listed)
    labels = [f"{path}/{name}" if path and names[name] > 1 else name for path, name, _ in listed]
    found = {label: about for label, (*_, about) in zip(labels, listed, strict=True)}
    return found, {label: (path, name) for label, (path, name, _) in zip(labels, listed, strict=True)}


def _as_listed(asked: str, homes: dict[str, tuple[str, str]]) -> str:
    """A variable may be asked for with its group, as in `/Grid/precipitation`."""
    return next((label for label, home in homes.items() if "/".join(home) == asked.lstrip("/")), asked)


def _steps(axes: TimeAxes, part: Part, source: Source, want: Want, dates: NameDates) -> tuple[Steps, str]:
    """The steps, and an account of them if they come from the file's name."""
    if axes.names:
        try:
            forecast = axes.is_forecast(expected=want.forecast)
            return axes.steps(forecast=forecast, seasonal=source.season is not None), ""
        except InputError:
            # A single map often has a time axis that only counts it.
            if prod(axes.sizes.values()) > 1 or "start" in axes.names or not dates.has(part.file_name):
                raise
    steps = dates.of([part.file_name], part.name)
    return steps, dating_account(steps)


def _cube(
    dataset: "Dataset",
    name: str,
    about: tuple[str, str],
    part: Part,
    source: Source,
    want: Want,
    dates: NameDates,
) -> Cube:
    origin = part.name
    variable, roles = dataset.variables[name], find_roles(dataset, name)
    axes = TimeAxes(dataset, name, roles, origin)
    if not variable.size:
        raise InputError(f"{origin}: '{name}' has no values. Download it again, with a wider area or period.")
    steps, account = _steps(axes, part, source, want, dates)
    fixed, notes = _level(dataset, roles, source, want, origin)
    if axes.ends:
        steps, moved = with_own_starts(steps)
        notes += moved
    member_dims = [str(dim) for dim in dataset.variables[roles["member"]].dims] if "member" in roles else []
    member_dims = member_dims or [
        str(dim) for dim in variable.dims if str(dim).lower() in ("member", "number", "ens")
    ]
    member_dims = [dim for dim in member_dims if dim not in axes.sizes]
    rest = [str(dim) for dim in variable.dims if dim not in (*axes.sizes, *fixed, *member_dims, "expver")]
    places, place_dims = _places(dataset, roles, rest, origin)
    for dim in set(rest) - set(place_dims):
        if variable.sizes[dim] > 1:
            raise InputError(
                f"{origin}: '{name}' has {variable.sizes[dim]} values along '{dim}', which is no time, "
                "place, level or member. Save one of them to a file of its own."
            )
        fixed[dim] = 0
    if len(steps) == 1 and re.search(r"\bdaily\b", about[0], re.I) and "month" not in about[0].lower():
        steps = replace(steps, daily=True)
    reader = Reader(variable.isel(fixed), axes.sizes, member_dims, place_dims, origin)
    members = range(prod(variable.sizes[dim] for dim in member_dims))
    require_at_most(len(members), MOST_MEMBERS, f"{origin} has {{}} members", "Save fewer, or their mean.")
    if (
        "member" in roles
        and (labels := dataset.variables[roles["member"]].values.ravel()).dtype.kind in "iuf"
    ):
        members = labels if len(set(labels)) == len(members) else members
    kind = "PyCPT NetCDF" if axes.ends else "NetCDF"
    numbers = tuple(map(int, members))
    return Cube(origin, kind, name, *about, places, steps, reader.read, numbers, notes=notes, account=account)


def _data_variables(dataset: "Dataset") -> dict[str, tuple[str, str]]:
    """Name: (title, units) of the variables that are no coordinates or bounds, the placed ones if any."""
    numeric = [
        str(name)
        for name, found in dataset.variables.items()
        if found.ndim and found.dtype.kind in "iuf" and name not in found.dims
        if not re.search(r"(bnds|bounds)$", str(name)) and " since " not in str(found.attrs.get("units"))
    ]
    roles = {name: find_roles(dataset, name) for name in numeric}
    axes = {axis for found in roles.values() for axis in found.values()}
    timed = [name for name in numeric if name not in axes and set(roles[name]) & set(TIME_ROLES)]
    described = {}
    maps = [name for name in numeric if name not in axes and {"lat", "lon"} <= set(roles[name])]
    for name in [name for name in timed if "lat" in roles[name]] or timed or maps:
        attrs = dataset.variables[name].attrs
        title = attrs.get("long_name") or attrs.get("standard_name") or attrs.get("var_desc", "")
        described[name] = (str(title), str(attrs.get("units", attrs.get("unit", attrs.get("Units", "")))))
    return described


def _level(
    dataset: "Dataset", roles: dict[str, str], source: Source, want: Want, origin: str
) -> tuple[dict[str, int], tuple[str, ...]]:
    """The position along the vertical dimension, and a note on it."""
    if "level" not in roles:
        return {}, ()
    axis = dataset.variables[roles["level"]]
    levels = axis.values.ravel().astype(float) / (100 if str(axis.attrs.get("units")).lower() == "pa" else 1)
    at = choose_level(levels, source.level, want, origin)
    note = f"levels {', '.join(f'{level:g}' for level in levels)}: choose one with `level`"
    return {str(dim): at for dim in axis.dims}, (note,) if len(levels) > 1 else ()


def choose_level(levels: np.ndarray, asked: float | None, want: Want, origin: str) -> int:
    if asked is None and (len(levels) == 1 or want.anything):
        return 0
    if asked is not None and np.isclose(levels, asked).any():
        return int(np.isclose(levels, asked).argmax())
    raise InputError(
        f"{origin} has the levels {', '.join(f'{level:g}' for level in levels)}. "
        f"Choose one of them, as in level = {levels[0]:g}."
    )


def _places(
    dataset: "Dataset", roles: dict[str, str], free: list[str], origin: str
) -> tuple[Grid | Stations, list[str]]:
    """The places, and the dimensions that they lie along."""
    remedy = "Cut out your region, or regrid it to latitudes and longitudes."
    if "lat" in roles and "lon" in roles:
        lat, lon = (dataset.variables[roles[role]].to_base_variable() for role in ("lat", "lon"))
        require_at_most(max(lat.size, lon.size), MOST_POINTS, f"{origin} lists {{}} places", remedy)
        lat, lon = (axis.copy(data=decoded(axis.values, axis)) for axis in (lat, lon))
        dims = [str(dim) for dim in dict.fromkeys((*lat.dims, *lon.dims))]
        if not set(dims) <= set(free):
            raise InputError(
                f"{origin}: its places move with time. Save it with fixed latitudes and longitudes."
            )
        if not set(lat.dims) & set(lon.dims):
            if not ((np.abs(lat.values) <= 90.001).all() and (np.abs(lon.values) <= 720).all()):
                raise InputError(
                    f"{origin}: '{roles['lat']}' and '{roles['lon']}' are not degrees of latitude and "
                    "longitude. Regrid the file to them, or correct the axes' names."
                )
            return Grid.of(lat.values.ravel(), lon.values.ravel()), dims
        north, east = lat.values, lon.transpose(*lat.dims).values
        if north.ndim == 2 and (north == north[:, :1]).all() and (east == east[:1]).all():
            return Grid.of(north[:, 0], east[0]), dims
        require_at_most(north.size, MOST_CELLS, f"{origin} has {{}} places off a regular grid", remedy)
        points = Stations.nameless(north, east)
        names, north, east = list(points.name), points.lat, points.lon
    else:
        dims = [dim for dim in free if dataset.sizes[dim] > 1]
        if len(dims) > 1:
            raise InputError(
                f"{origin} has no latitudes and longitudes along {' and '.join(dims)}. Add them, in degrees."
            )
        require_at_most(
            prod(dataset.sizes[dim] for dim in dims), MOST_CELLS, f"{origin} has {{}} places", remedy
        )
        names = [str(number + 1) for number in range(dataset.sizes[dims[0]])] if dims else ["series"]
        north = east = np.full(len(names), np.nan)
    names = np.array((_station_names(dataset, dims[0]) if len(dims) == 1 else None) or names, dtype=object)
    keys = names
    if len(set(names)) < len(names):
        keys = np.array([f"{name} #{number + 1}" for number, name in enumerate(names)], dtype=object)
    return Stations(keys, names, north, east), dims


def _station_names(dataset: "Dataset", dim: str) -> list[str] | None:
    along = {
        str(name).lower(): found for name, found in dataset.variables.items() if found.dims[:1] == (dim,)
    }
    marked = [name for name, found in along.items() if found.attrs.get("cf_role") == "timeseries_id"]
    for name in (*marked, *_STATION_NAMES, dim.lower()):
        if name in along:
            values = along[name].values
            items = [b"".join(row) for row in values] if values.ndim == 2 else values.tolist()
            return [(x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x)).strip() for x in items]
    return None
