"""Which rows are one station's. It is known by its code and its place, not by one spelling of its name.

A frame has each row's `key`, `name`, `lat`, `lon` and file; `when`, which is equal for rows of one time; and
`digest`, which is equal for rows of the same values.
"""

import re
from collections.abc import Callable, Hashable
from difflib import get_close_matches

import polars as pl

from ...formats.tables import words
from ...formats.tables.line_numbers import FILE, columns
from ...formats.tables.words import listed, plain, tokens
from .place_columns import PlaceColumns
from .table import Table

# Coordinates this close, of one name and at different times, are one station's: in one file, and in several.
_SAME_DEGREES, _SAME_ACROSS_FILES = 0.1, 0.02
_CODE_WORDS = {
    *words.CODE,
    "clave",
    "cve",
    "key",
    "kode",
    "indicativo",
    "matricule",
    "numero",
    "number",
    "no",
}
_MOST_COMPARED = 300


def clashes(frame: pl.DataFrame, *keys: str) -> int:
    """How many times have rows of different values that `keys` do not tell apart."""
    known = frame.select(*keys, "when", "digest").drop_nulls("digest")
    twice = known.filter(pl.struct(*keys, "when").is_duplicated())
    return int((twice.group_by(*keys, "when").agg(pl.col("digest").n_unique())["digest"] > 1).sum())


