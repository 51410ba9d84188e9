"""Any table as CSV or as a workbook. In both, users' text stays text when a spreadsheet opens the file."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...studies.errors import InputError

if TYPE_CHECKING:
    from polars import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers are untouched."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def save_csv(rows: "DataFrame", file: Path) -> None:
    """In UTF-8, with `true` and `false` in small letters."""
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(as_text, rows.columns))
        for row in rows.iter_rows():
            writer.writerow(str(one).lower() if isinstance(one, bool) else as_text(one) for one in row)


def save_workbook(sheets: Mapping[str, "DataFrame"], file: Path) -> None:
    """A sheet for each table, by its name. Numbers stay numbers and dates dates. What is missing is blank."""
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

    for name, rows in sheets.items():
        if rows.height > _MOST_ROWS or rows.width > _MOST_COLUMNS:
            raise InputError(
                f"The sheet '{name}' would have {rows.height:,} rows and {rows.width:,} columns, which is "
                "more than a workbook holds. Export less, as with --model, or write a .csv or .nc file."
            )
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd", "nan_inf_to_errors": True}
    with file.open("wb") as stream, Workbook(stream, options) as book:
        bold = book.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            # Left to itself, the library takes some texts for formulas or links.
            sheet.add_write_handler(str, Worksheet.write_string)
            sheet.freeze_panes(1, 0)
            for column, heading in enumerate(rows.columns):
                sheet.set_column(column, column, max(len(heading), 10) + 2)
            sheet.write_row(0, 0, rows.columns, bold)
            for number, row in enumerate(rows.fill_nan(None).iter_rows(), 1):
                sheet.write_row(number, 0, row)
