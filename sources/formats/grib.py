"""GRIB files as cubes, message by message, so that lagged starts need no hypercube and no index file."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import first_day, month_number, to_numbers
from .archives import Part
from .cube import Cube, Grid, Stations, Want
from .netcdf.cubes import choose_level
from .times import Steps

_REANALYSES = ("ea", "e5", "l5", "ei", "e4", "rr")
_NO_VALUE = 1e30


@dataclass(frozen=True)
class _Message:
    """`begin` is when the member was really started. `month` is set for a monthly mean of a forecast."""

    place: slice
    name: str
    title: str
    units: str
    level: float
    grid: str
    number: int
    begin: np.datetime64
    valid: np.datetime64
    start: np.datetime64 | None
    month: int | None
    system: str
    accumulated: bool


def message_places(part: Part) -> list[slice]:
    """Where each message lies. Raises `InputError` if one is not whole."""
    places = []
    with part.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 0
        while (first := data.find(b"GRIB", end)) >= 0:
            head = data[first : first + 16].ljust(16, b"\0")
            length = int.from_bytes(head[4:7] if head[7] == 1 else head[8:16])
            end = first + length
            if head[7] == 1 and length >= 1 << 23 and data[end - 4 : end] != b"7777":
                # ECMWF counts the length of a large first-edition message in blocks of 120 bytes.
                padded = first + (length - (1 << 23)) * 120
                end = data.rfind(b"7777", padded - 124, padded + 8) + 4
            if end < first + 16 or data[end - 4 : end] != b"7777":
                raise InputError(
                    f"{part.name} is cut off or damaged in message {len(places) + 1}. Download it again."
                )
            places.append(slice(first, end))
    return places


@contextmanager
def _decoding(part: Part, place: slice) -> Iterator[tuple[ModuleType, Any]]:
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise InputError(
            f'{part.name} is GRIB, which needs an extra: pip install "rainhouse[grib]". Or get it as NetCDF.'
        ) from None
    with part.path.open("rb") as file:
        file.seek(place.start)
        data = file.read(place.stop - place.start)
    try:
        handle = eccodes.codes_new_from_message(data)
        try:
            yield eccodes, handle
        finally:
            eccodes.codes_release(handle)
    except eccodes.CodesInternalError as error:
        raise InputError(
            f"{part.name} is damaged at byte {place.start} ({error}). Download it again."
        ) from None


def _moment(day: int, clock: int) -> np.datetime64:
    first = np.datetime64(month_number(day // 10_000, day // 100 % 100), "M")
    return first + np.timedelta64((day % 100 - 1) * 1440 + clock // 100 * 60 + clock % 100, "m")


def _describe(part: Part, place: slice) -> _Message:
    with _decoding(part, place) as (eccodes, handle):

        def get(key: str, kind: type, default: Any = None) -> Any:
            return eccodes.codes_get(handle, key, kind) if eccodes.codes_is_defined(handle, key) else default

        begin = _moment(get("dataDate", int), get("dataTime", int))
        valid = _moment(get("validityDate", int), get("validityTime", int))
        start, month = begin.astype("datetime64[D]"), None
        if verifying := get("verifyingMonth", int):
            month = month_number(*divmod(verifying, 100))
        elif get("dataType", str) in ("fcmean", "em") and valid - begin > np.timedelta64(26, "D"):
            month = int(to_numbers(valid - np.timedelta64(1, "D")))
        if month is not None:
            # Members started late in a month belong to the nominal start on the first of the next.
            nominal = get("indexingDate", int)
            start = (
                _moment(nominal, 0).astype("datetime64[D]")
                if nominal
                else np.datetime64(first_day(int(to_numbers(start - 1)) + 1))
            )
        observed = get("marsClass", str, get("class", str)) in _REANALYSES or get("dataType", str) == "an"
        name = get("cfVarName", str, "unknown")
        return _Message(
            place, get("shortName", str) if name == "unknown" else name, get("name", str), get("units", str),
            get("level", float), get("md5GridSection", str), get("number", int, 0), begin, valid,
            None if observed else start, None if observed else month, get("systemNumber", str, ""),
            get("stepType", str) == "accum",
        )  # fmt: skip


def open_grib(part: Part, source: Source, want: Want) -> list[Cube]:
    """A cube for each grid that the chosen variable has."""
    messages = [_describe(part, place) for place in message_places(part)]
    found = {message.name: (message.title, message.units) for message in messages}
    name = want.choose(found, source.variable, part.name)
    messages = [message for message in messages if message.name == name]
    levels = np.unique([message.level for message in messages])
    level = levels[choose_level(levels, source.level, want, part.name)]
    alike: dict[tuple[object, ...], list[_Message]] = {}
    for message in messages:
        if message.level == level:
            alike.setdefault((message.grid, message.start is None, message.month is None), []).append(message)
    others = tuple(other for other in found if other != name)
    return [replace(_cube(part, group), others=others) for group in alike.values()]


def _cube(part: Part, messages: list[_Message]) -> Cube:
    first = messages[0]
    begins: dict[tuple[object, int], set[np.datetime64]] = {}
    for message in messages if first.start is not None else ():
        begins.setdefault((message.start, message.number), set()).add(message.begin)
    slots: dict[tuple[Any, Any, int], dict[int, slice]] = {}
    for message in messages:
        # Some centres use a member's number again for each lagged start.
        lag = sum(bool(begin < message.begin) for begin in begins.get((message.start, message.number), ()))
        member, when, copy = (
            message.number + 1000 * lag,
            message.valid if first.month is None else message.month,
            0,
        )
        # A repeated message gets a step of its own, so that its values are compared with the first's.
        while member in slots.setdefault((message.start, when, copy), {}):
            copy += 1
        slots[message.start, when, copy][member] = message.place
    members = sorted({member for slot in slots.values() for member in slot})
    when = np.array([key[1] for key in slots])
    steps = Steps.of_dates(when) if first.month is None else Steps.of_months(when)
    if first.start is not None:
        start = np.array([key[0] for key in slots])
        hours = (
            (when - start - (first.begin - first.start)) / np.timedelta64(1, "h")
            if first.month is None
            else None
        )
        steps = replace(steps, start=start, hours=hours)
    contents = list(slots.values())

    def read(chosen: np.ndarray, points: np.ndarray) -> np.ndarray:
        out = np.full((len(chosen), len(members), len(points)), np.nan)
        for row, step in enumerate(chosen):
            for member, place in contents[step].items():
                with _decoding(part, place) as (eccodes, handle):
                    eccodes.codes_set(handle, "missingValue", _NO_VALUE)
                    out[row, members.index(member)] = eccodes.codes_get_values(handle)[points]
        return np.where(out == _NO_VALUE, np.nan, out)

    places = _places(part, first.place)
    about = first.name, first.title, first.units
    method = "accumulated" * first.accumulated
    return Cube(
        part.name, "GRIB", *about, places, steps, read, tuple(members), version=first.system, method=method
    )


def _places(part: Part, place: slice) -> Grid | Stations:
    with _decoding(part, place) as (eccodes, handle):
        lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    width = int((lat == lat[0]).sum())
    if len(lat) % width == 0:
        north, east = lat.reshape(-1, width), lon.reshape(-1, width)
        if (north == north[:, :1]).all() and (east == east[:1]).all():
            return Grid.of(north[:, 0], east[0])
    return Stations.nameless(lat, lon)
