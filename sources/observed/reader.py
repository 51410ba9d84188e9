"""Observed rain on the study's cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...studies.cells import Cells
from ...studies.errors import InputError
from ...studies.keys.domain import Domain
from ...studies.keys.sources import Source
from ...studies.months import label
from ..formats.cube import Cube, Grid, Stations
from ..formats.duplicates import merge
from ..formats.times import frequency
from ..records import Finding, Observed
from ..space.domain import Area
from ..space.geometry import describe_extent, is_wide, steps_of, west_to_east
from ..space.regrid import Regridder, bilinear, coarsen, cover
from .gauge_checks import checked, copied_days
from .gauges import gauges_in_area, gauges_on_cells, station_cells
from .month_totals import stack
from .monthly_series import Series, implausible, rain_series
from .opening import open_cubes, warned
from .units.magnitudes import too_dry, wet_somewhere

OnGrid = Callable[[Grid, str], tuple[Cells, Regridder]]
"""From a file's grid and name, the cells to fill and the way to fill them."""


def read_observed(
    files: Sequence[Path],
    source: Source,
    domain: Domain,
    *,
    daily: bool = False,
    band: tuple[int, int] | None = None,
) -> Observed:
    """The domain's cells that have data, in order of id. With `daily`, their days too.

    `band` is the first and the last id to read, of a grid too large to hold at once. It may have no data.
    """
    area = Area.of(domain)
    rain, first = _read(files, source, partial(_on_domain, area, domain.resolution, band), daily=daily)
    if isinstance(first.places, Stations):
        gauges = checked(rain, area, keep_zero_runs=source.keep_zero_runs)
        rain = gauges_in_area(gauges, area, domain.resolution, first.origin, gridding=domain.gridding)
    if not np.isfinite(rain.values).any():
        if band is not None:
            return replace(
                rain, cells=rain.cells.take(slice(0)), values=rain.values[:, :0], day=None, daily_values=None
            )
        if rain.values.size and len(first.steps) < 28 and frequency(first.steps, first.origin) == "daily":
            raise InputError(f"{first.origin} covers no whole month. Give files with every day of a month.")
        if swapped := [found.detail for found in rain.findings if found.flag == "swapped_coordinates"]:
            raise InputError(f"{first.origin}: no station is in the domain. {swapped[0]}.")
        raise area.empty(first.origin, first.places)
    rain = _trimmed(rain, np.flatnonzero(np.isfinite(rain.values).any(axis=0)))
    empty = [name for name, _ in area.regions if name not in rain.cells.regions]
    found = (Finding("empty_region", f"No cell with data has its centre in {name}") for name in empty)
    return replace(rain, findings=(*_on_cells(rain.findings, rain.cells), *found))


def domain_ids(files: Sequence[Path], source: Source, domain: Domain) -> np.ndarray:
    """The ids of the domain's cells on the first file's grid, with data or not; none for stations."""
    for cube in open_cubes(files[:1], source, "observed"):
        if isinstance(cube.places, Grid):
            return _on_domain(Area.of(domain), domain.resolution, None, cube.places, cube.origin)[0].id
        break
    return np.empty(0, "int64")


def _on_domain(
    area: Area, size: float | None, band: tuple[int, int] | None, grid: Grid, origin: str
) -> tuple[Cells, Regridder]:
    own = steps_of(grid)
    if size is None or len(grid) == 1 or np.allclose(own, size, rtol=0.01):
        cells, points = area.cut(grid)
        regrid = Regridder(points)
    elif size < max(own):
        raise InputError(
            f"{origin} has cells of {max(own):g} degrees, and resolution = {size:g} is finer. "
            "Raise it, or remove it to keep the file's own grid."
        )
    else:
        cells = area.lattice(size, cover(grid))
        regrid = coarsen(grid, cells, (size, size))
    if band is None:
        return cells, regrid
    kept = slice(*np.searchsorted(cells.id, [band[0], band[1] + 1]))
    if regrid.weights is None:
        return cells.take(kept), Regridder(regrid.points[kept])
    weights = regrid.weights[kept]
    used = np.unique(weights.indices)
    return cells.take(kept), replace(regrid, points=regrid.points[used], weights=weights[:, used])


