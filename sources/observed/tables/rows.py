"""The rows that hold no values: coordinates, summaries, notes and other variables."""

import re
from dataclasses import dataclass

import polars as pl

from ....studies.errors import InputError, suggest
from ...formats.tables import words
from ...formats.tables.dates import WHEN, month_named
from ...formats.tables.layout import place_word
from ...formats.tables.line_numbers import FILE, LINE, columns, find_column, find_columns, is_headerless
from ...formats.tables.numbers import NO_VALUE, NUMBER
from ...formats.tables.time_keys import looks_dated
from ...formats.tables.words import has_place_word, is_summary, listed, plain
from ..units.variables import NoSuchVariableError
from .describing import describe_columns, keep_asked_rows
from .kinds import OWN, holds_others, is_bare
from .table import Table, WhichRowsError
from .titles import title_facts

_TIME = (*words.YEAR, *words.DATE, *words.MONTH, *words.DAY, *words.DEKAD)
_MOST_HEADING_ROWS = 8


@dataclass(frozen=True)
class Variables:
    """A `column` says which variable each row holds, and `own` is its word for the one that is read.

    `was_asked` says that this word is the study's `variable`.
    """

    column: str
    own: str
    was_asked: bool


def sift(table: Table) -> tuple[dict[str, pl.DataFrame], Variables | None]:
    """Leaves the rows that hold values. Returns the rows that give the columns' `lat` and `lon`, if any."""
    describe_columns(table)
    heading = _heading_rows(table)
    if table.rows.is_empty():
        raise InputError(f"{table.origin} has a header and no rows. Check the path.")
    drop_summaries(table)
    _fill_down(table)
    keep_asked_rows(table)
    _drop_summary_places(table)
    _drop_outranked(table)
    _add_title_years(table)
    return heading, _choose_variable(table)


def _heading_rows(table: Table) -> dict[str, pl.DataFrame]:
    """Takes out the rows round the header that give each column's `lat` and `lon`, and returns them."""
    names, sheet = columns(table.rows), table.sheets[0]
    top = table.rows.head(_MOST_HEADING_ROWS)
    labels = [next((cell for cell in row if cell), "") for row in top.select(names[:3]).iter_rows()]
    timed = [re.match(WHEN, label[:60]) or re.match(NUMBER, label[:60]) for label in labels]
    depth = next((at for at, is_timed in enumerate(timed) if is_timed), 0)
    # A row that has a date is a station's, though that is called Long.
    dated = sheet.dated_at and top[:depth, min(sheet.dated_at, len(names) - 1)].str.contains(WHEN).any()
    found = {}
    if (
        any(map(place_word, labels[:depth]))
        and not dated
        and not any(re.match(r"\d{4}[-/]", name) for name in names)
    ):
        found = {place_word(label): top[at] for at, label in enumerate(labels[:depth])}
        table.drop(pl.int_range(len(table.rows), eager=True) < depth, "row about the stations")
    for title in sheet.titles if len(names) > 2 else ():
        cells = title.split("\t") if sheet.delimiter != " " else title.split()
        # Empty cells at a title's start were trimmed.
        fits = max(3, len(names) - 2) <= len(cells) <= len(names) and not any(map(place_word, cells[1:]))
        if fits and (word := place_word(cells[0])):
            row = dict(zip(names[::-1], [cell or None for cell in cells[::-1]], strict=False))
            given = pl.DataFrame([dict.fromkeys(names) | row], schema=dict.fromkeys(names, pl.String))
            found.setdefault(word, given.with_columns(pl.lit(sheet.name).alias(FILE), pl.lit(1).alias(LINE)))
    axes = {"lat": words.LAT, "lon": words.LON}
    return {axis: row for word, row in found.items() for axis, known in axes.items() if word in known}


