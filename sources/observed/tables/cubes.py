"""A source's tables as cubes, each with an account of how it was read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.quantities import Quantity
from ...formats.archives import Part
from ...formats.cube import Cube, Stations
from ...formats.tables import words
from ...formats.tables.account import counted
from ...formats.tables.layout import NoRowsError, Sheet, place_word
from ...formats.tables.text import read_sheets
from ...formats.tables.time_keys import NoDatesError
from ...formats.tables.words import listed, plain
from ..units.conversion import require_units
from ..units.variables import NoSuchVariableError
from .coordinates import is_station_list, located, read_coordinates
from .kinds import kind_of, topic_of
from .places import LONE
from .reader import Read, read_values
from .table import Table, WhichRowsError
from .titles import title_units

# So many sheets, files or labels may each be a variable.
_MOST_PARTS = 30


def table_cubes(sheets: list[Sheet], source: Source, quantity: Quantity) -> list[Cube]:
    """A cube for each set of sheets that have the same columns."""
    try:
        return list(_cubes(sheets, source, quantity)) if sheets else []
    except NoSuchVariableError:
        kept = _own_sheets(sheets, source, quantity) if 1 < len(sheets) <= _MOST_PARTS else []
        if source.sheet or not 0 < len(kept) < len(sheets):
            raise
    left = listed([sheet.label for sheet in sheets if not any(sheet is one for one in kept)])
    first, *rest = _cubes(kept, source, quantity)
    note = f"{left}: taken for other variables than {quantity.name}, and not read"
    return [replace(first, notes=(*first.notes, note)), *rest]


def _own_sheets(sheets: list[Sheet], source: Source, quantity: Quantity) -> list[Sheet]:
    """Less the sheets or files that hold another variable, by their words or their values."""
    verdicts = [_verdict([sheet], source, quantity) for sheet in sheets]
    named = [kind_of(sheet.label, quantity) == "own" for sheet in sheets]
    if all(verdict in (False, "no table") for verdict in verdicts):
        return []
    return [
        sheet
        for sheet, verdict, own in zip(sheets, verdicts, named, strict=True)
        if own or verdict == "no table" or (verdict is not False and not any(named))
    ]


def _verdict(sheets: Sequence[Sheet], source: Source, quantity: Quantity) -> bool | str | None:
    """Whether the sheets, read alone, hold the quantity."""
    try:
        return read_values(Table.of(sheets, source, quantity)).like
    except NoSuchVariableError:
        return False
    except InputError:
        return "no table"


def _read(table: Table) -> tuple[Table, Read]:
    """Where a column's labels may be variables, and only one behaves like the quantity, its rows are read."""
    sheets, source, quantity = table.sheets, table.source, table.quantity
    try:
        return table, read_values(table)
    except WhichRowsError as error:
        column, labels = error.column, table.rows[error.column].fill_null("").unique(maintain_order=True)
        if len(labels) > _MOST_PARTS or source.rows:
            raise
        keyed = {label: source.model_copy(update={"rows": {column: (label,)}}) for label in labels}
        verdicts = {label: _verdict(sheets, own, quantity) for label, own in keyed.items()}
        possible = [label for label in labels if verdicts[label] is not False]
        possible.sort(key=lambda label: verdicts[label] is not True)
        if len(possible) == len(labels) or not possible:
            raise
        # Beside its wettest day, a month's total may be called just that.
        possible = [label for label in possible if plain(label) == "total"] or possible
        if len(possible) > 1 or verdicts[possible[0]] is not True:
            raise InputError(
                f"{table.origin}: the column '{column}' seems to name variables, and {listed(possible)} may "
                f'be {quantity.name}. Choose, as in rows = {{ "{column}" = "{possible[0]}" }}.'
            ) from None
    table = Table.of(sheets, keyed[possible[0]], quantity)
    table.account.warnings.append(
        f"of {listed(list(labels))} in the column '{column}', only {possible[0]} behaves like "
        f'{quantity.name} and is read. To confirm that, set rows = {{ "{column}" = "{possible[0]}" }}'
    )
    return table, read_values(table)


