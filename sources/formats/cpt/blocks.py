"""The text format of the Climate Predictability Tool, version 10: blocks of tags, labels and numbers."""

import re
from dataclasses import dataclass

import numpy as np

from ....studies.errors import InputError
from ....studies.months import in_year, month_number
from ..tables.layout import fields

_TAG = re.compile(r"\b(?:cpt|cf):(\w+)\s*=", re.I)
_PERIOD = re.compile(r"(\d{4})(?:-(\d\d?))?(?:-(\d\d?))?(?:T[\d:]*)?(?:/(?:(\d{4})-)?(\d\d?)(?:-(\d\d?))?)?")


@dataclass(frozen=True)
class Block:
    """One table of a file: a grid at one time, or stations or indices over time.

    `tags` are those in force, in lower case and without prefix (`field`, `t`, `s`, `c`, `units`, `ncats` and
    so on), since a block inherits those before it. `values` is `(row, column)`, NaN where missing. `extra`
    holds rows such as `cpt:X`, under `x`. `line` is where the block's tags stand.
    """

    tags: dict[str, str]
    rows: list[str]
    columns: list[str]
    values: np.ndarray
    extra: dict[str, list[str]]
    line: int


@dataclass(frozen=True)
class Period:
    """`months` whole months from month number `month` or, where `months` is 0, the time from `day` on."""

    month: int
    months: int
    day: int = 1


def parse_blocks(text: str, name: str) -> list[Block]:
    """`name` is the file, for messages."""
    lines = [(n, _tabbed(line)) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"`')]
    tags: dict[str, str] = {}
    blocks: list[Block] = []
    promised: set[str] = set()
    at = 0
    while at < len(lines):
        number, line = lines[at]
        at += 1
        if found := _TAG.split(line)[1:]:
            values = (value.rstrip(" \t,;").strip() for value in found[1::2])
            tags |= dict(zip(map(str.lower, found[::2]), values, strict=True))
            if "nrow" in tags and at < len(lines) and not _TAG.search(lines[at][1]):
                block, at = _block(lines, at, dict(tags), name, number)
                blocks.append(block)
        elif line.lower().split()[0] == "cpt:t":
            promised = set(line.split()[1:])
        elif blocks and not line.lstrip().lower().startswith(("xmlns", "cpt:", "#")):
            raise InputError(
                f"{name}, line {number}: more rows than cpt:nrow={tags['nrow']}. Correct cpt:nrow."
            )
    if not blocks:
        raise InputError(
            f"{name} has no CPT block with cpt:nrow and cpt:ncol. Save it in CPT's version 10 format."
        )
    given = {block.tags["t"] for block in blocks if "t" in block.tags}
    if given and len(given) < len(promised):
        raise InputError(
            f"{name} is cut off: it lists {len(promised)} times and holds {len(given)}. Get it again."
        )
    return blocks


def _tabbed(line: str) -> str:
    """A line as CPT writes it, from one that a spreadsheet has saved."""
    spaced = re.search(r"\d +[-\d]", line)
    delimiter = next((mark for mark in "\t;" if mark in line), "\t" if spaced else ",")
    return "\t".join(fields(line.replace("−", "-"), delimiter)) if "=" not in line else line.replace('"', "")


def _block(
    lines: list[tuple[int, str]], at: int, tags: dict[str, str], name: str, line: int
) -> tuple[Block, int]:
    try:
        height, width, missing = int(tags["nrow"]), int(tags["ncol"]), float(tags.get("missing", "nan"))
        if min(height, width) < 1:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            f"{name}, line {line}: cpt:nrow, cpt:ncol and cpt:missing must be numbers."
        ) from None

    def cells(position: int, wanted: int) -> list[str]:
        if position >= len(lines) or _TAG.search(lines[position][1]):
            raise InputError(
                f"{name} is cut off: the block at line {line} lacks rows of its {height}. Get it again."
            )
        number, text = lines[position]
        for found in (text.split(), [cell.strip() for cell in text.strip().split("\t")], text.split("\t")):
            if len(found) == wanted:
                return found
        if wanted == width and len(found := text.split()) == width + 1:
            return found[1:]
        raise InputError(
            f"{name}, line {number}: {len(text.split())} fields where cpt:ncol={width} calls for {wanted}. "
            "The file is cut off or damaged: get it again."
        )

    columns, extra = cells(at, width), {}
    while (
        (at := at + 1) < len(lines)
        and lines[at][1].lstrip().lower().startswith("cpt:")
        and "=" not in lines[at][1]
    ):
        key, *row = cells(at, width + 1)
        extra[key.strip().lower().removeprefix("cpt:")] = row
    rows = [cells(position, width + 1) for position in range(at, at + height)]
    values = np.array([numbers(row[1:], name, lines[at + n][0]) for n, row in enumerate(rows)])
    values[np.isclose(values, missing, rtol=1e-7, atol=0)] = np.nan
    return Block(tags, [row[0].strip() for row in rows], columns, values, extra, line), at + height


def numbers(cells: list[str], name: str, line: int) -> np.ndarray:
    """Fields or labels as floats, from decimal commas too."""
    try:
        values = np.array([cell.strip().replace(",", ".") or "nan" for cell in cells], dtype=float)
        if np.isinf(values).any():
            raise ValueError("a value is infinite")
        return values
    except ValueError as error:
        raise InputError(f"{name}, line {line}: {error}. Correct it, or write the missing code.") from None


def parse_period(text: str, where: str) -> Period:
    """From `1981-06`, `1981-06/09`, `1981-12/1982-02`, `2020-06-01/09-30` or `1980-05-01T00:00`."""
    found = _PERIOD.fullmatch(text.strip())
    if found:
        year, month, day, last_year, last, last_day = (int(part) if part else 0 for part in found.groups())
        first = month_number(year, month or 1)
        if day and not last_day:
            last = 0
        end = month_number(last_year, last) if last_year else first + in_year(last - month)
        whole = not day or (day == 1 and last_day >= 28)
        if 1000 <= year <= 2999 and month <= 12 and last <= 12 and day <= 31 and end >= first:
            return Period(first, ((end - first + 1 if last else 1) if month else 12) * whole, day or 1)
    raise InputError(
        f"{where}: '{text}' is not a CPT date. Write it as 1981-06, 1981-06/09 or 1981-12/1982-02."
    )
