"""Tables as people and spreadsheets save them: any encoding and delimiter, with titles and empty rows.

A table is a data frame of trimmed text, null where empty. Two more columns, `FILE` and `LINE`, say where each
row stood, for messages; `columns` lists the others.
"""

import csv
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.text import decode
from ..archives import Part, unpacked
from ..files import read_bytes
from .dates import parse_dates
from .layout import COMMENT, SPREADSHEET_ERROR, NoRowsError, Sheet, find_sheet, is_comment, plain
from .line_numbers import FILE, LINE, fault, place

__all__ = [
    "FILE",
    "LINE",
    "columns",
    "fault",
    "find_column",
    "parse_dates",
    "parse_degrees",
    "parse_numbers",
    "plain",
    "read_table",
]

TABLE_KINDS = ("text", "parquet", "workbook")
_NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "–", "—", ".", "?", "m", "missing",
             "nd", "s/d", "*", "**", "***", "****")  # fmt: skip


def read_table(path: Path) -> pl.DataFrame:
    """A delimited text or Parquet file, which may be gzipped or zipped."""
    with unpacked(path) as parts:
        if len(parts) > 1:
            raise InputError(f"{path} holds {len(parts)} files. Unpack it, and give one of them.")
        return read_part(parts[0])


def read_part(part: Part) -> pl.DataFrame:
    if part.kind == "parquet":
        return _read_parquet(part)
    if part.kind not in ("text", "cpt"):
        raise InputError(
            f"{part.name} is a {part.kind} file, where a table was expected. Give CSV or Parquet."
        )
    return parse_table(read_text(part), part.name)


def read_sheets(part: Part, source: Source) -> list[Sheet | pl.DataFrame]:
    """The tables in a file of one of the `TABLE_KINDS`, for `table_cubes`."""
    return [find_sheet(read_text(part), part.name) if part.kind == "text" else read_part(part)]


def read_text(part: Part) -> str:
    """With accents composed, so that a name is the same from every system."""
    return unicodedata.normalize("NFC", decode(read_bytes(part.path, part.name), part.name))


def columns(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in (FILE, LINE)]


def find_column(table: pl.DataFrame, names: Iterable[str]) -> str | None:
    """The first column that goes by one of `names`, in any letter case and spacing."""
    known = {plain(column): column for column in reversed(columns(table))}
    return next((known[plain(name)] for name in names if plain(name) in known), None)


def _read_parquet(part: Part) -> pl.DataFrame:
    try:
        with part.path.open("rb") as file:
            table = pl.read_parquet(file)
        kept = [at for at, kind in enumerate(table.dtypes) if not kind.is_nested()]
        text = table.select(_trimmed(pl.nth(kept).cast(pl.String))).drop("__index_level_0__", strict=False)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{part.name} is cut off or damaged ({error}). Download it again.") from None
    if text.is_empty():
        raise NoRowsError(f"{part.name} has no rows. Check the path.")
    return text.with_row_index(LINE, 1).with_columns(pl.lit(part.name).alias(FILE))


def _trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars().replace("", None)


def parse_table(text: str, name: str) -> pl.DataFrame:
    return join_sheets([find_sheet(text, name)])