def _on_cells(findings: Sequence[Finding], cells: Cells) -> Iterator[Finding]:
    """Findings of gauges that are no cells lose their `cell_id`, or go if they touch no rain here."""
    ids = set() if cells.gridded else set(cells.id.tolist())
    for found in findings:
        if found.cell_id is None or found.cell_id in ids:
            yield found
        elif cells.gridded or found.first_month is None:
            yield replace(found, cell_id=None)


def read_observed_on(files: Sequence[Path], source: Source, cells: Cells) -> Observed:
    """A second product on given cells: averaged by area if it is finer, else interpolated."""

    def on_grid(grid: Grid, origin: str) -> tuple[Cells, Regridder]:
        size = steps_of(Grid(cells.grid_lat, cells.grid_lon)) if cells.gridded else (0.0, 0.0)
        finer = all(0 < own < 0.99 * wanted for own, wanted in zip(steps_of(grid), size, strict=True))
        return cells, coarsen(grid, cells, size) if finer else bilinear(grid, cells.lat, cells.lon)

    rain, first = _read(files, source, on_grid, daily=False)
    if isinstance(first.places, Stations):
        rain = gauges_on_cells(checked(rain, Area(), keep_zero_runs=source.keep_zero_runs), cells)
    if not np.isfinite(rain.values).any():
        raise InputError(
            f"{first.origin} has no rain at the study's cells: its data lies at "
            f"{describe_extent(first.places)}. Compare with a product that covers the domain."
        )
    return _trimmed(replace(rain, cells=cells), np.arange(len(cells)))


def _read(files: Sequence[Path], source: Source, on_grid: OnGrid, *, daily: bool) -> tuple[Observed, Cube]:
    """Rain on the grid's chosen cells, or at every station, and the first cube read."""
    chosen: list[Cells] = []
    account: list[str] = []
    warnings: list[str] = []

    def choose(cube: Cube) -> Regridder:
        if isinstance(cube.places, Grid):
            cells, regrid = on_grid(cube.places, cube.origin)
        else:
            cells, regrid = (
                station_cells(cube.places, source.location),
                Regridder(np.arange(len(cube.places))),
            )
        chosen.append(cells)
        return regrid

    def accounted(cubes: Iterator[Cube]) -> Iterator[Cube]:
        for cube in cubes:
            if cube.account:
                account.append(f"{cube.origin}: {cube.format}; {cube.account}")
            yield cube

    cubes = accounted(warned(open_cubes(files, source, "observed"), warnings.append))
    found = rain_series(cubes, source, choose, daily=daily)
    pieces = [
        (series.cube, _finish(series, cells, files, source))
        for series, cells in zip(found, chosen, strict=True)
    ]
    filled = [(cube, rain) for cube, rain in pieces if rain.values.size] or pieces[:1]
    rain = _joined(filled) if len(filled) > 1 else filled[0][1]
    findings = tuple(found for _, piece in filled for found in piece.findings)
    return replace(rain, findings=findings, account=tuple(account), warnings=tuple(warnings)), filled[0][0]


def _finish(series: Series, cells: Cells, files: Sequence[Path], source: Source) -> Observed:
    month, months, mm = series.ledger.finish()
    mm = mm.reshape(len(month), len(cells))
    error = implausible(series, month, months, mm, source, wide=is_wide(cells))
    if error and not (too_dry(mm, series.units) and _wet_elsewhere(files, source, series)):
        raise error
    rain, ledger = Observed(cells, month, months, mm), series.ledger
    if numbers := sorted(ledger.patterns):
        patterns = stack([ledger.patterns[number] for number in numbers])
        rain = replace(rain, findings=tuple(copied_days(cells, np.array(numbers), patterns)))
    if not ledger.keep_days:
        return rain
    for date, point in series.pooled:
        ledger.days[date][point] = np.nan
    day = sorted(ledger.days)
    daily_values = stack([ledger.days.pop(date) for date in day]).reshape(len(day), len(cells))
    return replace(rain, day=np.array(day, dtype="datetime64[D]"), daily_values=daily_values)


