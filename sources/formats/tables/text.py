"""Tables as people and spreadsheets save them: any encoding and delimiter, with titles and empty rows.

A table is a data frame of trimmed text, null where empty. Two more columns, `FILE` and `LINE`, say where each
row stood, for messages; `columns` lists the others.
"""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import polars as pl

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.text import decode_naming
from ..archives import Part, unpacked
from ..files import read_bytes
from .dates import parse_dates
from .fixed_widths import fixed_width_sheet
from .layout import NoRowsError, Sheet, blocks_of, find_sheet, with_years_inside
from .line_numbers import FILE, LINE, columns, fault, find_column, is_headerless, usable
from .numbers import parse_degrees, parse_numbers
from .splitting import join_sheets, trimmed
from .words import listed, plain
from .workbooks import sheet_texts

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
LONGEST_LINE = 2_000_000
LARGEST_TEXT_GB = 1.0


def read_table(path: Path, source: Source | None = None) -> pl.DataFrame:
    """A delimited text file, a workbook or a Parquet file, which may be gzipped or zipped."""
    with unpacked(path) as parts:
        if len(parts) > 1:
            raise InputError(f"{path} holds {len(parts)} files. Unpack it, and give one of them.")
        return read_part(parts[0], source)


def read_part(part: Part, source: Source | None = None) -> pl.DataFrame:
    """The one table that a file holds."""
    if part.kind not in (*TABLE_KINDS, "cpt"):
        raise InputError(
            f"{part.name} is a {part.kind} file, where a table was expected. Give CSV, Excel or Parquet."
        )
    sheets = read_sheets(part, source)
    # A workbook's sheet of notes is no table.
    sheets = [sheet for sheet in sheets if sheet.dated_at is not None] or sheets
    if len({sheet.header for sheet in sheets}) > 1:
        names = [sheet.label for sheet in sheets]
        raise InputError(
            f'{part.name} has the sheets {listed(names)}. Keep one, or name it, as in sheet = "{names[0]}".'
        )
    return join_sheets(sheets)


def read_sheets(part: Part, source: Source | None) -> list[Sheet]:
    """The tables in a file of one of the `TABLE_KINDS`. One that is faulty raises its error when joined."""
    label = re.sub(r"(\.[A-Za-z]\w{0,6}){1,2}$", "", part.file_name)
    if part.kind == "parquet":
        rows = _read_parquet(part)
        sheets = [Sheet(part.name, header=tuple(columns(rows)), label=label, rows=rows)]
    elif part.kind == "workbook":
        sheets = _workbook_sheets(part, source, label)
    else:
        text, encoding = _decoded(part, source.encoding if source else None)
        found = fixed_width_sheet(text, part.name)
        sheets = [replace(found, label=label)] if found else _sheets(text, part.name, label, None, source)
        sheets = [replace(sheet, encoding=encoding) for sheet in sheets]
    if source and source.columns:
        sheets = [
            sheet if sheet.error else _renamed(sheet, tuple(map(usable, source.columns))) for sheet in sheets
        ]
    return sheets


def _sheets(text: str, name: str, label: str, delimiter: str | None, source: Source | None) -> list[Sheet]:
    if source and source.last_line:
        text = "\n".join(text.split("\n")[: source.last_line]) + "\n"
    try:
        sheet = find_sheet(text, name, delimiter=delimiter, header_line=source and source.header_line)
        sheet = replace(sheet, label=label)
        blocks = blocks_of(sheet, text)
        return blocks if len(blocks) > 1 else [with_years_inside(sheet)]
    except InputError as error:
        if isinstance(error, NoRowsError) and delimiter is None:
            raise
        return [Sheet(name, label=label, context=tuple(text[:5000].split("\n")), error=error)]


def _workbook_sheets(part: Part, source: Source | None, label: str) -> list[Sheet]:
    texts = list(sheet_texts(part, source))
    if not texts:
        raise NoRowsError(f"{part.name} has only empty sheets. Check the path.")
    sheets = []
    for title, text in texts:
        text = unicodedata.normalize("NFC", text)
        sheets += _sheets(text, f"{part.name} [{title}]", title if len(texts) > 1 else label, "\t", source)
    return [replace(sheet, in_workbook=len(texts) > 1) for sheet in sheets]


def _renamed(sheet: Sheet, names: tuple[str, ...]) -> Sheet:
    given = [name for name in sheet.header if is_headerless(sheet.header) or not name.startswith("column ")]
    if len(names) not in (len(given), len(sheet.header)) or len(set(names)) < len(names):
        raise InputError(
            f"{sheet.name} has {len(sheet.header)} columns, and `columns` names {len(set(names))}. Give "
            "each a name of its own, in order."
        )
    renames = dict(zip(sheet.header if len(names) > len(given) else given, names, strict=True))
    rows = None if sheet.rows is None else sheet.rows.rename(renames)
    return replace(sheet, header=tuple(renames.get(name, name) for name in sheet.header), rows=rows)


def read_text(part: Part, encoding: str | None = None) -> str:
    """With accents composed, so that a name is the same from every system."""
    return _decoded(part, encoding)[0]


def _decoded(part: Part, encoding: str | None) -> tuple[str, str]:
    """The text, and the code page if that was a guess."""
    _require_short_lines(read_bytes(part.path, part.name, 2 * LONGEST_LINE), part.name)
    if part.path.stat().st_size > LARGEST_TEXT_GB * 1e9:
        raise InputError(
            f"{part.name} is over {LARGEST_TEXT_GB:g} GB of text. Keep the region and the columns that you "
            "need, or save it as Parquet or NetCDF."
        )
    data = read_bytes(part.path, part.name)
    _require_short_lines(data, part.name)
    text, guessed = decode_naming(data, part.name, encoding)
    return unicodedata.normalize("NFC", text), guessed


def _require_short_lines(data: bytes, name: str) -> None:
    start = 0
    while len(data) - start > LONGEST_LINE:
        end = max(data.rfind(mark, start, start + LONGEST_LINE + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            raise InputError(
                f"{name} has a line of over {LONGEST_LINE:,} characters. Give a table with a row a line."
            )
        start = end + 1


def _read_parquet(part: Part) -> pl.DataFrame:
    try:
        with part.path.open("rb") as file:
            table = pl.read_parquet(file)
        table = table.drop("__index_level_0__", strict=False).rename(usable)
        kept = [at for at, kind in enumerate(table.dtypes) if not kind.is_nested()]
        text = table.select(trimmed(pl.nth(kept).cast(pl.String)))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{part.name} is cut off or damaged ({error}). Download it again.") from None
    if text.is_empty():
        raise NoRowsError(f"{part.name} has no rows. Check the path.")
    return text.with_row_index(LINE, 1).with_columns(pl.lit(part.name).alias(FILE))


def parse_table(text: str, name: str) -> pl.DataFrame:
    return join_sheets([find_sheet(text, name)])
