"""Excel and OpenDocument workbooks, as the text that their sheets would be saved as."""

import re
import zipfile
import zlib
from collections.abc import Iterator

import polars as pl

from ....studies.errors import InputError, suggest
from ....studies.keys.sources import Source
from ..archives import Part
from ..files import read_bytes

MOST_CELLS = 30_000_000
_MOST_GB = 2.0
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def sheet_texts(part: Part, source: Source | None) -> Iterator[tuple[str, str]]:
    """The name of each sheet that `source.sheet` asks for, or that is visible, and its cells between tabs."""
    import fastexcel

    _require_small(part)
    try:
        book = fastexcel.read_excel(read_bytes(part.path, part.name))
        known = {name.strip().casefold(): name for name in book.sheet_names}
        for asked in source.sheet if source else ():
            if asked.strip().casefold() not in known:
                raise InputError(f"{part.name} has no sheet '{asked}'. {suggest(asked, book.sheet_names)}")
        wanted = [known[name.strip().casefold()] for name in source.sheet] if source else []
        for name in wanted or book.sheet_names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.width and sheet.height and (wanted or sheet.visible == "visible"):
                yield name, _text(sheet.to_polars())
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(
            f"{part.name} cannot be opened as a workbook ({cause}). Remove its password, or save it as CSV."
        ) from None


def _text(cells: pl.DataFrame) -> str:
    cell = pl.all().str.replace_all(r"\s+", " ").str.replace_all('"', "″", literal=True).fill_null("")
    return "\n".join(cells.select(cell).select(pl.concat_str(pl.all(), separator="\t")).to_series()) + "\n"


def _require_small(part: Part) -> None:
    """A sheet is held as a rectangle, so one stray cell far from the others could fill the memory."""
    if not zipfile.is_zipfile(part.path):
        return
    try:
        with zipfile.ZipFile(part.path) as book:
            if sum(entry.file_size for entry in book.infolist()) > _MOST_GB * 1e9:
                raise InputError(f"{part.name} unpacks to over {_MOST_GB:g} GB. Save its sheet as CSV.")
            for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, book.namelist()):
                rows, letters = _reach(book, name)
                width = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
                if rows * width > MOST_CELLS:
                    raise InputError(
                        f"{part.name} has a sheet that reaches row {rows:,} and column {letters.decode()}: "
                        f"over {MOST_CELLS:,} cells. Clear the stray cells, or save the sheet as CSV."
                    )
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{part.name} is cut off or damaged ({error}). Get it again.") from None


def _reach(book: zipfile.ZipFile, name: str) -> tuple[int, bytes]:
    """The last row, and the letters of the last column, that hold a value."""
    rows, letters, rest = 0, {b"A"}, b""
    with book.open(name) as stream:
        while block := stream.read(1 << 22):
            found = _FILLED_CELL.findall(rest + block)
            rows = max(rows, max((int(row) for _, row in found), default=0))
            letters |= {column for column, _ in found}
            rest = block[-200:]
    return rows, max(letters, key=lambda column: (len(column), column))
