"""The values of a NetCDF variable. Only the rows and columns that are asked for are read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ....studies.errors import InputError

if TYPE_CHECKING:
    from xarray import Variable

_WINDOW_VALUES = 8_000_000


@contextmanager
def reading(origin: str) -> Iterator[None]:
    """Attributes and axes can hold anything, so whatever fails on them is laid to the file."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{origin} is damaged ({error}). Download it again.") from None
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(
            f"{origin} has an axis or an attribute that cannot be read ({str(error)[:200]}). Save it as CF "
            "NetCDF, with numbers for time, latitude and longitude."
        ) from None


def decoded(raw: np.ndarray, variable: "Variable") -> np.ndarray:
    """Stored numbers as values: NaN for each kind of declared fill, then unpacked."""
    from netCDF4 import default_fillvals

    attrs = variable.attrs
    fills = [default_fillvals[raw.dtype.str[1:]]] if raw.dtype.itemsize > 1 else []
    for key in ("_FillValue", "missing_value", "fill_value", "FillValue", "missing"):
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
    if variable.ndim > 2 or (variable.ndim and not str(attrs.get("units")).startswith("degree")):
        missing |= _invalid(raw, values, missing, attrs)
    return np.where(missing, np.nan, values)


def _invalid(raw: np.ndarray, values: np.ndarray, missing: np.ndarray, attrs: dict) -> np.ndarray | bool:
    """The numbers outside `valid_range`, `valid_min` or `valid_max`.

    Tools that add days up to months keep the days' range. So a limit that the values just run past is void.
    """
    limits = np.ravel(attrs.get("valid_range", []))
    limits = limits if len(limits) == 2 else [attrs.get("valid_min", ()), attrs.get("valid_max", ())]
    invalid: np.ndarray | bool = False
    for sign, given in zip((-1, 1), limits, strict=True):
        if np.size(given) != 1 or np.asarray(given).dtype.kind not in "iuf":
            continue
        # A limit has the stored type, but some providers give it unpacked.
        unpacked = raw.dtype.kind in "iu" and np.asarray(given).dtype.kind == "f"
        limit = float(np.ravel(given)[0])
        beyond = sign * ((values if unpacked else raw.astype(float)) - limit)
        outside = (beyond > 0.01) & ~missing
        over = np.unique(beyond[outside])
        if not (len(over) > 3 and (over[0] < 0.1 * abs(limit) or outside.mean() > 0.3)):
            invalid |= outside
    return invalid


class Reader:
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
                with reading(self.origin):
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
        for side in (strip for whole in sides for strip in _strips(at, whole)):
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
        block = self.variable.isel(window).load()
        versions = ["expver"] if "expver" in block.dims else []
        raw = block.transpose(*versions, *self.time, *self.members, *self.places).values
        values = decoded(raw.reshape(block.sizes.get("expver", 1), -1, *shape)[..., within], self.variable)
        # ERA5 keeps final and preliminary months apart along `expver`; the final ones come first.
        merged = values[0]
        for later in values[1:]:
            merged = np.where(np.isnan(merged), later, merged)
        return merged[offsets]


def _strips(at: np.ndarray, side: np.ndarray | slice) -> list[np.ndarray | slice]:
    """The points of `side`, at positions `at` `(dimension, point)`, in strips of rows that fit in memory."""
    sizes = np.ptp(at[:, side], axis=1) + 1
    if sizes.prod() <= _WINDOW_VALUES:
        return [side]
    points = np.arange(at.shape[1])[side]
    strip = at[0, points] // max(1, _WINDOW_VALUES // sizes[1:].prod())
    return [points[strip == number] for number in np.unique(strip)]