def drop_summaries(table: Table) -> None:
    """Takes out the rows that are no step: means, totals, and notes that fill several cells."""
    timed = _time_columns(table.rows)
    lead = timed[0]
    if table.rows[lead].is_not_null().any():
        _drop_notes(table, lead)
    rows = table.rows
    undated = rows.select(pl.all_horizontal(pl.col(timed).is_null())).to_series()
    labelling = [name for name in columns(rows)[:4] if name not in timed] if undated.any() else []
    found, labels = undated & False, []
    for name in (*timed, *labelling):
        distinct = rows[name].drop_nulls().unique(maintain_order=True)
        worded = [
            cell
            for cell in distinct.filter(distinct.str.contains(r"\p{L}{2}")).head(5000)
            if is_summary(cell)
        ]
        spans = distinct.filter(distinct.str.contains(r"^[12]\d{3} ?[-–/] ?[12]\d{3}$"))
        own = worded + (spans.to_list() if name == lead and 2 * len(spans) < len(distinct) else [])
        # A thirteenth month, once a year, is the year's total.
        if plain(name) in words.MONTH and 0 < (rows[name] == "13").sum() == (rows[name] == "12").sum() > 1:
            own.append("13")
        hit = rows[name].is_in(own).fill_null(False) & (undated | (name in timed))
        found, labels = found | hit, labels + (own if hit.any() else [])
    trailing = _trailing_words(rows, lead)
    labels += rows[lead].filter(trailing).to_list()
    if (found | trailing).any() and not (found | trailing).all():
        table.drop(found | trailing, f"summary row ({listed(list(dict.fromkeys(labels)), 4)})")


def _fill_down(table: Table) -> None:
    """Merged cells give a station or a year on its first row only."""
    for name in find_columns(table.rows, (*words.CODE, *words.NAME, *words.YEAR, *words.MONTH[:2])):
        values = table.rows[name]
        if values.null_count() * 2 < len(values) - 1 or values[0] is None or (values == values.shift()).any():
            continue
        if not values.str.contains(r"^\d+[.,]\d+$").any():
            table.rows = table.rows.with_columns(pl.col(name).forward_fill().over(FILE))
            table.account.remarks.append(f"{name} filled down")


def _drop_summary_places(table: Table) -> None:
    """Rows whose station is `Mean` or `Total`. Other words of summary are also names of towns."""
    if name := find_column(table.rows, (*words.NAME, *words.CODE)):
        labels = table.rows[name].drop_nulls().unique(maintain_order=True)
        totals = labels.filter(labels.str.contains(r"(?i)\b(mean|average|total|sum|promedio|moyenne)\b"))
        totals = [label for label in totals.head(100) if is_summary(label)]
        if 0 < len(totals) < len(labels):
            table.drop(table.rows[name].is_in(totals), f"summary row ({listed(totals, 4)})")


def _drop_outranked(table: Table) -> None:
    if column := find_column(table.rows, filter(None, [table.layout.rank])):
        rank = pl.col(column).cast(pl.Float64, strict=False)
        best = rank.max().over(FILE, *find_columns(table.rows, (*words.CODE, *words.DATE)))
        table.drop(table.rows.select(rank < best).to_series(), f"row outranked in {column}")
        table.account.give("flags", column)


def _add_title_years(table: Table) -> None:
    """A table of one year's days or months may give the year in its titles or its sheet's name."""
    if (
        is_headerless(columns(table.rows))
        or find_column(table.rows, words.YEAR)
        or table.sheets[0].dated_at is not None
    ):
        return
    years = {sheet.name: title_facts(sheet).get("year") for sheet in table.sheets}
    if all(years.values()):
        table.rows = table.rows.with_columns(year=pl.col(FILE).replace_strict(years))
        table.account.remarks.append("years from the titles")


