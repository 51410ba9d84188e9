"""Lands observed rain, a band of cells at a time, with the cells and regions that it defines."""

import os
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ....sources.glance import mean_year, monthly_sums, places_in_words
from ....sources.records import Finding, Observed
from ....studies.cells import Cells
from ....studies.keys.sources import Source
from ....studies.months import first_day, in_year, to_dates
from ....warehouse.receipts import hash_of
from ....warehouse.writer import Writer
from ...resources.project import Project
from .. import tiles
from ..loading import load_cells
from .same_places import require_same_places

Band = tuple[int, int] | None
"""The first and the last id of some cells of a grid, or None for all."""

# Each band opens every file again, so bands are as wide as memory allows: 0.4 GB of 40 years' months, or
# 1.2 GB of their days.
_BAND_CELLS, _DAILY_BAND_CELLS = 100_000, 10_000
_ONE_BAND_BYTES = 50_000_000
# The libraries behind NetCDF and GRIB must not be entered by two threads.
_READING = threading.Lock()


@dataclass(frozen=True)
class _Landed:
    """A band once its rain is written: `rain` keeps the periods that have data, with their sums."""

    rain: Observed
    climate: list[float | None]


def land_rainfall(project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    land = partial(_land_band, files)
    bands = tiles.write_tiles(project, land, _bands(project, files), writer, files=files)
    # Where no band has rain, reading the whole domain raises the error that says why.
    bands = [band for band in bands if band] or [band for band in [land(project, None, writer)] if band]
    rains = [band.rain for band in bands]
    cells = _joined([rain.cells for rain in rains])
    require_same_places(project, cells)
    columns = {"cell_id": cells.id, "lat": cells.lat, "lon": cells.lon, "area": cells.area}
    writer.add("cells", columns if cells.name is None else columns | {"name": cells.name.tolist()})
    writer.add("cell_regions", {})
    for region, inside in cells.regions.items():
        share = {"share": cells.shares[region][inside]} if cells.shares else {}
        writer.add("cell_regions", {"cell_id": cells.id[inside], **share}, region=region)
    for axis, degrees in (("lat", cells.grid_lat), ("lon", cells.grid_lon)):
        writer.add("grid_axes", {"position": np.arange(len(degrees)), "degrees": degrees}, axis=axis)
    sizes = [len(rain.cells) for rain in rains]
    climate = np.ma.average(np.ma.masked_invalid(np.array([b.climate for b in bands], float)), 0, sizes)
    writer.info |= {
        "cells": len(cells),
        "cells_hash": hash_of([column.tolist() for column in columns.values()]),
        "bands": sizes,
        "climate": climate.tolist(),
        "calendar_months": sorted({in_year(int(month)) + 1 for rain in rains for month in rain.month}),
    }
    if project.study.observed.provider:
        from ....sources.download.boxes import preliminary_findings

        rains[0] = replace(rains[0], findings=(*rains[0].findings, *preliminary_findings(files)))
    return _report(project, rains, writer) | {"places": places_in_words(cells)}


def land_compared(source: Source, project: Project, files: Sequence[Path], writer: Writer) -> dict[str, Any]:
    from ....sources.observed.reader import read_observed_on

    quantity = project.study.quantity.observed
    read = read_observed_on(files, source, load_cells(project), quantity=quantity)
    rain = _add_rain(writer, f"{quantity.table}_compared", read)
    # Flags of cells would be taken for those of the study's own rain.
    return _report(project, [replace(rain, findings=())], writer)


def add_findings(
    project: Project, writer: Writer, findings: Sequence[Finding], warnings: Sequence[str]
) -> None:
    """Keep what a reader found, and have the run's log tell of it."""
    counts = Counter(found.flag for found in findings)
    told = [
        f"{count} {flag}, as in: {next(f.detail for f in findings if f.flag == flag)}"
        for flag, count in counts.items()
    ]
    writer.info["warnings"] = [*dict.fromkeys(warnings), *(f"quality_flags has {line}" for line in told)]
    # The table goes into bulletins, where this machine's folders mean nothing.
    folder = f"{Path(project.study.file).absolute().parent}{os.sep}"
    every = [
        *findings,
        *(Finding("reader_warning", text.replace(folder, "")) for text in dict.fromkeys(warnings)),
    ]
    rows = {name: [getattr(found, name) for found in every] for name in ("cell_id", "flag", "detail")}
    for end in ("first_month", "last_month"):
        rows[end] = [None if (month := getattr(found, end)) is None else first_day(month) for found in every]
    writer.add("quality_flags", rows, found_by="reader")


def years_of(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[Y]").astype(int) + 1970


def _bands(project: Project, files: Sequence[Path]) -> list[Band]:
    from ....sources.observed.reader import domain_ids

    study = project.study
    # Arrays that a caller holds in memory are not files, and need no bands.
    if sum(file.stat().st_size for file in files if isinstance(file, Path)) <= _ONE_BAND_BYTES:
        return [None]
    ids = domain_ids(files, study.observed, study.domain, quantity=study.quantity.observed)
    slices = tiles.even_slices(len(ids), _DAILY_BAND_CELLS if study.needs_daily_rain else _BAND_CELLS)
    # The bands leave no id out, since later files may hold other parts of the grid.
    edges = [0, *(int(ids[one.start]) for one in slices[1:]), 2**62]
    return [(first, end - 1) for first, end in pairwise(edges)] if slices[1:] else [None]


def _land_band(files: Sequence[Path], project: Project, band: Band, writer: Writer) -> _Landed | None:
    from ....sources.dynamical.climate import observed_climate
    from ....sources.observed.reader import read_observed

    study, quantity = project.study, project.study.quantity.observed
    with _READING:
        read = read_observed(
            files, study.observed, study.domain, quantity=quantity, daily=study.needs_daily_rain, band=band
        )
    return (
        _Landed(_add_rain(writer, quantity.table, read), observed_climate(read)) if len(read.cells) else None
    )


def _add_rain(writer: Writer, table: str, rain: Observed) -> Observed:
    """Write the rain, and give it back with `monthly_sums` in place of its values."""
    _add_by_year(writer, table, rain.cells, rain.values, month=to_dates(rain.month), months=rain.months)
    if rain.day is not None and rain.daily_values is not None:
        _add_by_year(writer, f"{table}_daily", rain.cells, rain.daily_values, day=rain.day)
    sums = monthly_sums(rain.values)
    known = sums[1] > 0
    return replace(
        rain, month=rain.month[known], months=rain.months[known], values=sums[:, known], daily_values=None
    )


def _add_by_year(writer: Writer, table: str, cells: Cells, mm: np.ndarray, **periods: np.ndarray) -> None:
    """`mm` is `(period, cell)`. The first of `periods` holds dates. Each tile's year is a row group."""
    column = "mm" if table.startswith("rainfall") else "value"
    years = years_of(next(iter(periods.values())))
    for year in np.unique(years):
        rows = np.flatnonzero(years == year)
        for tile in tiles.even_slices(len(cells), tiles.TILE_CELLS):
            ids = cells.id[tile]
            columns = {name: np.repeat(values[rows], len(ids)) for name, values in periods.items()}
            columns |= {"cell_id": np.tile(ids, len(rows)), column: mm[rows, tile].ravel()}
            writer.add(table, columns, year=int(year))


def _joined(bands: list[Cells]) -> Cells:
    from ....sources.space.geometry import west_to_east

    first = bands[0]
    if len(bands) == 1:
        return first
    regions = {
        name: np.concatenate([band.regions.get(name, np.zeros(len(band), bool)) for band in bands])
        for name in dict.fromkeys(name for band in bands for name in band.regions)
    }
    shares = {name: np.concatenate([band.shares[name] for band in bands]) for name in first.shares}
    columns = {
        key: np.concatenate([getattr(band, key) for band in bands]) for key in ("id", "lat", "lon", "area")
    }
    # Where files hold different parts of a grid, a band has the axes of its own files only.
    lat, lon = (np.concatenate([getattr(band, axis) for band in bands]) for axis in ("grid_lat", "grid_lon"))
    return replace(
        first,
        **columns,
        regions=regions,
        shares=shares,
        grid_lat=np.unique(lat),
        grid_lon=lon[west_to_east(lon)],
    )


def _report(project: Project, rains: list[Observed], writer: Writer) -> dict[str, Any]:
    """Tell how the files were read, and give the months that they cover."""
    writer.info["account"] = list(dict.fromkeys(line for rain in rains for line in rain.account))
    for line in writer.info["account"]:
        project.progress.say(line)
    bands_with = Counter(found for rain in rains for found in dict.fromkeys(rain.findings))
    # A region is empty only if it is so in every band.
    findings = [
        found for found, bands in bands_with.items() if found.flag != "empty_region" or bands == len(rains)
    ]
    add_findings(project, writer, findings, [warning for rain in rains for warning in rain.warnings])
    month, months, sums = (
        np.hstack([getattr(rain, key) for rain in rains]) for key in ("month", "months", "values")
    )
    year = mean_year(month, months, sums, project.study.quantity.observed.unit)
    return {"months": [*month, *(month + months - 1)], "mean year": year}
