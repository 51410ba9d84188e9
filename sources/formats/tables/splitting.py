"""From the lines of sheets to one table of text. Each line that gives no row is counted in an `Account`."""

import csv
from collections.abc import Sequence

import polars as pl

from ....studies.errors import InputError
from .account import Account, counted
from .dates import WHEN
from .layout import COMMENT, SPREADSHEET_ERROR, NoRowsError, Sheet
from .line_numbers import FILE, LINE, is_headerless, place
from .numbers import NUMBER

_CELLS = pl.col("cells")
_FIRST = _CELLS.list.first().str.strip_chars()
_MOST_NOTES = 200


def trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars().replace("", None)


def join_sheets(sheets: Sequence[Sheet], account: Account | None = None) -> pl.DataFrame:
    """Sheets of the same header and delimiter as one table. Splitting them together is much the quicker."""
    account = account or Account()
    if error := sheets[0].error:
        raise error
    if sheets[0].rows is not None:
        return pl.concat(sheet.rows for sheet in sheets if sheet.rows is not None)
    header, width = sheets[0].header, len(sheets[0].header)
    account.fates["title row"] += sum(len(sheet.titles) for sheet in sheets)
    rows = _without_words(_split(sheets), sheets[0], account)
    if rows.is_empty():
        raise NoRowsError(f"{sheets[0].name} has a header and no rows. Check the path.")
    _require_width(_without_remarks(rows, sheets[0], account), sheets)
    cells = (trimmed(_CELLS.list.get(at, null_on_oob=True)).alias(name) for at, name in enumerate(header))
    table = rows.select(*cells, LINE, FILE)
    nameless = (
        header[-1:] if is_headerless(header) else [name for name in header if name.startswith("column ")]
    )
    empty = {name for name in nameless if width > 1 and table[name].is_null().all()}
    return pl.DataFrame([column for column in table if column.name not in empty])


def _without_words(rows: pl.DataFrame, sheet: Sheet, account: Account) -> pl.DataFrame:
    """Less the comments, the notes such as the source under a table, and the header where it stands again."""
    header, width = sheet.header, len(sheet.header)

    def dropped(rows: pl.DataFrame, which: pl.Expr, fate: str) -> pl.DataFrame:
        mask = rows.select(which).to_series()
        account.notes += (
            rows.filter(mask).head(_MOST_NOTES).select(_CELLS.list.join(" ")).to_series().to_list()
        )
        return account.drop(rows, mask, fate)

    rows = dropped(rows, _is_comment(rows, sheet), "comment row")
    again = (header[0] == _FIRST) & (_CELLS.list.last().str.strip_chars() == header[-1])
    rows = account.drop(rows, rows.select(again).to_series(), "repeated header row")
    # The USGS gives each column's width and type under its name.
    formats = _CELLS.list.eval(pl.element().str.contains(r"^\d+[sdn]$")).list.all()
    if rows.head(1).select(formats.any()).item():
        rows = account.drop(rows, rows.select(formats).to_series(), "row of formats")
    if width == 1 or (rows["cells"].list.len() == width).all():
        return rows
    datum = pl.element().str.strip_chars()
    has_data = _CELLS.list.eval(datum.str.contains(NUMBER) | datum.str.contains(WHEN)).list.any()
    lone = (_CELLS.list.len() == 1) & _FIRST.str.contains(r"^\D|^\d+ ?[:=] ?\p{L}")
    words = _FIRST.str.contains(r"^\D") & (~has_data | _FIRST.str.ends_with(":"))
    return dropped(rows, lone | (words & (_CELLS.list.len() != width)), "row of notes")


def _is_comment(rows: pl.DataFrame, sheet: Sheet) -> pl.Expr:
    """A line that begins with a comment mark is one, unless the mark is part of a station's name."""
    marked = _FIRST.str.contains(COMMENT) & ~_FIRST.str.contains(SPREADSHEET_ERROR)
    if sheet.dated_at == 0 or not rows.select(marked.any()).item():
        return marked
    others = rows.filter(~marked).select(_FIRST).to_series()
    # Row numbers are no names, and a name that other rows have without the mark was commented out.
    if len(others) > 3 and others.is_unique().all() and others.str.contains(NUMBER).all():
        return marked
    name = _FIRST.str.strip_chars_start("#` ")
    dated = _CELLS.list.get(sheet.dated_at or 0, null_on_oob=True).str.strip_chars().str.contains(WHEN)
    if sheet.dated_at is None:
        dated = _CELLS.list.eval(pl.element().str.contains(NUMBER)).list.sum() > 3
    whole = _CELLS.list.len() >= pl.min_horizontal(len(sheet.header), _CELLS.list.len().median())
    named = (name != "") & ~name.is_in(others.unique().to_list())
    steady = (pl.len().over(_FIRST) > 1) | ~_FIRST.str.contains(r"^[#`]+\s")
    return marked & ~(dated & whole & named & steady).fill_null(False)


