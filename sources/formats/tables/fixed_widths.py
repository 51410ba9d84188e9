"""Text whose fields are told apart by their positions alone: GHCN-Daily's records and list of stations."""

import re
from itertools import accumulate, pairwise

import polars as pl

from .layout import Sheet

_DAY = {"value": 5, "mflag": 1, "qflag": 1, "sflag": 1}
# A pattern for the file's first line, and the widths of its fields.
_WIDTHS = {
    r"[A-Z0-9]{11}[12]\d{3}[01]\d[A-Z0-9*]{4}[ -][ \d-]{3}\d": {"id": 11, "year": 4, "month": 2, "element": 4}
    | {f"{field}{day}": width for day in range(1, 32) for field, width in _DAY.items()},
    r"[A-Z0-9]{11} [ -][ \d-]\d\.\d{4} [ -][ \d-]{2}\d\.\d{4} ":
        {"id": 11, "latitude": 9, "longitude": 10, "elevation": 7, "state": 3, "name": 31},
}  # fmt: skip


def fixed_width_sheet(text: str, name: str) -> Sheet | None:
    widths = next((widths for line, widths in _WIDTHS.items() if re.match(line, text)), None)
    if widths is None:
        return None
    spans = pairwise(accumulate(widths.values(), initial=0))
    line = pl.col("line").str.replace_all('["\t]', " ")
    cells = pl.concat_str((line.str.slice(start, end - start) for start, end in spans), separator="\t")
    body = pl.DataFrame({"line": text.split("\n")}).select(cells).to_series()
    return Sheet(name, "\t", tuple(widths), 1, "\n".join(body) + "\n")
