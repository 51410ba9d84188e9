"""Stations' coordinates from a table of their own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.quantities import RAIN, Quantity
from ...formats.cube import Stations
from ...formats.tables import words
from ...formats.tables.account import Account
from ...formats.tables.line_numbers import FILE, columns, find_column, find_columns
from ...formats.tables.numbers import NUMBER, parse_degrees
from ...formats.tables.text import read_table
from ...formats.tables.words import listed, plain
from .kinds import kind_of, names_a_place

_SAME_DEGREES = 0.1


def read_coordinates(source: Source) -> pl.DataFrame:
    """The table that the study's `coordinates` names."""
    path = Path(str(source.coordinates))
    table = read_table(path, Source(path=(str(path),), encoding=source.encoding))
    if not is_station_list(table, strict=False):
        raise InputError(
            f"{path} has the columns {listed(columns(table))}. For `coordinates`, give it `station`, "
            "`lat` and `lon`."
        )
    return table


def is_station_list(table: pl.DataFrame, *, strict: bool, quantity: Quantity = RAIN) -> bool:
    """Whether a table places stations. With `strict`, also whether it does nothing else."""
    if not (find_column(table, words.LAT) and find_column(table, words.LON) and _labels(table)):
        return False
    if not strict:
        return True
    valued = any(kind_of(name, quantity) in ("own", "partly own", "value") for name in columns(table))
    numbers = sum(bool(table[name].str.contains(NUMBER).any()) for name in columns(table)[:20])
    timed = find_column(table, (*words.DATE, *words.YEAR, *words.MONTH))
    return (
        not valued and not timed and numbers < 10 and not any(name[:1].isdecimal() for name in columns(table))
    )


def located(stations: Stations, lists: list[pl.DataFrame], account: Account, *, required: bool) -> Stations:
    """At the places that `lists` give for their codes or names. If `required`, these replace their own."""
    lat, lon, names = stations.lat.copy(), stations.lon.copy(), stations.name.copy()
    found = np.zeros(len(stations), dtype=bool)
    for table in lists:
        north, east = (parse_degrees(table, find_column(table, axis)) for axis in (words.LAT, words.LON))
        named = find_column(table, (*words.NAME[:3], "staname", "stationsname", "nome", "nombre", "nom"))
        by_label = [_rows_by_label(table[label]) for label in _labels(table)]
        for at in np.flatnonzero(~found & (required | np.isnan(lat + lon))):
            labels = [_spelling(str(stations.key[at])), _spelling(str(stations.name[at]))]
            rows = next((rows[label] for label in labels for rows in by_label if label in rows), [])
            if rows := [row for row in rows if np.isfinite(north[row] + east[row])]:
                if required and max(np.ptp(north[rows]), np.ptp(east[rows])) > _SAME_DEGREES:
                    raise InputError(
                        f"{table[FILE][0]} has '{stations.name[at]}' at several places. Keep one, or give "
                        "both tables a column of codes."
                    )
                lat[at], lon[at], found[at] = north[rows[-1]], east[rows[-1]], True
                if named and names[at] == stations.key[at]:
                    names[at] = table[named][rows[-1]] or names[at]
    origin = Path(lists[0][FILE][0]).name
    if required and not found.any():
        raise InputError(
            f"{lists[0][FILE][0]} has none of the stations {listed(list(stations.name), 5)}. Spell their "
            "codes or names alike in both tables, or name the record's column of them with place_column."
        )
    if found.any():
        account.remarks.append(f"coordinates of {found.sum():,} from {origin}")
    if (lacking := np.isnan(lat + lon)).any():
        account.warnings.append(f"{origin} has no coordinates for {listed(list(names[lacking]))}")
    return replace(stations, name=names, lat=lat, lon=lon)


def _labels(table: pl.DataFrame) -> list[str]:
    """The columns that may identify a station, codes first."""
    axes = find_columns(table, (*words.LAT, *words.LON, *words.HEIGHT))
    others = [name for name in columns(table)[:50] if name not in axes]
    known = [*find_columns(table, (*words.CODE, *words.NAME)), *filter(names_a_place, others)]
    return list(dict.fromkeys(known)) or others[:1]


def _spelling(label: str) -> str:
    """Spreadsheets drop a code's leading zeros, and R writes `X82487` and `Santa.Rosa` in headers."""
    label = plain(label.replace("(", " ").replace(")", " ")).removeprefix("ghcnd")
    return label.lstrip("x0") if label.removeprefix("x").isdecimal() else label


def _rows_by_label(labels: pl.Series) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        if label:
            rows.setdefault(_spelling(label), []).append(row)
    return rows
