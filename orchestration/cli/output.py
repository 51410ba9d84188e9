"""Query results on standard output, as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...products.exports.spreadsheet import as_text

_MOST_TABLE_ROWS = 1000


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format = Format.TABLE) -> None:
    if form == Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(as_text, columns))
        writer.writerows(map(as_text, row) for row in rows)
    elif form == Format.JSON:
        # A join can repeat a column's name, and an object cannot.
        names = [f"{name}_{at}" if name in columns[:at] else name for at, name in enumerate(columns)]
        sys.stdout.write("[")
        for number, row in enumerate(rows):
            record = json.dumps(dict(zip(names, map(_plain, row), strict=True)), default=str)
            sys.stdout.write(f"{',' * bool(number)}\n{record}")
        sys.stdout.write("\n]\n")
    else:
        _print_table(columns, list(islice(rows, _MOST_TABLE_ROWS + 1)))


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def _print_table(columns: Sequence[str], rows: list[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, name in enumerate(columns):
        numeric = any(isinstance(row[at], int | float | Decimal) for row in rows)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows[:_MOST_TABLE_ROWS]:
        table.add_row(*(Text(_shown(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
    if len(rows) > _MOST_TABLE_ROWS:
        print(f"These are the first {_MOST_TABLE_ROWS} rows. Use --format csv for all.", file=sys.stderr)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1 else f"{value:.3f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)