def _cubes(sheets: list[Sheet], source: Source, quantity: Quantity) -> Iterator[Cube]:
    tables, lists, passed = _sorted_out(sheets, source, quantity)
    found: list[tuple[Table, Read]] = []
    for table in tables:
        try:
            found.append(_read(table))
        except NoDatesError:
            if not table.sheets[0].in_workbook or source.sheet or (table is tables[-1] and not found):
                raise
            passed += table.sheets
    if passed:
        names = listed([sheet.label for sheet in passed], 6)
        found[0][0].account.remarks.append(f"not read as {quantity.name}: {names}")
    by_file = _are_several_stations([read.cube for _, read in found if read.lone_key == LONE], quantity)
    _require_stations(found, quantity, by_file=by_file)
    for table, read in found:
        places = read.cube.places
        if isinstance(places, Stations):
            lone = len(places) == 1 and read.lone_key
            if lone and places.key[0] == LONE:
                label = np.array([table.sheets[0].label if by_file and lone == LONE else lone], dtype=object)
                places = replace(places, key=label, name=label)
            if lists:
                places = _located(places, table, lists)
            if lone and len(found) == 1:
                # A lone series keeps its id, whatever its titles or its other columns come to say.
                places = replace(places, key=np.array([lone], dtype=object))
        count = counted(len(places), "station" if isinstance(places, Stations) else "point on a grid")
        account = f"{count}; {table.account.line(quantity.name)}"
        yield replace(read.cube, places=places, account=account, notes=tuple(table.account.warnings))


def _require_stations(found: list[tuple[Table, Read]], quantity: Quantity, *, by_file: bool) -> None:
    """Where one sheet or file is named for the quantity, the others are variables rather than stations."""
    labels = [sheet.label for table, read in found for sheet in table.sheets if read.lone_key == LONE]
    networks = [read.cube.places for _, read in found if isinstance(read.cube.places, Stations)]
    names = {name for places in networks for name in places.name}
    labels = [label for label in labels if label in names or (by_file and LONE in names)]
    named = [label for label in labels if kind_of(label, quantity) == "own"]
    source = found[0][0].source
    if 0 < len(named) < len(labels) <= _MOST_PARTS and not (source.sheet or source.place_column):
        raise NoSuchVariableError(
            f"{found[0][0].origin}: {named[0]} is {quantity.name}, so the others may be other variables. If "
            'they are all stations, set place_column = "file".'
        )


def holds_rain(part: Part, source: Source) -> bool:
    """Whether a file's layout, header or titles show that it is no climate index."""
    try:
        sheets = [sheet for sheet in read_sheets(part, source) if not sheet.error]
        if not sheets or source.station_columns or source.place_column or source.down or source.rows:
            return bool(sheets)
        header = [plain(name) for name in sheets[0].header]
        if {*header} & {*words.CODE, *words.NAME, *words.LAT[:3]} or "own" in map(kind_of, sheets[0].header):
            return True
        if any(topic_of(title) == "own" and "index" not in title.lower() for title in sheets[0].titles[:5]):
            return True
        return bool(Table.of(sheets[:1], source).layout.name)
    except InputError:
        return False


