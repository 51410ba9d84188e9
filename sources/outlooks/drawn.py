"""An outlook that people have drawn: three chances for each zone or place, in a table or on polygons."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from ...studies.cells import Cells
from ...studies.errors import InputError, suggest
from ..formats.files import outline_format
from ..formats.tables.line_numbers import FILE, LINE, fault
from ..formats.tables.text import columns, find_column, parse_numbers, plain, read_table
from ..space.domain import holds
from ..space.regions import read_features
from .columns import CHANCES, LABELS, chances_in, small_numbers
from .reader import as_shares

# Coordinates match a place within this many degrees, or within half of a grid's step.
_NEAR = 0.01


@dataclass(frozen=True)
class Zone:
    """One row of an outlook. `cells` are positions among the study's, and `chances` `(3,)` sum to 1.

    `region` is set if the zone is a region of the study. `where` names the row in messages.
    """

    where: str
    season: str | None
    lead: int | None
    region: str | None
    cells: np.ndarray
    chances: np.ndarray


def read_drawn(path: Path, cells: Cells, warn: Callable[[str], None]) -> list[Zone]:
    """The zones of a CSV file, a workbook or a file of polygons. Rows without chances are left out."""
    outlines = None
    if outline_format(path):
        fields, outlines = read_features(path)
        rows = [{key: None if value is None else str(value) for key, value in one.items()} for one in fields]
        table = pl.DataFrame(rows, dict.fromkeys((key for row in rows for key in row), pl.String))
        table = table.with_columns(pl.lit(str(path)).alias(FILE), pl.int_range(1, len(rows) + 1).alias(LINE))
    else:
        table = read_table(path)
    if not (chances := chances_in(table)):
        raise InputError(
            f"{path} has no chances among {', '.join(columns(table)[:12])}. Add {', '.join(CHANCES)}."
        )
    if (model := find_column(table, ("model",))) and table[model].n_unique() > 1:
        raise InputError(f"{path} holds several models. Keep the rows of one, or export with --model.")
    shares = as_shares(table.select(FILE, LINE).hstack(pl.DataFrame(chances, nan_to_null=True)), warn)
    shares = shares.select(CHANCES).to_numpy()
    if outlines is None:
        places = _places(table, cells)
    else:
        inside = (holds(shapely.intersects_xy, one, cells.lat, cells.lon) for one in outlines)
        places = [(None, np.flatnonzero(mask)) for mask in inside]
    season, lead = (find_column(table, words) for words in (("season", "period"), ("lead",)))
    leads = parse_numbers(table, lead) if lead else np.full(len(table), np.nan)
    if lead and (broken := leads % 1 > 0).any():
        raise fault(table, lead, broken, "is no lead. Write the whole months from the issue to the season")
    zones = [
        Zone(
            f"{'line' if outlines is None else 'polygon'} {table[LINE][at]}",
            table[season][at] if season else None,
            None if np.isnan(leads[at]) else int(leads[at]),
            *places[at],
            shares[at],
        )
        for at in np.flatnonzero(np.isfinite(shares).all(axis=1)).tolist()
    ]
    for zone in zones:
        if not len(zone.cells):
            warn(f"{path}, {zone.where}: no place of the study lies in it.")
    if not any(len(zone.cells) for zone in zones):
        raise InputError(f"{path} gives no chances for any place of the study. Check its rows.")
    return zones


def _places(table: pl.DataFrame, cells: Cells) -> list[tuple[str | None, np.ndarray]]:
    """Each row's region, if it is one, and its cells. A row's most exact column decides."""
    cell, station, region = (find_column(table, LABELS[name]) for name in ("cell", "station", "region"))
    station = station or find_column(table, ("place",))
    lat, lon = (find_column(table, words) for words in (("lat", "latitude"), ("lon", "longitude", "long")))
    degrees = np.c_[small_numbers(table, lat), small_numbers(table, lon)] if lat and lon else None
    if cell and plain(cell) in ("id", "code") and (station or region or degrees is not None):
        # Such a column numbers the rows or the zones, and is not the study's numbering of its places.
        cell = None
    ids = {str(one): np.array([at]) for at, one in enumerate(cells.id)} if cell else {}
    regions = {"all": np.arange(len(cells))} | {
        name: np.flatnonzero(own) for name, own in cells.regions.items()
    }
    names = [] if cells.name is None else list(cells.name)
    stations = {name: np.flatnonzero(cells.name == name) for name in names}
    found: list[tuple[str | None, np.ndarray]] = []
    for at, row in enumerate(table.iter_rows(named=True)):
        this = np.arange(len(table)) == at
        if cell and row[cell] in ids:
            found.append((None, ids[row[cell]]))
        elif degrees is not None and lat and np.isfinite(degrees[at]).all():
            if not len(near := _near(cells, *degrees[at])):
                raise fault(table, lat, this, "and its longitude are no place of the study")
            found.append((None, near))
        elif column := next((one for one in (station, region, cell) if one and row[one]), None):
            known = stations | regions if column == region else regions | stations
            name = _match(row[column], list(known))
            if name is None:
                hint = suggest(row[column], known).rstrip(".")
                raise fault(table, column, this, f"is no region or place of the study. {hint}")
            is_region = known[name] is regions.get(name)
            if not is_region and len(known[name]) > 1:
                raise fault(table, column, this, "is the name of several places. Add their cell_id")
            found.append((name if is_region else None, known[name]))
        else:
            raise InputError(
                f"{row[FILE]}, line {row[LINE]}, does not say where. Give a region, a station, a cell_id, or "
                "lat and lon."
            )
    return found


def _near(cells: Cells, lat: float, lon: float) -> np.ndarray:
    distance = np.maximum(np.abs(cells.lat - lat), np.abs((cells.lon - lon + 180) % 360 - 180))
    reach = np.diff(cells.grid_lat).max() / 2 if len(cells.grid_lat) > 1 else _NEAR
    return np.flatnonzero(distance <= min(reach, np.nan_to_num(distance, nan=np.inf).min()))


def _match(text: str, names: list[str]) -> str | None:
    """The name as it was typed, or the only one that differs from it in case, accents or spaces."""
    # An export puts an apostrophe before a name that a spreadsheet would take for a formula.
    if exact := next((one for one in (text, text.removeprefix("'")) if one in names), None):
        return exact
    alike = [name for name in names if _letters(name) == _letters(text)]
    return alike[0] if len(alike) == 1 else None


def _letters(name: str) -> str:
    # `plain` would drop what stands in brackets.
    return plain(name.replace("(", " ").replace("[", " "))