def _choose_variable(table: Table) -> Variables | None:
    """Keeps the rows of the quantity, and those that the layout needs for readings of several days."""
    rows, layout, asked = table.rows, table.layout, table.source.variable
    column = find_column(rows, words.VARIABLE)
    if column is None or rows[column].str.contains(NUMBER).any():
        column = next((name for name in columns(rows)[:10] if _lists_variables(table, rows[name])), None)
    if (
        column is None
        or column in (table.source.place_column, *table.account.roles)
        or rows[column].is_null().all()
    ):
        return None
    table.rows = rows = rows.with_columns(pl.col(column).first().over(pl.col(column).str.to_lowercase()))
    held = rows[column].drop_nulls().unique(maintain_order=True).to_list()
    own = [name for name in held if asked and plain(name) == plain(asked)]
    if asked and not own and not find_column(rows, [asked]):
        raise NoSuchVariableError(f"{table.origin} has no variable '{asked}'. {suggest(asked, held[:50])}")
    own = own or [name for name in [layout.variable_among(held)] if name]
    own = own or [name for name in held if is_bare(name, table.quantity)]
    own = own or [name for name in held if table.kind(name) in ("own", "partly own")]
    possible = own or [name for name in held if table.kind(name) != "other"]
    if not possible:
        raise holds_others(f"{table.origin}: the column '{column}'", held, table.quantity)
    if len(own) != 1 and len(held) > 1:
        raise WhichRowsError(
            f"{table.origin}: the column '{column}' has {listed(held)}. Name the one that is "
            f'{table.quantity.name}, as in variable = "{possible[0][:60]}".',
            column,
        )
    chosen = (own or held)[0]
    kept = [name for name in held if name == chosen or plain(name) in (layout.total, layout.days)]
    others = listed([name for name in held if name not in kept])
    alike = [
        name
        for name in held
        if name not in kept and (table.kind(name) in OWN or plain(chosen) in plain(name))
    ]
    if (alike := [name for name in alike if table.kind(name) != "other"]) and not (asked or layout.name):
        table.account.warnings.append(
            f"the rows of '{chosen}' are read, and not those of {listed(alike, 4)}. If they are one "
            "variable, give them one label"
        )
    table.drop(~rows[column].is_in(kept).fill_null(len(held) == 1), f"row of another variable ({others})")
    table.account.give("flags", column)
    return Variables(column, chosen, plain(chosen) == plain(asked or ""))


def _lists_variables(table: Table, values: pl.Series) -> bool:
    if not values.head(50).str.contains(r"^\p{L}").any():
        return False
    held = values.drop_nulls().unique()
    if not 1 < len(held) <= 30:
        return False
    kinds = [table.kind(name) for name in held]
    named = sum(kind in ("own", "other") for kind in kinds)
    if has_place_word(values.name):
        return "own" in kinds and "other" in kinds and 2 * named > len(kinds)
    return "own" in kinds or ("other" in kinds and 2 * named > len(kinds))


def _time_columns(rows: pl.DataFrame) -> list[str]:
    """The columns that seem to give the time, before any row is dropped. The first holds years or dates."""
    named = find_columns(rows, _TIME)
    dated = [name for name in (*named, *columns(rows)[:12]) if looks_dated(rows[name])]
    return list(dict.fromkeys([*dated[:1], *named])) or columns(rows)[:1]


def _drop_notes(table: Table, lead: str) -> None:
    """Rows without a time or any number, and those that begin as `Source:` does."""
    rows, names = table.rows, columns(table.rows)
    timeless = ~(rows[lead].str.contains(WHEN) | rows[lead].str.contains(NUMBER)).fill_null(False)
    if not timeless.any():
        return
    numberless = ~pl.any_horizontal(pl.col(names[:400]).str.contains(NUMBER).fill_null(False))
    worded = numberless | pl.col(names[0]).str.ends_with(":").fill_null(False)
    which = timeless.clone().scatter(timeless.arg_true(), rows.filter(timeless).select(worded).to_series())
    # A month's row of a table with a column per year may be empty.
    months = [cell for cell in rows[lead].filter(which).drop_nulls().unique() if month_named(cell)]
    which &= ~rows[lead].is_in(months).fill_null(False)
    if not which.all():
        text = pl.concat_str(names[:20], separator=" ", ignore_nulls=True)
        table.account.notes += rows.filter(which).head(200).select(text).to_series().to_list()
        table.drop(which, "row of notes")


def _trailing_words(rows: pl.DataFrame, lead: str) -> pl.Series:
    """The rows at a file's end that have words in place of a year or a date."""
    cell = pl.col(lead)
    worded = (cell.str.contains(r"^\p{L}[^\d]*$") & ~cell.str.to_lowercase().is_in(NO_VALUE)).fill_null(False)
    if not looks_dated(rows[lead]) or not rows.select(worded.any()).item():
        return rows[lead].is_null() & False
    return rows.select(worded.cast(pl.Int8).cum_min(reverse=True).over(FILE) == 1).to_series()
