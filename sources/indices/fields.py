"""Gridded predictors: sea surface temperature, wind, pressure and geopotential, by month."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ..formats.cube import Cube, Grid
from ..formats.opening import open_cubes
from ..formats.times import Steps
from ..rainfall.month_totals import Ledger
from ..rainfall.monthly_series import Sink, pour
from ..records import Field
from ..space.domain import Area
from ..space.geometry import steps_of
from ..space.regrid import Regridder, coarsen, cover
from ..units.conversion import field_units
from ..units.variables import quantity

# Indices are means over thousands of kilometres, so a larger grid is averaged to one degree as it is read.
_MOST_POINTS = 70_000


def read_field(files: Sequence[Path], source: Source) -> Field:
    """Monthly means in degC, hPa or metres of height, or else in the file's own units."""
    layout: list[tuple[Cube, Grid, Regridder]] = []

    def choose(cube: Cube) -> Regridder:
        if not layout:
            layout.append((cube, *_layout(cube)))
        first, grid, regrid = layout[0]
        if cube.places.signature != first.places.signature:
            other, regrid = _layout(cube)
            if other.signature != grid.signature:
                raise InputError(
                    f"{first.origin} and {cube.origin} are on different grids. Narrow `path` to one."
                )
        return regrid

    month, values, units = monthly_means(open_cubes(files, source, "field"), source, choose)
    first, grid, _ = layout[0]
    if not len(month):
        raise InputError(
            f"{first.origin} has no whole month of '{first.variable}'. Check it with `rainhouse inspect`."
        )
    return Field(month, grid.lat, grid.lon, values.reshape(len(month), len(grid.lat), len(grid.lon)), units)


def _layout(cube: Cube) -> tuple[Grid, Regridder]:
    """The ascending axes of the field, and the way to fill them."""
    own = cube.places
    if not isinstance(own, Grid):
        raise InputError(
            f"{cube.origin} is not on a grid of latitude and longitude. Regrid it or, if it is a single "
            "series, give it under [indices]."
        )
    if len(own) > _MOST_POINTS and max(steps_of(own)) < 0.99:
        cells = Area().lattice(1.0, cover(own))
        return Grid(cells.grid_lat, np.sort(cells.grid_lon)), coarsen(own, cells, (1.0, 1.0))
    (lat, rows), (lon, columns) = np.unique(own.lat, return_index=True), np.unique(own.lon, return_index=True)
    return Grid(lat, lon), Regridder(own.points(rows, columns))


def monthly_means(
    cubes: Iterable[Cube], source: Source, choose: Callable[[Cube], Regridder]
) -> tuple[np.ndarray, np.ndarray, str]:
    """The months that have data, their values `(month, point)`, and the units."""
    ledger = Ledger(mean=True)
    kinds: dict[tuple[str, bool], str] = {}

    def plan(cube: Cube) -> tuple[np.ndarray, Sink]:
        kind = quantity(cube.variable, cube.title)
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

    pour(cubes, plan, source, signed=True)
    month, months, values = ledger.finish()
    filled = np.isfinite(values).any(axis=1)
    # A mean of several months is dated by its last, when it becomes known.
    return (month + months - 1)[filled], values if filled.all() else values[filled], next(iter(kinds))[0]
