"""A GrADS control file: the text that says how flat binary grids are laid out."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...studies.errors import InputError
from ...studies.months import NAMES, month_number
from ..limits import MOST_CELLS, MOST_STEPS, require_at_most
from .times import Steps

_START = re.compile(r"(?:(\d\d?)(?::(\d\d))?z)?(\d\d?)?([a-z]{3})(\d{4}|\d\d)")
_MINUTES = {"mn": 1, "hr": 60, "dy": 1440}
_MONTHS = [name[:3].lower() for name in NAMES]
_LARGEST_BYTES = 1_000_000
_UNREAD = ("pdef", "dtype", "edef", "theader", "xyheader", "trailerbytes", "xytrailer", "chsub")


@dataclass(frozen=True)
class Control:
    """`variables` has each one's number of levels and description. `files` has each step's binary file."""

    lat: np.ndarray
    lon: np.ndarray
    levels: np.ndarray
    steps: Steps
    variables: dict[str, tuple[int, str]]
    files: list[Path]
    options: frozenset[str]
    undefined: float
    header_bytes: int


def is_control(head: bytes) -> bool:
    return all(re.search(rb"(?im)^\s*" + word + rb"\s", head) for word in (rb"dset", rb"(undef|xdef)"))


def described_by(path: Path) -> list[Path]:
    """The binary files of a control file that exist. Any other file has none."""
    if path.suffix.lower() != ".ctl":
        return []
    try:
        return [file for file in dict.fromkeys(read_control(path, str(path)).files) if file.is_file()]
    except (InputError, OSError):
        return []


def read_control(path: Path, name: str) -> Control:
    with path.open("rb") as file:
        text = file.read(_LARGEST_BYTES).decode("utf-8", "replace")
    entries: dict[str, list[str]] = {}
    variables: list[list[str]] = []
    key = ""
    for first, *rest in (line.split() for line in text.splitlines() if line.strip() and line[0] not in "*@"):
        if key == "vars" and first.lower() != "endvars":
            variables.append([first, *rest])
        elif first[0].isalpha():
            entries.setdefault(key := first.lower(), []).extend(rest)
        elif key:
            entries[key] += [first, *rest]
    if unread := [word for word in _UNREAD if word in entries] + [
        "packed" for row in variables if "-1,40" in row[2:3]
    ]:
        raise InputError(
            f"{name} uses {unread[0].upper()}, which Rainhouse does not read. Convert it to NetCDF."
        )
    try:
        options = frozenset(word.lower() for word in entries.get("options", ()))
        lat, steps = _axis(entries["ydef"], name), _steps(entries["tdef"], options, name)
        return Control(
            lat[::-1] if "yrev" in options else lat,
            _axis(entries["xdef"], name),
            _axis(entries.get("zdef", ["1", "levels", "0"]), name)[:: -1 if "zrev" in options else 1],
            steps,
            {row[0]: (max(int(row[1]), 1), " ".join(row[3:])) for row in variables},
            _files(path, " ".join(entries["dset"]), steps),
            options,
            float(entries["undef"][0]),
            int(entries.get("fileheader", entries.get("headerbytes", ["0"]))[0]),
        )
    except (LookupError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} is a GrADS control file that cannot be read ({error}). It needs DSET, UNDEF, XDEF, "
            "YDEF, TDEF and VARS."
        ) from None


def _axis(words: list[str], name: str) -> np.ndarray:
    count, numbers = int(words[0]), np.array(" ".join(words[2:]).replace(",", " ").split(), dtype=float)
    require_at_most(count, MOST_CELLS, f"{name} has an axis of {{}} values", "Cut out your region.")
    axis = numbers[0] + numbers[1] * np.arange(count) if words[1].lower() == "linear" else numbers
    if len(axis) != count or count < 1:
        raise ValueError(f"an axis of {count} values lists {len(axis)}")
    return axis


def _steps(words: list[str], options: frozenset[str], name: str) -> Steps:
    start, step = (
        _START.fullmatch(words[2].lower()),
        re.fullmatch(r"([1-9]\d*)(mn|hr|dy|mo|yr)", words[3].lower()),
    )
    if not start or not step or int(words[0]) < 1:
        raise ValueError(f"TDEF {' '.join(words)}")
    require_at_most(int(words[0]), MOST_STEPS, f"{name} has {{}} time steps", "Save it as several files.")
    hour, minute, day, year = (int(start[at] or 0) for at in (1, 2, 3, 5))
    first = month_number(year if year > 99 else 1950 + (year - 50) % 100, _MONTHS.index(start[4]) + 1)
    ahead = int(step[1]) * np.arange(int(words[0]))
    if step[2] not in _MINUTES:
        # Only a step of one month says how long it lasts.
        return Steps.of_months(first + ahead * (12 if step[2] == "yr" else 1), int(step[0] == "1mo"))
    if "365_day_calendar" in options:
        raise ValueError("days are read on the real calendar only")
    minutes = (max(day, 1) - 1) * 1440 + hour * 60 + minute + ahead * _MINUTES[step[2]]
    return Steps.of_dates(np.datetime64(first, "M") + minutes.astype("timedelta64[m]"))


def _files(path: Path, pattern: str, steps: Steps) -> list[Path]:
    """Each step's file, from a name or a template such as `rain_%y4.grd`."""
    pattern = pattern.lstrip("^").replace("\\", "/")
    # The path may be another machine's.
    if not (path.parent / pattern).parent.is_dir() and "%" not in pattern.rpartition("/")[0]:
        pattern = pattern.rpartition("/")[2]
    if "%" not in pattern:
        return [path.parent / pattern] * len(steps)
    forms = {"y4": "%Y", "y2": "%y", "m2": "%m", "d2": "%d", "h2": "%H", "j3": "%j"}
    dated = re.sub(r"%(..)", lambda found: forms[found[1]], pattern)
    return [path.parent / stamp.strftime(dated) for stamp in steps.stamps.tolist()]