def _wet_elsewhere(files: Sequence[Path], source: Source, series: Series) -> bool:
    """Whether the rest of the first file has heavy rain, which shows that a dry domain is really dry."""
    if len(series.regrid.points) == len(series.cube.places):
        return False
    factor = series.units.to_mm(*((30, 1) if series.kind == "monthly" else (1, 1 / 30)))
    return any(wet_somewhere(cube, float(factor)) for cube in open_cubes(files[:1], source, "observed"))


def _joined(pieces: list[tuple[Cube, Observed]]) -> Observed:
    """Files with different stations, or with different parts of one grid, as one record."""
    first, rains = pieces[0][0], [rain for _, rain in pieces]
    parts = [rain.cells for rain in rains]
    for cube, rain in pieces[1:]:
        if not _same_lattice(parts[0], rain.cells):
            raise InputError(
                f"{first.origin} and {cube.origin} are on different grids. Narrow `path` to one product, "
                "or set `resolution` under [domain] to bring them onto one grid."
            )
    ids, at = np.unique(np.concatenate([cells.id for cells in parts]), return_index=True)

    def gather(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(arrays)[at]

    cells = Cells(
        ids, *(gather([getattr(cells, key) for cells in parts]) for key in ("lat", "lon", "area")),
        name=None if parts[0].name is None else gather([np.asarray(cells.name) for cells in parts]),
        regions={name: gather([cells.regions[name] for cells in parts]) for name in parts[0].regions},
    )  # fmt: skip
    if parts[0].gridded:
        lat, lon = (
            np.concatenate([getattr(part, axis) for part in parts]) for axis in ("grid_lat", "grid_lon")
        )
        cells = replace(cells, grid_lat=np.unique(lat), grid_lon=lon[west_to_east(lon)])

    def overlay(
        keys: list[np.ndarray], blocks: list[np.ndarray], name: Callable[[int], str]
    ) -> tuple[np.ndarray, np.ndarray]:
        distinct = np.unique(np.concatenate(keys))
        out = np.full((len(distinct), len(ids)), np.nan)
        for (cube, rain), own, block in zip(pieces, keys, blocks, strict=True):
            columns = np.searchsorted(ids, rain.cells.id)
            for row, key, values in zip(np.searchsorted(distinct, own), own, block, strict=True):
                out[row, columns] = merge(out[row, columns], values, name(key), (first.origin, cube.origin))
        return distinct, out

    keys = [rain.month * 100 + rain.months for rain in rains]
    period, mm = overlay(keys, [rain.values for rain in rains], lambda key: label(key // 100))
    day = daily_values = None
    if rains[0].day is not None:
        day, daily_values = overlay(
            [np.asarray(r.day) for r in rains], [np.asarray(r.daily_values) for r in rains], str
        )
    return Observed(cells, period // 100, period % 100, mm, day, daily_values)


def _same_lattice(one: Cells, other: Cells) -> bool:
    if not (one.gridded and other.gridded):
        return one.gridded == other.gridded
    both = Grid(np.union1d(one.grid_lat, other.grid_lat), np.union1d(one.grid_lon, other.grid_lon))
    sizes = np.array(
        [steps_of(grid) for grid in (both, *(Grid(c.grid_lat, c.grid_lon) for c in (one, other)))]
    )
    return bool((np.isclose(sizes, sizes[0], rtol=0.01) | (sizes == 0)).all())


def _trimmed(rain: Observed, cells: np.ndarray) -> Observed:
    """These cells, without the empty periods before the first value and after the last."""
    filled = np.flatnonzero(np.isfinite(rain.values).any(axis=1))
    periods = slice(filled[0], filled[-1] + 1)
    kept = rain.cells.take(cells)
    every = slice(None) if len(cells) == len(rain.cells) else cells
    return replace(
        rain,
        cells=replace(kept, regions={name: mask for name, mask in kept.regions.items() if mask.any()}),
        month=rain.month[periods],
        months=rain.months[periods],
        values=rain.values[periods][:, every],
        daily_values=None if rain.daily_values is None else rain.daily_values[:, every],
    )
