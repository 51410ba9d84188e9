"""Any file as cubes, whatever its name and however it is packed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ..units.variables import NoSuchVariableError, require_rain
from .archives import Part, unpacked
from .cpt.cubes import open_cpt
from .cube import Cube, Want
from .grib import open_grib
from .netcdf.cubes import open_netcdf
from .tables.cubes import table_cubes
from .tables.layout import NoRowsError
from .tables.text import TABLE_KINDS, read_sheets
from .times import as_season

Warn = Callable[[str], None]
"""Takes a warning for the user."""


def warned(cubes: Iterable[Cube], warn: Warn | None) -> Iterator[Cube]:
    """The same cubes, after each distinct note has gone to `warn`."""
    said: set[str] = set()
    for cube in cubes:
        for note in cube.notes:
            if warn and note not in said:
                warn(f"{cube.origin}: {note}")
            said.add(note)
        yield cube


def open_cubes(
    files: Sequence[Path | Part], source: Source, want: Want, keep: ExitStack | None = None
) -> Iterator[Cube]:
    """A cube can be read until the next is asked for or, with `keep`, until that stack closes."""
    if not files:
        raise InputError("No file was given. Set `path` in the study file.")
    tables = []
    for file in files:
        with ExitStack() as own:
            stack = keep or own
            parts = stack.enter_context(unpacked(file, source.unpack_limit_gb))
            lacking: list[InputError] = []
            for part in parts:
                try:
                    if part.kind in TABLE_KINDS:
                        tables += read_sheets(part, source)
                        continue
                    cubes = _open(part, source, want, several=len(parts) > 1)
                except (NoSuchVariableError, NoRowsError) as error:
                    lacking.append(error)
                    continue
                for cube in cubes:
                    stack.callback(cube.close)
                    yield _in_season(cube, source)
                    cube.close()
            if len(lacking) == len(parts):
                raise lacking[0]
    for cube in table_cubes(tables, source, want):
        yield _in_season(cube, source)


def _open(part: Part, source: Source, want: Want, *, several: bool) -> list[Cube]:
    if part.kind == "netcdf":
        cubes = [open_netcdf(part, source, want)]
    else:
        cubes = (open_grib if part.kind == "grib" else open_cpt)(part, source, want)
    # The Climate Data Store zips rain and other variables as files of their own.
    if several and want in ("rain", "runs"):
        cubes[0].close()
        require_rain(cubes[0], source.units, anomalies=want == "runs")
    return cubes


def _in_season(cube: Cube, source: Source) -> Cube:
    if source.season is None:
        return cube
    return replace(cube, steps=as_season(cube.steps, source.season, cube.origin))