def _without_remarks(rows: pl.DataFrame, sheet: Sheet, account: Account) -> pl.DataFrame:
    """Less the words after a row's last column, such as `Provisional`. A shifted row has numbers there."""
    width = len(sheet.header)
    if not (rows["cells"].list.len() > width).any():
        return rows
    last, after = _CELLS.list.get(width - 1, null_on_oob=True), _CELLS.list.slice(width).list.join("\t")
    if sheet.delimiter == " ":
        remark = after.str.contains(r"^[(\[]?\p{L}{2}") & ~last.str.contains(r"\p{L}{3}")
    else:
        remark = after.str.contains(r"^\t\s*\p{L}{2}")
    if count := rows.select(remark.sum()).item():
        account.remarks.append(f"words at the end of {counted(count, 'row')} ignored")
    return rows.with_columns(pl.when(remark).then(_CELLS.list.head(width)).otherwise(_CELLS))


def _require_width(rows: pl.DataFrame, sheets: Sequence[Sheet]) -> None:
    delimiter, width = sheets[0].delimiter, len(sheets[0].header)
    long = rows.filter(_CELLS.list.len() > width)
    long = long.filter(_CELLS.list.slice(width).list.join("").str.contains(r"\S"))
    if len(long):
        raise InputError(
            f"{place(long, 0)}: more fields than the {width} columns. Put quotes round values that hold the "
            "delimiter, such as decimal commas."
        )
    # Spaces cannot mark an empty field, so only a year's last months may be absent there.
    last = pl.col(LINE) == pl.col(LINE).max().over(FILE)
    unended = pl.col(FILE).is_in([sheet.name for sheet in sheets if not sheet.body.endswith("\n")])
    suspect = (~last | (width < 12)) if delimiter == " " else last & unended & (width < 12)
    short = rows.filter((_CELLS.list.len() < pl.min_horizontal(width, _CELLS.list.len().median())) & suspect)
    if len(short):
        raise InputError(
            f"{place(short, 0)}: fewer fields than the {width} columns. Complete it, or get the file again."
        )


def _split(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """The rows that are not empty: `FILE`, `LINE`, and `cells` as a list."""
    delimiter = sheets[0].delimiter
    frames = [_split_quoted(sheet) for sheet in sheets if '"' in sheet.body]
    if bare := [sheet for sheet in sheets if '"' not in sheet.body]:
        given = {FILE: [s.name for s in bare], LINE: [s.line for s in bare], "cells": [s.body for s in bare]}
        lines = pl.DataFrame(given).with_columns(_CELLS.str.split("\n"))
        lines = lines.with_columns(pl.int_ranges(LINE, pl.col(LINE) + _CELLS.list.len()))
        lines = lines.explode(LINE, "cells")
        if delimiter == " ":
            lines = lines.with_columns(_CELLS.str.strip_chars().str.replace_all(r"\s+", " "))
        frames.append(
            lines.filter(_CELLS.str.contains(r"[^\s;,|]")).with_columns(_CELLS.str.split(delimiter))
        )
    return pl.concat(frames)


def _split_quoted(sheet: Sheet) -> pl.DataFrame:
    lines = sheet.body.split("\n")
    if sheet.delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=sheet.delimiter, skipinitialspace=True)
    numbers, cells, line = [], [], sheet.line
    try:
        for row in reader:
            joined = "\0".join(row)
            if joined.count("\n") > 2 and any(cell.count("\n") > 2 for cell in row):
                raise csv.Error("a quote is not closed")
            if joined.strip("\0 \t\n"):
                numbers.append(line)
                cells.append(joined)
            line = sheet.line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{sheet.name}, line {line}: {error}. Close or remove the quote.") from None
    rows = pl.DataFrame({LINE: numbers, "cells": cells}, schema={LINE: pl.Int64, "cells": pl.String})
    return rows.select(pl.lit(sheet.name).alias(FILE), LINE, _CELLS.str.split("\0"))
