"""Any file as cubes, whatever its name and however it is packed."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import polars as pl

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ..units.variables import NoSuchVariableError, require_rain
from .archives import Part, unpacked
from .cpt.cubes import open_cpt
from .cube import Cube, Want
from .grib import open_grib
from .netcdf.cubes import open_netcdf
from .tables.cubes import table_cubes
from .tables.layout import NoRowsError, Sheet, find_sheet
from .tables.text import read_part, read_text
from .times import as_season


def open_cubes(
    files: Sequence[Path], source: Source, want: Want, keep: ExitStack | None = None
) -> Iterator[Cube]:
    """A cube can be read until the next is asked for or, with `keep`, until that stack closes."""
    if not files:
        raise InputError("No file was given. Set `path` in the study file.")
    tables: list[Sheet | pl.DataFrame] = []
    for file in files:
        with ExitStack() as own:
            stack = keep or own
            parts = stack.enter_context(unpacked(file, source.unpack_limit_gb))
            lacking: list[InputError] = []
            for part in parts:
                try:
                    if part.kind in ("text", "parquet"):
                        tables.append(
                            find_sheet(read_text(part), part.name) if part.kind == "text" else read_part(part)
                        )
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
