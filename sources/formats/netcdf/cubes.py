"""NetCDF files as cubes. Only the rows and columns that are asked for are read."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ...units.variables import choose_variable
from ..archives import Part
from ..cube import Cube, Grid, Stations, Want
from .axes import TIME_ROLES, TimeAxes, find_roles
from .size import require_whole

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_WINDOW_VALUES = 8_000_000
_STATION_NAMES = ("station_name", "name", "station", "station_id", "stn", "id", "basin", "region")


def open_dataset(part: Part) -> tuple["Dataset", Callable[[], None]]:
    """Lazily, with nothing decoded, and the way to close it. A later read opens it again."""
    if part.dataset is not None:
        return part.dataset, lambda: None
    import xarray
    from xarray.backends import NetCDF4DataStore

    require_whole(part.path, part.name)
    try:
        store = NetCDF4DataStore.open(part.path)
        dataset = xarray.open_dataset(store, decode_cf=False, cache=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{part.name} is cut off or damaged ({cause}). Download it again.") from None
    return dataset, store.close


def open_netcdf(part: Part, source: Source, want: Want) -> Cube:
    dataset, close = open_dataset(part)
    with ExitStack() as on_failure:
        on_failure.callback(close)
        try:
            cube = _cube(dataset, part.name, source, want)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{part.name} is damaged ({error}). Download it again.") from None
        on_failure.pop_all()
    return replace(cube, close=close)


def _cube(dataset: "Dataset", origin: str, source: Source, want: Want) -> Cube:
    # CPC's NMME files keep their one start on a dimension that the data does not have.
    used = {dim for found in dataset.variables.values() if found.ndim > 1 for dim in found.dims}
    dataset = dataset.isel(
        {dim: 0 for dim, size in dataset.sizes.items() if used and size == 1 and dim not in used}
    )
    found = _data_variables(dataset)
    name = choose_variable(found, source.variable, want, origin)
    variable, roles = dataset.variables[name], find_roles(dataset, name)
    axes = TimeAxes(dataset, name, roles, origin)
    if not variable.size:
        raise InputError(f"{origin}: '{name}' has no values. Download it again, with a wider area or period.")
    forecast = axes.is_forecast(expected=want in ("runs", "forecast field"))
    steps = axes.steps(forecast=forecast, seasonal=source.season is not None)
    fixed, notes = _level(dataset, roles, source, want, origin)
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
    if (
        len(steps) == 1
        and re.search(r"\bdaily\b", found[name][0], re.I)
        and "month" not in found[name][0].lower()
    ):
        steps = replace(steps, daily=True)
    reader = _Reader(variable.isel(fixed), axes.sizes, member_dims, place_dims, origin)
    members = range(int(np.prod([variable.sizes[dim] for dim in member_dims])))
    if (
        "member" in roles
        and (labels := dataset.variables[roles["member"]].values.ravel()).dtype.kind in "iuf"
    ):
        members = labels if len(set(labels)) == len(members) else members
    return Cube(
        origin, "NetCDF", name, *found[name], places, steps, reader.read, tuple(int(m) for m in members),
        others=tuple(other for other in found if other != name), notes=notes,
    )  # fmt: skip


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
    for name in [name for name in timed if "lat" in roles[name]] or timed:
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
    if asked is None and (len(levels) == 1 or want == "any"):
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
    if "lat" in roles and "lon" in roles:
        lat, lon = (dataset.variables[roles[role]].to_base_variable() for role in ("lat", "lon"))
        lat, lon = (axis.copy(data=_decoded(axis.values, axis)) for axis in (lat, lon))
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
        points = Stations.nameless(north, east)
        names, north, east = list(points.name), points.lat, points.lon
    else:
        dims = [dim for dim in free if dataset.sizes[dim] > 1]
        if len(dims) > 1:
            raise InputError(
                f"{origin} has no latitudes and longitudes along {' and '.join(dims)}. Add them, in degrees."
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


def _decoded(raw: np.ndarray, variable: "Variable") -> np.ndarray:
    """Stored numbers as values: NaN for each kind of declared fill, then unpacked."""
    from netCDF4 import default_fillvals

    attrs = variable.attrs
    fills = [default_fillvals[raw.dtype.str[1:]]] if raw.dtype.itemsize > 1 else []
    for key in ("_FillValue", "missing_value", "fill_value", "FillValue"):
        fills += [code for code in np.ravel(attrs.get(key, [])) if re.fullmatch(r"[-+.\deE]+", str(code))]
    missing = np.zeros(raw.shape, dtype=bool)
    with np.errstate(over="ignore"):
        for code in {float(code) for code in fills}:
            missing |= raw == (raw.dtype.type(code) if raw.dtype.kind == "f" else code)
    if str(attrs.get("_Unsigned")).lower() == "true" and raw.dtype.kind == "i":
        raw = raw.astype(f"u{raw.dtype.itemsize}")
    values = raw.astype(float)
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    return np.where(missing, np.nan, values)


class _Reader:
    def __init__(
        self, variable: "Variable", time: dict[str, int], members: list[str], places: list[str], origin: str
    ) -> None:
        self.variable, self.time, self.members, self.places = variable, time, members, places
        self.origin = origin

    def read(self, steps: np.ndarray, points: np.ndarray) -> np.ndarray:
        sizes = self.variable.sizes
        members = int(np.prod([sizes[dim] for dim in self.members]))
        out = np.empty((len(steps), members, len(points)))
        for among, window, within in self._windows(points):
            area = int(np.prod([part.stop - part.start for part in window.values()]))
            for rows, times, offsets in self._runs(steps, max(1, _WINDOW_VALUES // (area * members))):
                out[rows, :, among] = self._block(window | times, offsets, within, (members, area))
        return out

    def _windows(self, points: np.ndarray) -> list[tuple[np.ndarray | slice, dict[str, slice], np.ndarray]]:
        """Rectangles that hold the points: two where they lie on both sides of the file's seam."""
        if not self.places:
            return [(slice(None), {}, points)]
        at = np.array(np.unravel_index(points, [self.variable.sizes[dim] for dim in self.places]))
        sides: list[np.ndarray | slice] = [slice(None)]
        used = np.flatnonzero(np.bincount(at[-1]))
        if len(at) > 1 and len(used) > 1 and np.diff(used).max() > max(16, np.ptp(used) // 4):
            before = at[-1] <= used[np.diff(used).argmax()]
            sides = [np.flatnonzero(before), np.flatnonzero(~before)]
        windows = []
        for side in sides:
            low, high = at[:, side].min(axis=1), at[:, side].max(axis=1) + 1
            window = {dim: slice(int(a), int(b)) for dim, a, b in zip(self.places, low, high, strict=True)}
            windows.append(
                (side, window, np.ravel_multi_index(tuple(at[:, side] - low[:, None]), high - low))
            )
        return windows

    def _runs(self, steps: np.ndarray, longest: int) -> list[tuple[slice, dict[str, slice], np.ndarray]]:
        """Stretches of `steps` that are next to each other in the file, so that each takes one read."""
        if not self.time:
            return [(slice(0, len(steps)), {}, np.zeros(len(steps), dtype=int))]
        at = np.array(np.unravel_index(steps, list(self.time.values())))
        moves = np.diff(at, axis=1)
        axis = int((moves != 0).sum(axis=1).argmax())
        joined = (moves[axis] == 1) & (np.abs(moves).sum(axis=0) == 1)
        edges = [0, *(np.flatnonzero(~joined) + 1), len(steps)]
        runs = []
        for begin, end in pairwise(edges):
            for first in range(begin, end, longest):
                last = min(first + longest, end) - 1
                times = {dim: slice(at[i, first], at[i, last] + 1) for i, dim in enumerate(self.time)}
                runs.append((slice(first, last + 1), times, np.arange(last + 1 - first)))
        return runs

    def _block(
        self, window: dict[str, slice], offsets: np.ndarray, within: np.ndarray, shape: tuple[int, int]
    ) -> np.ndarray:
        try:
            block = self.variable.isel(window).load()
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.origin} is damaged ({error}). Download it again.") from None
        versions = ["expver"] if "expver" in block.dims else []
        raw = block.transpose(*versions, *self.time, *self.members, *self.places).values
        values = _decoded(raw.reshape(block.sizes.get("expver", 1), -1, *shape)[..., within], self.variable)
        # ERA5 keeps final and preliminary months apart along `expver`; the final ones come first.
        merged = values[0]
        for later in values[1:]:
            merged = np.where(np.isnan(merged), later, merged)
        return merged[offsets]
