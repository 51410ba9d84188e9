"""The places that a table's rows or columns stand for."""

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ...formats.cube import Grid, Stations
from ...formats.tables.line_numbers import FILE, LINE, columns, fault
from ...formats.tables.numbers import NUMBER, parse_degrees
from ...formats.tables.words import LAT, LON, has_place_word, listed, tokens
from ...space.geometry import ordered, unwrapped
from .identity import clashes, one_spelling, same_place, told_by_code, told_by_further, told_by_position
from .kinds import kind_of, names_a_place
from .place_columns import BY_FILE, PlaceColumns
from .table import Table
from .titles import title_facts

LONE = "series"
"""The key of a station that its file does not name."""
LONGEST_NAME = 200
_PARTS = {"min": 60, "minutes": 60, "sec": 3600, "seconds": 3600}


def row_places(
    table: Table, keys: PlaceColumns, when: np.ndarray, digest: np.ndarray
) -> tuple[Grid | Stations, np.ndarray]:
    """The places, and each row's `(row,)`.

    `when` is equal for rows of one time, and `digest` for rows of the same values; it is NaN for none.
    """
    rows, label = table.rows, keys.code or keys.name
    north, east = _degrees(table, keys.lat), _degrees(table, keys.lon)
    if not label and keys.lat and keys.lon and (gridded := _as_grid(north, east)):
        return gridded
    given = {"lat": north, "lon": east, "when": when, "digest": digest, FILE: rows[FILE]}
    frame = pl.DataFrame(given, nan_to_null=True)
    coded = keys.code is not None
    if label:
        frame = one_spelling(table, _labelled(frame, rows, label, keys.name))
    elif table.source.place_column == BY_FILE:
        frame, coded = _by_file(table, frame), True
    else:
        frame, coded = _unlabelled(table, frame, keys)
    if not coded:
        frame = told_by_position(table, frame)
    frame = told_by_further(table, frame, keys)
    if label and not coded:
        frame = same_place(table, told_by_code(table, frame))
    return _stations(table, frame)


def column_places(table: Table, heading: dict[str, pl.DataFrame], names: list[str]) -> Stations:
    """A station for each column. A lone one may have its place in the titles."""
    degrees = {axis: np.full(len(names), np.nan) for axis in ("lat", "lon")}
    for axis, row in heading.items():
        given = row.row(0, named=True)
        line = pl.DataFrame({axis: [given[name] for name in names]}, schema={axis: pl.String})
        line = line.with_columns(pl.lit(given[FILE]).alias(FILE), pl.lit(given[LINE]).alias(LINE))
        degrees[axis] = parse_degrees(line, axis)
    labels = np.array(names, dtype=object)
    _require_short(table, names)
    return Stations(labels, labels, degrees["lat"], degrees["lon"])


def _degrees(table: Table, column: str | None) -> np.ndarray:
    """With the minutes, the seconds and the hemisphere, where those are the next columns."""
    degrees, names = parse_degrees(table.rows, column), columns(table.rows)
    for name in names[names.index(column) + 1 :][:3] if column else ():
        cells, last = table.rows[name].str.to_uppercase(), "".join(tokens(name)[1:])
        if last in _PARTS and tokens(name)[0] in (*LAT, *LON):
            degrees = degrees + np.copysign(parse_degrees(table.rows, name), degrees) / _PARTS[last]
        elif cells.is_in(list("NSEW")).all() and not cells.has_nulls() and not (degrees < 0).any():
            degrees = np.where(cells.is_in(["S", "W"]), -degrees, degrees)
        else:
            break
        table.account.give("place", name)
    return degrees.round(6)


def _labelled(frame: pl.DataFrame, rows: pl.DataFrame, label: str, name: str | None) -> pl.DataFrame:
    if rows[label].has_nulls():
        raise fault(rows, label, rows[label].is_null(), "names no station. Fill it in on every row")
    frame = frame.with_columns(key=rows[label], name=rows[name or label].fill_null(rows[label]))
    return frame.with_columns(pl.col("key").min().over(pl.col("key").str.to_lowercase()))