def one_spelling(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Keys at one place that differ only in case, accents, spaces, punctuation or leading zeros are one."""

    where = _positions(frame)

    def spelling(key: str) -> Hashable:
        parts = re.findall(r"\d+|[^\d ]+", " ".join(tokens(re.sub(r"[()\[\]]|\.0$", " ", key))))
        return "".join(f" {int(part)} " if part.isdecimal() else part for part in parts) or key, where[key]

    return _joined(table, frame, spelling, "are spelled alike")


def _joined(table: Table, frame: pl.DataFrame, group: Callable[[str], Hashable], why: str) -> pl.DataFrame:
    """The keys of one `group` as the earliest of them, unless they give different values at one time."""
    groups: dict[Hashable, list[str]] = {}
    for key in frame.group_by("key").agg(pl.col("when").min()).sort("when", "key")["key"]:
        groups.setdefault(group(key), []).append(key)
    joined, said = {}, []
    for name, keys in groups.items():
        if name is not None and len(keys) > 1:
            rows = frame.filter(pl.col("key").is_in(keys))
            if not clashes(rows.with_columns(key=pl.lit("")), "key") and _shared_times(rows) < 0.5:
                joined |= dict.fromkeys(keys, keys[0])
                said.append(" = ".join(keys))
    if not joined:
        return frame
    table.account.warnings.append(f"names that {why} are read as one station: {listed(said, 5)}")
    return frame.with_columns(pl.col("key").replace(joined))


def _positions(frame: pl.DataFrame) -> dict[str, tuple[float, float] | None]:
    places = frame.group_by("key").agg(pl.col("lat", "lon").drop_nulls().last()).rows()
    return {key: (lat, lon) if lat and lon else None for key, lat, lon in places}


def _shared_times(rows: pl.DataFrame) -> float:
    """The share of the times with values that stand under several keys."""
    keys = rows.drop_nulls("digest").group_by("when").agg(pl.col("key").n_unique())["key"]
    return int((keys > 1).sum()) / max(len(keys), 1)


def same_place(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Names at one position that take turns are one station. Names that are nearly alike get a warning."""
    where = _positions(frame)
    frame = _joined(table, frame, where.get, "share a position")
    names = [key for key in frame["key"].unique().sort() if where[key] is None]
    for at, name in enumerate(names if len(names) <= _MOST_COMPARED else ()):
        for other in get_close_matches(name, names[:at], 1, 0.85):
            numbered = re.findall(r"\d+", name) != re.findall(r"\d+", other)
            if not numbered and not _shared_times(frame.filter(pl.col("key").is_in([name, other]))):
                table.account.warnings.append(
                    f"{other} and {name} are read as two stations. If they are one, spell them alike"
                )
    return frame


def told_by_code(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """A column of codes under an unusual header parts namesakes, and joins a station that was renamed."""
    rows, count = table.rows, frame["key"].n_unique()
    for name in [name for name in columns(rows)[:20] if table.account.roles.get(name) in (None, "ignored")]:
        codes, parts = rows[name], set(tokens(name))
        if codes.has_nulls() or 2 * codes.n_unique() > len(rows) or plain(name) in words.HEIGHT:
            continue
        called = bool(parts & _CODE_WORDS) and parts <= {*_CODE_WORDS, *words.NAME, "de", "da", "del"}
        numbered = (
            codes.head(1000).str.contains(r"^[\w-]*\d{3}[\w-]*$").all() and table.kind(name) == "unknown"
        )
        if not (called or (numbered and 1 < count < codes.n_unique() <= 1.5 * count)):
            continue
        coded = frame.with_columns(code=codes)
        pairs = coded.select("key", "code").unique(maintain_order=True)
        if len(pairs) > codes.n_unique() and called:
            coded = _joined(table, coded, dict(pairs.rows()).get, f"share a code in '{name}'")
            pairs = coded.select("key", "code").unique(maintain_order=True)
        if len(pairs) > codes.n_unique():
            continue
        table.account.give("place", name)
        if shared := pairs.filter(pl.col("key").is_duplicated())["key"].unique(maintain_order=True).to_list():
            table.account.warnings.append(
                f"{listed(shared)}: one name under several codes in '{name}', read as separate stations. To "
                "join them, set place_column to the names' column"
            )
        return _parted(coded, "code")
    return frame


def _parted(frame: pl.DataFrame, part: str) -> pl.DataFrame:
    """With `part` after each key and name that has several."""
    shared = pl.col(part).n_unique().over("key") > 1
    return frame.with_columns(
        pl.when(shared).then(pl.format("{} ({})", one, part)).otherwise(one).alias(one)
        for one in ("key", "name")
    )


def told_by_position(table: Table, frame: pl.DataFrame, *, quietly: bool = False) -> pl.DataFrame:
    """Two places of one name are two stations, unless they are close and never report different rain."""
    # Stations at (0, 0) differ by their file alone.
    unknown = (pl.col("lat") == 0) & (pl.col("lon") == 0)
    frame = frame.with_columns(where=pl.when(unknown).then(FILE).otherwise(pl.format("{}, {}", "lat", "lon")))
    shared = frame.filter(pl.col("where").drop_nulls().n_unique().over("key") > 1)
    apart, successive = [], []
    for (key,), own in shared.group_by("key", maintain_order=True):
        reach = own.select(pl.max_horizontal(pl.col("lat", "lon").max() - pl.col("lat", "lon").min())).item()
        at_once = clashes(own, "key") > 0
        one_file = own[FILE].n_unique() == 1
        if (
            at_once
            or reach > (_SAME_DEGREES if one_file else _SAME_ACROSS_FILES)
            or own.select(unknown.any()).item()
        ):
            apart.append(key)
            successive += (
                [] if at_once or not (one_file or own[FILE].n_unique() > own["where"].n_unique()) else [key]
            )
    if successive and not quietly:
        table.account.warnings.append(
            f"{listed(successive)}: one name at different places, read as separate "
            "stations. If one moved or its coordinates were corrected, set place_column to the names' column"
        )
    key = pl.format("{} ({})", "key", pl.col("where").fill_null(""))
    return (
        frame.with_columns(key=pl.when(pl.col("key").is_in(apart)).then(key).otherwise("key"))
        if apart
        else frame
    )


def told_by_further(table: Table, frame: pl.DataFrame, keys: PlaceColumns) -> pl.DataFrame:
    """Stations of one name are told apart by another column of places, as their district."""
    unused = [name for name in keys.further if table.account.roles[name] != "place"]
    if not unused or not (count := clashes(frame, "key")):
        return frame
    for name in unused:
        finer = frame.with_columns(part=table.rows[name].fill_null(""))
        if clashes(finer, "key", "part") <= count // 10 and finer["part"].n_unique() <= max(
            2, len(finer) // 2
        ):
            table.account.give("place", name)
            return _parted(finer, "part")
    return frame
