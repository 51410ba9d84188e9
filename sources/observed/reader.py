"""Observations on the study's cells."""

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
from ...studies.quantities import RAIN, Quantity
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
from .monthly_series import Series, implausible, observed_series
from .opening import open_cubes, warned
from .units.conversion import RainUnits, UnitsError
from .units.magnitudes import too_dry, wet_somewhere

OnGrid = Callable[[Grid, str], tuple[Cells, Regridder]]
"""From a file's grid and name, the cells to fill and the way to fill them."""


def read_observed(
    files: Sequence[Path],
    source: Source,
    domain: Domain,
    *,
    quantity: Quantity = RAIN,
    daily: bool = False,
    band: tuple[int, int] | None = None,
) -> Observed:
    """The domain's cells that have data, in order of id. With `daily`, their days too.

    `band` is the first and the last id to read, of a grid too large to hold at once. It may have no data.
    """
    area = Area.of(domain)
    record, first = _read(
        files, source, quantity, partial(_on_domain, area, domain.resolution, band), daily=daily
    )
    if isinstance(first.places, Stations):
        gauges = checked(record, area, quantity, keep_zero_runs=source.keep_zero_runs)
        record = gauges_in_area(gauges, area, domain, quantity, first.origin)
    if not np.isfinite(record.values).any():
        if band is not None:
            return replace(
                record,
                cells=record.cells.take(slice(0)),
                values=record.values[:, :0],
                day=None,
                daily_values=None,
            )
        if record.values.size and len(first.steps) < 28 and frequency(first.steps, first.origin) == "daily":
            raise InputError(f"{first.origin} covers no whole month. Give files with every day of a month.")
        if swapped := [found.detail for found in record.findings if found.flag == "swapped_coordinates"]:
            raise InputError(f"{first.origin}: no station is in the domain. {swapped[0]}.")
        raise area.empty(first.origin, first.places)
    record = _trimmed(record, np.flatnonzero(np.isfinite(record.values).any(axis=0)))
    lies = "lies" if area.by_area else "has its centre"
    empty = [name for name, _ in area.regions if name not in record.cells.regions]
    found = (Finding("empty_region", f"No cell with data {lies} in {name}") for name in empty)
    return replace(record, findings=(*_on_cells(record.findings, record.cells), *found))


def domain_ids(
    files: Sequence[Path], source: Source, domain: Domain, *, quantity: Quantity = RAIN
) -> np.ndarray:
    """The ids of the domain's cells on the first file's grid, with data or not; none for stations."""
    for cube in open_cubes(files[:1], source, "observed", quantity=quantity):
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
    """Findings of gauges that are no cells lose their `cell_id`, or go if they touch no value here."""
    ids = set() if cells.gridded else set(cells.id.tolist())
    for found in findings:
        if found.cell_id is None or found.cell_id in ids:
            yield found
        elif cells.gridded or found.first_month is None:
            yield replace(found, cell_id=None)


def read_observed_on(
    files: Sequence[Path], source: Source, cells: Cells, *, quantity: Quantity = RAIN
) -> Observed:
    """A second product on given cells: averaged by area if it is finer, else interpolated."""

    def on_grid(grid: Grid, origin: str) -> tuple[Cells, Regridder]:
        size = steps_of(Grid(cells.grid_lat, cells.grid_lon)) if cells.gridded else (0.0, 0.0)
        finer = all(0 < own < 0.99 * wanted for own, wanted in zip(steps_of(grid), size, strict=True))
        return cells, coarsen(grid, cells, size) if finer else bilinear(grid, cells.lat, cells.lon)

    record, first = _read(files, source, quantity, on_grid, daily=False)
    if isinstance(first.places, Stations):
        record = gauges_on_cells(
            checked(record, Area(), quantity, keep_zero_runs=source.keep_zero_runs), cells
        )
    if not np.isfinite(record.values).any():
        raise InputError(
            f"{first.origin} has no {quantity.name} at the study's cells: its data lies at "
            f"{describe_extent(first.places)}. Compare with a product that covers the domain."
        )
    return _trimmed(replace(record, cells=cells), np.arange(len(cells)))