def _unlabelled(table: Table, frame: pl.DataFrame, keys: PlaceColumns) -> tuple[pl.DataFrame, bool]:
    """Keys from another column, the coordinates, the titles or the files; and whether they are codes."""
    rows = table.rows
    if keys.lat or keys.lon:
        return _by_position(table, frame)
    whole = [name for name in keys.further if not rows[name].has_nulls()]
    if not keys.tell_rows_apart:
        # Labels that follow one another in time may be stations, or one station's observers or instruments.
        unclear = [name for name in whole if rows[name].n_unique() > 1 and not has_place_word(name)]
        if whole == unclear != []:
            table.account.warnings.append(
                f"all rows are read as one station, but the column {unclear[0]} changes. If it names "
                f'stations, set place_column = "{unclear[0]}"'
            )
        whole = [name for name in whole if name not in unclear]
    if whole:
        # The finest column that is needed: a country's name does not tell its gauges apart.
        frames = {name: _labelled(frame, rows, name, None) for name in whole}
        label = min(whole, key=lambda name: (clashes(frames[name], "key"), -rows[name].n_unique()))
        table.account.give("place", label)
        return _from_titles(table, one_spelling(table, frames[label]), ("lat", "lon")), True
    frame = _from_titles(
        table, frame.with_columns(key=pl.lit(LONE), name=pl.lit(LONE)), ("code", "name", "lat", "lon")
    )
    return (_by_file(table, frame) if _files_differ(frame) else frame), True


