"""Flat binary grids of 4-byte floats as cubes, by their GrADS control file."""

import re
from collections import Counter

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from .archives import Part
from .cube import Cube, Grid, Want
from .grads_control import Control, read_control
from .netcdf.cubes import choose_level

_UNITS = re.compile(r"[(\[]([^)\]]+)[)\]]|\b(mm(?:/\w+)?|deg ?[CFK])(?!\w)")


def open_grads(part: Part, source: Source, want: Want) -> Cube:
    if part.member:
        raise InputError(f"{part.name} is a GrADS control file in an archive. Unpack the archive first.")
    control = read_control(part.path, part.name)
    stated = {name: _UNITS.search(title) for name, (_, title) in control.variables.items()}
    found = {
        name: (control.variables[name][1], (one[1] or one[2]) if one else "") for name, one in stated.items()
    }
    name = want.choose(found, source.variable, part.name)
    if not (np.abs(control.lat) <= 90.001).all():
        raise InputError(f"{part.name}: YDEF is not in degrees of latitude. Regrid the data to them.")
    grid, counts = Grid.of(control.lat, control.lon), [levels for levels, _ in control.variables.values()]
    own = list(found).index(name)
    level = (
        choose_level(control.levels[: counts[own]], source.level, want, part.name) if counts[own] > 1 else 0
    )
    # Fortran's sequential files have 4 bytes before and after each map.
    margin = 4 * ("sequential" in control.options)
    map_bytes = 4 * len(grid) + 2 * margin
    step_bytes, skipped = (
        sum(counts) * map_bytes,
        control.header_bytes + (sum(counts[:own]) + level) * map_bytes,
    )
    _require_whole(control, step_bytes, part.name)
    kind = np.dtype(">f4" if control.options & {"big_endian", "byteswapped"} else "<f4")
    firsts = {file: step for step, file in reversed(list(enumerate(control.files)))}

    def read(steps: np.ndarray, points: np.ndarray) -> np.ndarray:
        values = np.full((len(steps), 1, len(points)), np.nan)
        for row, step in enumerate(steps):
            if (file := control.files[step]).is_file():
                offset = skipped + margin + int(step - firsts[file]) * step_bytes
                with np.errstate(invalid="ignore"):
                    values[row, 0] = np.fromfile(file, kind, len(grid), offset=offset)[points]
        values[np.isclose(values, control.undefined, rtol=1e-5, atol=0)] = np.nan
        size = np.abs(values[np.isfinite(values) & (values != 0)])
        if size.size and ((size < 1e-20) | (size > 1e15)).mean() > 0.2:
            raise InputError(
                f"{part.name}: the numbers make no sense in this byte order. Add or remove `OPTIONS "
                "big_endian`."
            )
        return values

    others = tuple(other for other in found if other != name)
    return Cube(part.name, "GrADS binary", name, *found[name], grid, control.steps, read, others=others)


def _require_whole(control: Control, step_bytes: int, origin: str) -> None:
    """The size of a file is all that shows whether its control file is the right one."""
    present = {file: steps for file, steps in Counter(control.files).items() if file.is_file()}
    if not present:
        raise InputError(
            f"{origin} describes {control.files[0]}, which is not there. Put it there, or correct DSET."
        )
    for file, steps in present.items():
        size, expected = file.stat().st_size, control.header_bytes + steps * step_bytes
        if size != expected:
            raise InputError(
                f"{file} has {size:,} bytes, and {origin} describes {expected:,}. Correct XDEF, YDEF, TDEF "
                "or VARS, or get the file again."
            )
