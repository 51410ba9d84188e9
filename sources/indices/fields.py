"""Gridded predictors: sea surface temperature, wind, pressure and geopotential, by month."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.fields import FieldSource
from ...studies.keys.sources import Source
from ..formats.archives import Part
from ..formats.cube import Cube, Grid
from ..formats.times import Steps
from ..observed.month_totals import Ledger
from ..observed.monthly_series import Sink, pour
from ..observed.opening import Warn, open_cubes, warned
from ..observed.units.conversion import field_units, without_fills
from ..observed.units.variables import variable_kind
from ..records import Field
from ..space.domain import Area
from ..space.geometry import describe_extent, steps_of
from ..space.regrid import Regridder, coarsen, cover

# Indices are means over thousands of kilometres, so a larger grid is averaged to one degree as it is read.
_MOST_POINTS = 70_000


def read_field(files: Sequence[Path | Part], source: Source, *, warn: Warn | None = None) -> Field:
    """Monthly means in degC, hPa or metres of height, or else in the file's own units."""
    layout = FieldLayout(source)
    cubes = _observed(warned(open_cubes(files, source, "field"), warn))
    month, values, units = monthly_means(cubes, source, layout)
    first, grid = layout.first, layout.grid
    if not len(month):
        raise InputError(
            f"{first.origin} has no whole month of '{first.variable}'. Check `variable`, or get more data."
        )
    return Field(month, grid.lat, grid.lon, values.reshape(len(month), len(grid.lat), len(grid.lon)), units)


def _observed(cubes: Iterable[Cube]) -> Iterator[Cube]:
    for cube in cubes:
        if cube.steps.start is not None or len(cube.members) > 1:
            raise InputError(f"{cube.origin} holds forecasts. Add forecast = true to its table of [fields].")
        yield cube


class FieldLayout:
    """Gives the way from each cube to one `grid` with ascending axes. `first` is the cube that set it."""

    first: Cube
    grid: Grid

    def __init__(self, source: Source) -> None:
        self.area = Area(source.box if isinstance(source, FieldSource) else None)
        self._ways: dict[tuple[object, ...], Regridder] = {}

    def __call__(self, cube: Cube) -> Regridder:
        key = cube.places.signature
        if key not in self._ways:
            grid, way = self._lay_out(cube)
            if not self._ways:
                self.first, self.grid = cube, grid
            elif grid.signature != self.grid.signature:
                raise InputError(
                    f"{self.first.origin} and {cube.origin} are on different grids. Narrow `path` to one."
                )
            self._ways[key] = way
        return self._ways[key]

    def _lay_out(self, cube: Cube) -> tuple[Grid, Regridder]:
        own, box = cube.places, self.area.box
        if not isinstance(own, Grid):
            raise InputError(
                f"{cube.origin} is not on a grid of latitude and longitude. Regrid it or, if it is a single "
                "series, give it under [indices]."
            )
        rows, columns = np.unique(own.lat, return_index=True)[1], np.unique(own.lon, return_index=True)[1]
        if box is not None:
            rows, columns = rows[box.within_lat(own.lat[rows])], columns[box.within_lon(own.lon[columns])]
        if not len(rows) or not len(columns):
            raise InputError(
                f"{cube.origin} has no point in `box`: its data lies at {describe_extent(own)}. Move or "
                "widen the box; south and west are negative."
            )
        if len(rows) * len(columns) > _MOST_POINTS and max(steps_of(own)) < 0.99:
            cells = self.area.lattice(1.0, cover(own))
            return Grid(cells.grid_lat, np.sort(cells.grid_lon)), coarsen(own, cells, (1.0, 1.0))
        return Grid(own.lat[rows], own.lon[columns]), Regridder(own.points(rows, columns))


def monthly_means(
    cubes: Iterable[Cube], source: Source, choose: Callable[[Cube], Regridder]
) -> tuple[np.ndarray, np.ndarray, str]:
    """The months that have data, their values `(month, point)`, and the units."""
    ledger = Ledger(mean=True, dtype="float32")
    kinds: dict[tuple[str, bool], str] = {}

    def plan(cube: Cube) -> tuple[np.ndarray, Sink]:
        kind = variable_kind(cube.variable, cube.title)
        scale, offset, units = field_units(source.units or cube.units, kind)
        kinds.setdefault((units, "anomaly" in kind), cube.origin)
        if len(kinds) > 1:
            raise InputError(
                f"{' and '.join(kinds.values())} hold different quantities or units. Narrow `path` to one."
            )

        regrid = choose(cube)

        def sink(steps: Steps, frequency: str, values: np.ndarray) -> None:
            ledger.add(steps, frequency, regrid(values) * scale + offset, cube.origin)

        return regrid.points, sink

    pour(cubes, plan, lambda values: without_fills(values, source.missing, signed=True))
    month, months, values = ledger.finish()
    filled = np.isfinite(values).any(axis=1)
    # A mean of several months is dated by its last, when it becomes known.
    return (month + months - 1)[filled], values if filled.all() else values[filled], next(iter(kinds))[0]