def join_sheets(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """Sheets of the same header and delimiter as one table. Splitting them together is much the quicker."""
    header, delimiter, width = sheets[0].header, sheets[0].delimiter, len(sheets[0].header)
    rows = _split(sheets)
    cells, first = pl.col("cells"), pl.col("cells").list.first().str.strip_chars()
    # A line of words, such as the source under the table, and the header again where files were joined.
    note = (cells.list.len() == 1) & first.str.contains(r"^\D") & (width > 1)
    again = (first == header[0]) & (cells.list.last().str.strip_chars() == header[-1])
    rows = rows.filter(~note & ~again)
    if rows.is_empty():
        raise NoRowsError(f"{sheets[0].name} has a header and no rows. Check the path.")
    long = rows.filter(cells.list.len() > width).filter(
        cells.list.slice(width).list.join("").str.contains(r"\S")
    )
    if len(long):
        raise InputError(
            f"{place(long, 0)}: more fields than the {width} columns. Put quotes round values that hold the "
            "delimiter, such as decimal commas."
        )
    # Spaces cannot mark an empty field, so only a year's last months may be absent there.
    last = pl.col(LINE) == pl.col(LINE).max().over(FILE)
    unended = pl.col(FILE).is_in([sheet.name for sheet in sheets if not sheet.body.endswith("\n")])
    suspect = (~last | (width < 12)) if delimiter == " " else last & unended & (width < 12)
    short = rows.filter((cells.list.len() < pl.min_horizontal(width, cells.list.len().median())) & suspect)
    if len(short):
        raise InputError(
            f"{place(short, 0)}: fewer fields than the {width} columns. Complete it, or get the file again."
        )
    fields = (_trimmed(cells.list.get(at, null_on_oob=True)).alias(name) for at, name in enumerate(header))
    table = rows.select(*fields, LINE, FILE)
    nameless = header[-1:] if header[0] == "1" else [name for name in header if name.startswith("column ")]
    return table.drop(name for name in nameless if table[name].is_null().all())


def _split(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """The rows that are not empty or comments: `FILE`, `LINE`, and `cells` as a list."""
    delimiter = sheets[0].delimiter
    frames = [_split_quoted(sheet) for sheet in sheets if '"' in sheet.body]
    if bare := [sheet for sheet in sheets if '"' not in sheet.body]:
        given = {FILE: [s.name for s in bare], LINE: [s.line for s in bare], "cells": [s.body for s in bare]}
        text = pl.col("cells")
        lines = pl.DataFrame(given).with_columns(text.str.split("\n"))
        lines = lines.with_columns(pl.int_ranges(LINE, pl.col(LINE) + text.list.len())).explode(LINE, "cells")
        if delimiter == " ":
            lines = lines.with_columns(text.str.strip_chars().str.replace_all(r"\s+", " "))
        comment = text.str.contains(COMMENT) & ~text.str.contains(SPREADSHEET_ERROR)
        filled = text.str.contains(r"[^\s;,|]") & ~comment
        frames.append(lines.filter(filled).with_columns(text.str.split(delimiter)))
    return pl.concat(frames)


def _split_quoted(sheet: Sheet) -> pl.DataFrame:
    lines = sheet.body.split("\n")
    if sheet.delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=sheet.delimiter, skipinitialspace=True)
    numbers, cells, line = [], [], sheet.line
    try:
        for row in reader:
            if any(cell.count("\n") > 2 for cell in row):
                raise csv.Error("a quote is not closed")
            if "".join(row).strip() and not is_comment(row[0]):
                numbers.append(line)
                cells.append("\0".join(row))
            line = sheet.line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{sheet.name}, line {line}: {error}. Close or remove the quote.") from None
    rows = pl.DataFrame({LINE: numbers, "cells": cells}, schema={LINE: pl.Int64, "cells": pl.String})
    return rows.select(pl.lit(sheet.name).alias(FILE), LINE, pl.col("cells").str.split("\0"))


def parse_numbers(table: pl.DataFrame, column: str, *, decimal: str | None = None) -> np.ndarray:
    """A column as floats, NaN where it is empty or says NA. `decimal` is the decimal mark, if known."""
    numbers = table[column].cast(pl.Float64, strict=False)
    if numbers.null_count() == table[column].null_count() and decimal != ",":
        text = table[column]
    else:
        text = (
            table[column]
            .str.replace_all("[−–]([\\d.,])", "-$1")
            .str.replace_all(r"(\d)[ '’\u202f](\d{3})", "$1$2")
        )
        text = text.set(
            text.str.to_lowercase().is_in(_NO_VALUE).fill_null(False), None
        ).str.strip_chars_start("'")
        mark = decimal or _decimal_mark(table, column, text)
        grouping = r"\." if mark == "," else ","
        grouped = text.str.contains(
            rf"^[-+]?[1-9]\d{{0,2}}({grouping}\d{{3}})+(\{mark}\d*)?$".replace(r"\,", ",")
        )
        cleaned = text.str.replace_all(grouping, "").zip_with(grouped.fill_null(False), text)
        numbers = (cleaned.str.replace(",", ".", literal=True) if mark == "," else cleaned).cast(
            pl.Float64, strict=False
        )
    bad = (numbers.is_null() & text.is_not_null()) | numbers.is_infinite().fill_null(False)
    if bad.any():
        raise fault(
            table, column, bad, "is not a number. Correct it, or leave the field empty if it is missing"
        )
    return numbers.to_numpy(writable=True)


def parse_degrees(table: pl.DataFrame, column: str | None) -> np.ndarray:
    """Signed degrees, also from `5.5S` or `40.7°W`."""
    if column is None:
        return np.full(len(table), np.nan)
    if (bare := table[column].cast(pl.Float64, strict=False)).is_finite().fill_null(False).all():
        return bare.to_numpy().round(6)
    text = (
        table[column]
        .str.replace(r"(?i)^([\d.,]+)\s*°?\s*[SW]$", "-$1")
        .str.replace(r"(?i)(\d)\s*°?\s*[NE]?$", "$1")
    )
    # No place is a thousand degrees out, so a comma is a decimal mark.
    numbers = parse_numbers(table.with_columns(text.str.replace(",", ".", literal=True)), column)
    return numbers.round(6)


def _decimal_mark(table: pl.DataFrame, column: str, text: pl.Series) -> str:
    """By the column's own values or, if 1,234 is all that they show, by the table's other columns."""
    doubtful = text.str.contains(r"^[-+]?[1-9]\d{0,2},\d{3}$").fill_null(False)
    if not text.str.contains(",", literal=True).any():
        return "."
    for values in (text, *(table[other] for other in columns(table))):
        comma = values.str.contains(
            r"^[-+]?([\d.]*,(\d{1,2}|\d{4,})|(0|\d{4,}|\d+\.\d{3})?,\d+)([eE][-+]?\d+)?$"
        )
        point = values.str.contains(r"^[-+]?([\d,]*\.(\d{1,2}|\d{4,})|(0|\d{4,}|\d+,\d{3})?\.\d+)$")
        if comma.any() and point.any() and values is text:
            fewer = comma if comma.sum() < point.sum() else point
            # Codes such as -99.9 keep their point in files that otherwise have commas.
            fewer = fewer.fill_null(False) & ~text.str.contains(r"^-9+\.9*0*$").fill_null(False)
            if fewer.any():
                raise fault(
                    table, column, fewer, "has another decimal mark than the rest. Use one throughout"
                )
        if comma.any() or point.any():
            return "," if comma.any() else "."
    if not doubtful.any():
        return "."
    raise fault(
        table, column, doubtful, 'may have a decimal comma or a thousands mark. Set decimal = "," or "."'
    )
