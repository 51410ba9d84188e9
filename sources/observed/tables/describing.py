"""The table as the study's keys describe it, and without the notes that stand beside it."""

from dataclasses import replace

import polars as pl

from ....studies.errors import InputError, suggest
from ...formats.tables import words
from ...formats.tables.line_numbers import FILE, columns
from ...formats.tables.numbers import NUMBER, is_empty
from ...formats.tables.words import plain
from .table import Table

_FACTS = frozenset((*words.CODE, *words.NAME, *words.LAT[:3], *words.LON[:5], *words.HEIGHT[:5]))
_MOST_NOTES = 15


def describe_columns(table: Table) -> None:
    """Leaves out `ignore_columns`, and gives the columns of `down` the names of their roles."""
    source = table.source
    ignored = [table.column(name, "ignore_columns") for name in source.ignore_columns]
    roles = {table.column(name, "down"): role for role, name in source.down.items()}
    if len(roles) < len(source.down) or set(roles) & set(ignored):
        raise InputError(
            f"{table.origin}: `down` and `ignore_columns` name a column twice. Give each one role."
        )
    ignored += [name for name in columns(table.rows) if name not in roles and plain(name) in roles.values()]
    table.account.give("ignored", *ignored)
    table.rows = table.rows.drop(*set(ignored)).rename(roles)
    _notes_as_titles(table)


def keep_asked_rows(table: Table) -> None:
    """Leaves the rows that the study's `rows` asks for."""
    for name, labels in table.source.rows.items():
        roles = {given: role for role, given in table.source.down.items()}
        column = table.column(roles.get(name, name), "rows")
        cells = table.rows[column].fill_null("")
        held = {cell: cell.casefold() for cell in cells.unique(maintain_order=True)}
        for label in labels:
            if label.strip().casefold() not in held.values():
                hint = suggest(label, list(held)[:50])
                raise InputError(f"{table.origin}: the column '{column}' has no '{label}' for `rows`. {hint}")
        asked = {label.strip().casefold() for label in labels}
        table.drop(~cells.is_in([cell for cell in held if held[cell] in asked]), "row left out by `rows`")
        if len(labels) == 1 and not words.has_place_word(column):
            table.account.give("flags", column)


def _notes_as_titles(table: Table) -> None:
    """A few labels and facts to the right of the table, as `Latitude, -14.2`, are read as titles are."""
    rows, header = table.rows, table.sheets[0].header
    names, most = columns(rows), max(_MOST_NOTES * len(table.sheets), len(rows) // 20)
    first = len(names)
    while first > 2 and rows[names[first - 1]].count() <= most:
        first -= 1
    for at in range(first, len(names)):
        cells = rows[names[at]].drop_nulls()
        worded = cells.filter(~cells.str.contains(NUMBER))
        if names[at] not in header or (len(worded) and is_empty(worded)):
            continue
        before = header[header.index(names[at]) - 1]
        apart = before.startswith("column ") and before not in names and len(cells) < len(rows)
        facts = {plain(cell) for cell in (names[at], *worded)} & _FACTS
        if (apart and (len(worded) or facts)) or (len(facts) > 1 and len(worded) > 0):
            _move_to_titles(table, names[at:])
            return


def _move_to_titles(table: Table, names: list[str]) -> None:
    def with_notes(name: str) -> tuple[str, ...]:
        lines = [[cell for cell in names if not cell.startswith("column ")]]
        lines += table.rows.filter(pl.col(FILE) == name).select(names).rows()
        return tuple(filter(None, ("\t".join(filter(None, cells)) for cells in lines)))

    table.sheets = [replace(one, titles=(*one.titles, *with_notes(one.name))) for one in table.sheets]
    table.account.give("ignored", *names)
    table.account.remarks.append("notes beside the table read as titles")
    table.rows = table.rows.drop(names)