def _sorted_out(
    sheets: list[Sheet], source: Source, quantity: Quantity
) -> tuple[list[Table], list[pl.DataFrame], list[Sheet]]:
    """The tables of values, the lists of stations, and the sheets that are not read."""
    given = [read_coordinates(source)] if source.coordinates else []
    if source.coordinates and len(sheets) > 1:
        sheets = [sheet for sheet in sheets if Path(sheet.name) != Path(source.coordinates)] or sheets
    sheets, passed = _wanted_sheets(sheets, source, quantity)
    tables: list[Table] = []
    failed: list[tuple[Sheet, InputError]] = []
    for alike in _groups(sheets, quantity):
        try:
            tables.append(Table.of(alike, source, quantity))
        except InputError as error:
            failed.append((alike[0], error))
    companions = "|".join({table.layout.companions for table in tables if table.layout.companions} - {None})

    def is_companion(sheet: Sheet) -> bool:
        return bool(companions and re.search(companions, sheet.label))

    for sheet, error in failed:
        spare = (
            is_companion(sheet)
            or isinstance(error, NoRowsError)
            or (sheet.in_workbook and sheet.dated_at is None)
        )
        if not (spare and tables):
            raise error
        passed.append(sheet)
    lists = [
        one
        for one in tables
        if is_station_list(one.rows, strict=not is_companion(one.sheets[0]), quantity=quantity)
    ]
    spare_tables = [one for one in tables if is_companion(one.sheets[0])]
    kept = [one for one in tables if not any(one is other for other in (*lists, *spare_tables))]
    if not kept:
        return tables, given, passed
    passed += [sheet for one in tables if not any(one is other for other in kept) for sheet in one.sheets]
    return kept, given or [one.rows for one in lists], passed


def _wanted_sheets(
    sheets: list[Sheet], source: Source, quantity: Quantity
) -> tuple[list[Sheet], list[Sheet]]:
    """Less the sheets of a workbook that are named for another variable or for a summary."""

    def is_spare(sheet: Sheet) -> bool:
        kind = kind_of(sheet.label, quantity)
        return sheet.in_workbook and not source.sheet and kind in ("other", "summary", "flag")

    spare = [sheet for sheet in sheets if is_spare(sheet)]
    if len(spare) == len(sheets):
        return sheets, []
    # A sheet of notes may give the units for all.
    notes = [
        line
        for sheet in sheets
        if sheet.in_workbook and not is_spare(sheet) and sheet.dated_at is None and len(sheet.header) < 4
        for line in (*sheet.context, *sheet.titles, " ".join(sheet.header), *sheet.body[:5000].split("\n"))
    ]
    kept = [sheet for sheet in sheets if not is_spare(sheet)]
    return [replace(one, context=(*one.context, *notes)) if one.in_workbook else one for one in kept], spare


def _groups(sheets: Sequence[Sheet], quantity: Quantity) -> list[list[Sheet]]:
    groups: dict[tuple[object, ...], list[Sheet]] = {}
    for sheet in sheets:
        # Rows that place the stations belong to their own file's columns.
        above = [title.split("\t")[0] for title in sheet.titles if title.count("\t") > 1]
        below = [
            line.split(sheet.delimiter)[0].strip('" ') for line in sheet.body[:20_000].split("\n", 2)[:2]
        ]
        alone = sheet.name if sheet.error or any(map(place_word, (*above, *below))) else None
        units = frozenset(title_units(sheet.titles, quantity) or title_units(sheet.context, quantity))
        groups.setdefault((alone, sheet.delimiter, sheet.header, units, sheet.rows is None), []).append(sheet)
    return list(groups.values())


def _located(places: Stations, table: Table, lists: list[pl.DataFrame]) -> Stations:
    if len(places) == 1 and places.name[0] == LONE:
        # A lone series may go by its file's name.
        places = replace(places, name=np.array([table.sheets[0].label], dtype=object))
    return located(places, lists, table.account, required=table.source.coordinates is not None)


def _are_several_stations(cubes: list[Cube], quantity: Quantity) -> bool:
    """Whether tables without a column of places, under different headers, are of different stations.

    They are if some have names by their titles or files, or if two give other values on most shared dates.
    """
    if any(len(cube.places) > 1 for cube in cubes):
        return True
    day = np.ones(1)
    for one, other in combinations(cubes[:20], 2):
        _, *shared = np.intersect1d(one.steps.dates, other.steps.dates, return_indices=True)
        ours, theirs = (
            require_units(cube.units, quantity, cube.origin).convert(
                cube.read(at, np.array([0]))[:, 0], day, day
            )
            for cube, at in zip((one, other), shared, strict=True)
        )
        wet = np.abs(ours) + np.abs(theirs) > 0
        if 2 * (~np.isclose(ours, theirs, atol=0.3))[wet].sum() > max(wet.sum(), 2):
            return True
    return False