def _read(
    files: Sequence[Path], source: Source, quantity: Quantity, on_grid: OnGrid, *, daily: bool
) -> tuple[Observed, Cube]:
    """The record on the grid's chosen cells, or at every station, and the first cube read."""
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

    cubes = accounted(warned(open_cubes(files, source, "observed", quantity=quantity), warnings.append))
    found = observed_series(cubes, source, quantity, choose, daily=daily)
    pieces = [
        (series.cube, _finish(series, cells, files, source))
        for series, cells in zip(found, chosen, strict=True)
    ]
    filled = [(cube, record) for cube, record in pieces if record.values.size] or pieces[:1]
    record = _joined(filled) if len(filled) > 1 else filled[0][1]
    findings = tuple(found for _, piece in filled for found in piece.findings)
    return replace(record, findings=findings, account=tuple(account), warnings=tuple(warnings)), filled[0][0]


def _finish(series: Series, cells: Cells, files: Sequence[Path], source: Source) -> Observed:
    month, months, values = series.ledger.finish()
    values = values.reshape(len(month), len(cells))
    error = implausible(series, month, months, values, source, wide=is_wide(cells))
    if error and not (isinstance(error, UnitsError) and _really_dry(files, source, series, values)):
        raise error
    record, ledger = Observed(cells, month, months, values), series.ledger
    if numbers := sorted(ledger.patterns):
        patterns = stack([ledger.patterns[number] for number in numbers])
        record = replace(record, findings=tuple(copied_days(cells, np.array(numbers), patterns)))
    if not ledger.keep_days:
        return record
    for date, point in series.pooled:
        ledger.days[date][point] = np.nan
    day = sorted(ledger.days)
    daily_values = stack([ledger.days.pop(date) for date in day]).reshape(len(day), len(cells))
    return replace(record, day=np.array(day, dtype="datetime64[D]"), daily_values=daily_values)


def _really_dry(files: Sequence[Path], source: Source, series: Series, mm: np.ndarray) -> bool:
    """Whether the rest of the first file has heavy rain, which shows that a dry domain is really dry."""
    whole = len(series.regrid.points) == len(series.cube.places)
    if whole or not isinstance(series.units, RainUnits) or not too_dry(mm, series.units):
        return False
    factor = series.units.to_mm(*((30, 1) if series.kind == "monthly" else (1, 1 / 30)))
    return any(wet_somewhere(cube, float(factor)) for cube in open_cubes(files[:1], source, "observed"))


def _joined(pieces: list[tuple[Cube, Observed]]) -> Observed:
    """Files with different stations, or with different parts of one grid, as one record."""
    first, records = pieces[0][0], [record for _, record in pieces]
    parts = [record.cells for record in records]
    for cube, record in pieces[1:]:
        if not _same_lattice(parts[0], record.cells):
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
        shares={name: gather([cells.shares[name] for cells in parts]) for name in parts[0].shares},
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
        for (cube, record), own, block in zip(pieces, keys, blocks, strict=True):
            columns = np.searchsorted(ids, record.cells.id)
            for row, key, new in zip(np.searchsorted(distinct, own), own, block, strict=True):
                out[row, columns] = merge(out[row, columns], new, name(key), (first.origin, cube.origin))
        return distinct, out

    keys = [record.month * 100 + record.months for record in records]
    period, values = overlay(keys, [record.values for record in records], lambda key: label(key // 100))
    day = daily_values = None
    if records[0].day is not None:
        day, daily_values = overlay(
            [np.asarray(r.day) for r in records], [np.asarray(r.daily_values) for r in records], str
        )
    return Observed(cells, period // 100, period % 100, values, day, daily_values)


def _same_lattice(one: Cells, other: Cells) -> bool:
    if not (one.gridded and other.gridded):
        return one.gridded == other.gridded
    both = Grid(np.union1d(one.grid_lat, other.grid_lat), np.union1d(one.grid_lon, other.grid_lon))
    sizes = np.array(
        [steps_of(grid) for grid in (both, *(Grid(c.grid_lat, c.grid_lon) for c in (one, other)))]
    )
    return bool((np.isclose(sizes, sizes[0], rtol=0.01) | (sizes == 0)).all())


def _trimmed(record: Observed, cells: np.ndarray) -> Observed:
    """These cells, without the empty periods before the first value and after the last."""
    filled = np.flatnonzero(np.isfinite(record.values).any(axis=1))
    periods = slice(filled[0], filled[-1] + 1)
    kept = record.cells.take(cells)
    every = slice(None) if len(cells) == len(record.cells) else cells
    return replace(
        record,
        cells=replace(kept, regions={name: mask for name, mask in kept.regions.items() if mask.any()}),
        month=record.month[periods],
        months=record.months[periods],
        values=record.values[periods][:, every],
        daily_values=None if record.daily_values is None else record.daily_values[:, every],
    )