def _by_position(table: Table, frame: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Points go by their coordinates. A column of words that differs between them gives their names."""
    rows = table.rows
    where = pl.format("{}, {}", "lat", "lon").fill_null(LONE)
    points = frame.with_columns(key=where, name=where)
    count = points["key"].n_unique()
    spare = [name for name in columns(rows)[:20] if table.account.roles.get(name) in (None, "ignored")]
    for label in spare:
        values = rows[label]
        if values.has_nulls() or values.n_unique() > count or values.str.contains(r"^-?\d*[.,]\d+$").any():
            continue
        if not (
            names_a_place(label) or (kind_of(label) == "unknown" and not values.str.contains(NUMBER).all())
        ):
            continue
        if points.select("key", values.alias("label")).n_unique() > count:
            continue
        named = _labelled(frame, rows, label, None)
        # Fewer stations by name than by position: some station's coordinates were corrected.
        corrected = told_by_position(table, named, quietly=True)["key"].n_unique() < count
        if corrected or values.n_unique() == count:
            table.account.give("place", label)
            return (named, False) if corrected else (points.with_columns(name=values), True)
    return points, True


def _from_titles(table: Table, frame: pl.DataFrame, wanted: tuple[str, ...]) -> pl.DataFrame:
    """With the facts that the titles of every sheet give. Titles of a further page may leave them out."""
    facts: dict[str, dict[str, str]] = {}
    last: dict[str, str] = {}
    for sheet in table.sheets:
        found = {fact: value for fact, value in title_facts(sheet).items() if fact in wanted}
        last = facts[sheet.name] = found or (last if sheet.context and not sheet.in_workbook else {})
    given = [fact for fact in wanted if all(fact in found for found in facts.values())]
    if not given or (frame["key"].n_unique() > frame[FILE].n_unique()):
        return frame
    table.account.remarks.append(f"{listed(given)} from the titles")

    def column(fact: str) -> pl.Expr:
        return pl.col(FILE).replace_strict({name: found[fact] for name, found in facts.items()})

    if "lat" in given:
        frame = frame.with_columns(column(axis).cast(pl.Float64).alias(axis) for axis in ("lat", "lon"))
    if "code" not in wanted:
        return frame
    labels = [column(fact) for fact in ("code", "name") if fact in given] or [
        pl.format("{}, {}", "lat", "lon")
    ]
    return frame.with_columns(key=labels[0], name=labels[-1])


def _files_differ(frame: pl.DataFrame) -> bool:
    """Whether files that name no station give other rain on most of the wet dates that they share."""
    if frame[FILE].n_unique() == 1 or frame["key"].n_unique() > 1:
        return False
    shared = (
        frame.drop_nulls("digest")
        .group_by("when")
        .agg(
            files=pl.col(FILE).n_unique(), values=pl.col("digest").n_unique(), wet=pl.col("digest").max() > 0
        )
        .filter((pl.col("files") > 1) & pl.col("wet"))
    )
    return 2 * int((shared["values"] > 1).sum()) > max(len(shared), 2)


def _by_file(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    labels = {sheet.name: sheet.label for sheet in table.sheets}
    if len(set(labels.values())) < len(labels) and not table.sheets[0].in_workbook:
        # Files of one name in several folders.
        parts = [name.replace("\\", "/").split("/") for name in labels]
        labels = {
            name: "/".join([*own[-2:-1], labels[name]]) for name, own in zip(labels, parts, strict=True)
        }
    table.account.remarks.append("stations named after their files or sheets")
    label = pl.col(FILE).replace_strict(labels)
    return _from_titles(table, frame.with_columns(key=label, name=label), ("lat", "lon"))


def _stations(table: Table, frame: pl.DataFrame) -> tuple[Stations, np.ndarray]:
    """A station that has several positions stands at its latest."""
    placed = pl.col("lat").is_not_null() & pl.col("lon").is_not_null()
    latest = [
        pl.col(axis).filter(placed).sort_by(pl.col("when").filter(placed)).last() for axis in ("lat", "lon")
    ]
    moves = pl.struct("lat", "lon").filter(placed).n_unique().alias("positions")
    found = frame.group_by("key").agg(pl.col("name").drop_nulls().first(), *latest, moves).sort("key")
    if moved := found.filter(pl.col("positions") > 1)["name"].to_list():
        table.account.warnings.append(f"the coordinates of {listed(moved)} change, and the latest are used")
    _require_short(table, found["name"].to_list())
    at = frame["key"].replace_strict(found["key"], range(len(found)), return_dtype=pl.Int64).to_numpy()
    return Stations(*(found[column].to_numpy() for column in ("key", "name", "lat", "lon"))), at


def _require_short(table: Table, names: list[str]) -> None:
    for name in names:
        if len(name) > LONGEST_NAME:
            raise InputError(
                f"{table.origin}: a station's name, '{name[:40]}...', has over {LONGEST_NAME} characters. "
                "Shorten it, or name another column with place_column."
            )


def _as_grid(lat: np.ndarray, lon: np.ndarray) -> tuple[Grid, np.ndarray] | None:
    """The regular grid that nameless points lie on, if they fill a fair part of one."""
    if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 360)).all():
        return None
    given = Grid.of(lat, lon)
    rows, cols = ordered(given)
    axes, positions = [], []
    for axis, values, turn in (
        (given.lat[rows], given.lat, 1e9),
        (unwrapped(given.lon[cols]), given.lon, 360),
    ):
        if len(axis) < 2:
            return None
        count = np.rint(np.ptp(axis) / np.diff(axis).min())
        step = np.ptp(axis) / count
        position = (values - axis[0]).round(6) % turn / step
        if count > 3 * len(axis) or np.abs(position - np.rint(position)).max() > 0.02:
            return None
        axes.append(axis[0] + step * np.arange(count + 1))
        positions.append(np.rint(position).astype("int64"))
    grid, at = Grid.of(*axes), positions[0] * len(axes[1]) + positions[1]
    return (grid, at) if len(np.unique(at)) >= max(4, 0.15 * len(grid)) else None
