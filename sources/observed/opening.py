"""Any file as cubes, whatever its name and however it is packed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.quantities import RAIN, Quantity
from ..formats.archives import Part, unpacked
from ..formats.cpt.cubes import open_cpt
from ..formats.cube import Cube
from ..formats.dated_names import NameDates, UndatedError
from ..formats.geotiff import open_geotiff
from ..formats.grads import open_grads
from ..formats.grads_control import described_by
from ..formats.grib import open_grib
from ..formats.netcdf.cubes import open_netcdf
from ..formats.tables.layout import NoRowsError
from ..formats.tables.text import TABLE_KINDS, read_sheets
from ..formats.times import as_season, require_sound, shifted
from ..formats.versions import noting_versions, version_in
from .tables.cubes import table_cubes
from .units.conversion import usual_unit
from .units.season_totals import may_be_totals, settled
from .units.variables import NoSuchVariableError, Use, require_quantity, wanted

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
    files: Sequence[Path | Part],
    source: Source,
    use: Use,
    keep: ExitStack | None = None,
    *,
    quantity: Quantity = RAIN,
) -> Iterator[Cube]:
    """A cube can be read until the next is asked for or, with `keep`, until that stack closes."""
    if not files:
        raise InputError("No file was given. Set `path` in the study file.")
    with ExitStack() as held:
        yield from noting_versions(_cubes(files, source, use, quantity, keep, keep or held))


def _cubes(
    files: Sequence[Path | Part],
    source: Source,
    use: Use,
    quantity: Quantity,
    keep: ExitStack | None,
    held: ExitStack,
) -> Iterator[Cube]:
    """Seasons that may be totals are judged together, so they come last, and stay open on `held`."""
    tables, seasons = [], []
    flat = {data for file in files if isinstance(file, Path) for data in described_by(file)}
    files = [file for file in files if not isinstance(file, Path) or file not in flat]
    dates = NameDates((file.file_name if isinstance(file, Part) else file.name for file in files), source)
    for file in files:
        with ExitStack() as own:
            stack, waiting = keep or own, len(seasons)
            parts = stack.enter_context(unpacked(file, source.unpack_limit_gb))
            dates.add(part.file_name for part in parts)
            lacking: list[InputError] = []
            for part in parts:
                try:
                    if part.kind in TABLE_KINDS:
                        tables += read_sheets(part, source)
                        continue
                    cubes = _open(part, source, use, quantity, dates, several=len(parts) > 1)
                except (NoSuchVariableError, NoRowsError, UndatedError) as error:
                    lacking.append(error)
                    continue
                for opened in cubes:
                    stack.callback(opened.close)
                    cube = _dated(opened, source)
                    if may_be_totals(cube, source):
                        seasons.append(cube)
                    else:
                        yield cube
                    cube.close()
            if len(lacking) == len(parts):
                raise lacking[0]
            if len(seasons) > waiting:
                held.enter_context(own.pop_all())
    for cube in settled(seasons, source):
        yield cube
        cube.close()
    for cube in table_cubes(tables, source, quantity):
        yield _dated(cube, source)


def _open(
    part: Part, source: Source, use: Use, quantity: Quantity, dates: NameDates, *, several: bool
) -> list[Cube]:
    if part.kind == "netcdf":
        cubes = [open_netcdf(part, source, wanted(use, quantity), dates)]
    elif part.kind in ("geotiff", "grads"):
        raster = part.kind == "geotiff"
        cubes = [
            open_geotiff(part, source, dates) if raster else open_grads(part, source, wanted(use, quantity))
        ]
        if not cubes[0].units and use in ("observed", "any"):
            how = f"{'totals' if quantity.over_time == 'sum' else 'means'} in {quantity.unit}"
            note = f"the file gives no units, so it is read as {how}; set `units` if it holds others"
            cubes = [replace(cubes[0], units=usual_unit(quantity), notes=() if source.units else (note,))]
    else:
        cubes = (open_grib if part.kind == "grib" else open_cpt)(part, source, wanted(use, quantity))
    # The Climate Data Store zips rain and other variables as files of their own.
    if several and use in ("observed", "runs"):
        cubes[0].close()
        require_quantity(cubes[0], source.units, quantity, anomalies=use == "runs")
    return [replace(cube, version=cube.version or version_in(part.file_name)) for cube in cubes]


def _dated(cube: Cube, source: Source) -> Cube:
    cube = replace(cube, steps=shifted(cube.steps, source.day_shift or 0))
    if source.season is not None:
        cube = replace(cube, steps=as_season(cube.steps, source.season, cube.origin))
    require_sound(cube.steps, cube.origin)
    return cube
