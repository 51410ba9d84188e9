"""The part of a field that lies in a box, with each point's area."""

from dataclasses import dataclass

import numpy as np

from ....studies.errors import InputError
from ....studies.keys.domain import Box
from ...records import Field


@dataclass(frozen=True)
class Patch:
    """`values` is `(month, point)`, and `area` `(point,)` sums to 1. Points never known are left out."""

    values: np.ndarray
    area: np.ndarray

    def split(self) -> tuple["Patch", "Patch"]:
        """The points that are known whenever any is, and the rest, such as those under seasonal sea ice.

        The first can be summed before any fold is known. The rest each need a seasonal cycle of their own.
        """
        known = np.isfinite(self.values)
        steady = known[known.any(axis=1)].all(axis=0)
        return Patch(self.values[:, steady], self.area[steady]), Patch(
            self.values[:, ~steady], self.area[~steady]
        )


def cut(field: Field, box: Box, place: str, *, sea: Field | None = None) -> Patch:
    """The field in the box. A cell on its edge counts with the part that lies inside.

    With `sea`, only the points at which that field is known. `place` opens the message of an error.
    """
    span = box.width
    lat_low, lat_high = _edges(field.lat)
    lon_low, lon_high = _edges(field.lon)
    tall = _overlap(lat_low, lat_high, box.south, box.north)
    wide = np.sum([_overlap(lon_low, lon_high, box.west + t, box.west + t + span) for t in _TURNS], axis=0)
    rows, columns = np.flatnonzero(tall), np.flatnonzero(wide)
    extent = f"The field covers {_describe_grid(field)}."
    if not len(rows) or not len(columns):
        raise InputError(
            f"{place}: the box {describe(box)} selects no point. {extent} Check the box, whose west and "
            "south are negative, or give a field that covers it."
        )
    # A field that was cut to the box by its cell centres lacks less than one cell, and will do.
    short_of_lat = box.north - box.south - tall.sum() > 0.999 * (lat_high - lat_low)[rows].max()
    short_of_lon = span - wide.sum() > 0.999 * (lon_high - lon_low)[columns].max()
    if short_of_lat or short_of_lon:
        raise InputError(
            f"{place}: the box {describe(box)} lies partly outside the field. {extent} "
            "Give a field that covers it, or a smaller box, which runs from west eastwards to east."
        )
    values = field.values[:, rows[:, None], columns].reshape(len(field.month), -1)
    area = np.outer(tall[rows] * np.cos(np.radians(field.lat[rows], dtype=float)), wide[columns]).ravel()
    keep = np.isfinite(values).any(axis=0)
    if sea is not None:
        keep &= _known_near(sea, field.lat[rows], field.lon[columns]).ravel()
    if not keep.any():
        raise InputError(
            f"{place}: the field has no values in the box {describe(box)}, as sea temperature has none "
            "over land. Check the box, whose west and south are negative."
        )
    return Patch(values[:, keep], area[keep] / area[keep].sum())


_TURNS = (-720, -360, 0, 360)


def _edges(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's two edges. A region across the date line has a hole in its axis, which no cell fills."""
    centres = np.asarray(centres, dtype=float)
    if len(centres) == 1:
        return centres - 0.5, centres + 0.5
    gaps = np.diff(centres)
    beside = np.pad(gaps, 1, constant_values=np.inf)
    narrowest = np.minimum(beside[:-2], beside[2:])
    half = np.pad(np.where(gaps > 1.9 * narrowest, narrowest, gaps), 1, mode="edge") / 2
    return centres - half[:-1], centres + half[1:]


def _overlap(low: np.ndarray, high: np.ndarray, start: float, end: float) -> np.ndarray:
    length = np.minimum(high, end) - np.maximum(low, start)
    return np.where(length > 1e-4, length, 0)


def _known_near(field: Field, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    rows = np.abs(lat[:, None] - field.lat).argmin(axis=1)
    columns = np.abs((lon[:, None] - field.lon + 180) % 360 - 180).argmin(axis=1)
    return np.asarray(np.isfinite(field.values[:, rows[:, None], columns]).any(axis=0))


def describe(box: Box) -> str:
    """As in `5S to 5N, 170W to 120W`."""
    lats = (f"{abs(lat):g}{'S' if lat < 0 else 'N'}" for lat in (box.south, box.north))
    wrapped = ((lon + 180) % 360 - 180 if abs(lon) > 180 else lon for lon in (box.west, box.east))
    lons = (f"{abs(lon):g}{'W' if lon < 0 else 'E'}" for lon in wrapped)
    return f"{' to '.join(lats)}, {' to '.join(lons)}"


def _describe_grid(field: Field) -> str:
    # The region begins after the widest gap, which for a global grid is taken to be the date line.
    gaps = np.diff(field.lon, prepend=field.lon[-1] - 360)
    first = int(gaps.round(2).argmax())
    ends = field.lat[0], field.lat[-1], field.lon[first], field.lon[first - 1]
    south, north, west, east = map(float, ends)
    return describe(Box(south=south, north=north, west=west, east=east))
