"""Where a table is in a text file: its delimiter, its header, and the titles and notes round it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from ....studies.errors import InputError
from ....studies.months import NAMES
from .dates import WHEN, month_named
from .line_numbers import is_headerless, usable
from .words import DATE, HEIGHT, LAT, LON, MONTH, YEAR, is_flag, plain, tokens

MOST_COLUMNS = 50_000
COMMENT, SPREADSHEET_ERROR = r"^\s*[#`]", r"^\s*#(N/A|N/D|[A-Z/]+0?[!?])"

_DELIMITERS = ("\t", ";", "|", ",", " ")
# The header is looked for among this many lines, and this many that are not comments.
_TOP_LINES, _TOP_ROWS = 2000, 120
_DATUM = re.compile(
    r"[-+−]?[.,]*\d[\d.,]*([eE][-+]?\d+)?%?|\d[\d\s/.:T+-]+Z?|\d*[-/ ]?[A-Za-z]{3,9}[-/ ]\d+([-/, ]+\d+)?"
)
_UNIT = re.compile(r"[(\[]?((0[.,]0?1 ?)?(mm|in|inch(es)?|cm)(/\w+)?|-|(deg|°)[CF]|m[3³]/s|cfs)[)\]]?", re.I)
_YEAR_LINE = re.compile(
    rf'^[ \t;,|"]*(?:(?:{"|".join(YEAR)}|año|année)[ \t;,|":=]*)?((?:1[89]|2[05])\d\d)[ \t;,|"]*$',
    re.I | re.M,
)
_TIME_LABELS = frozenset(word for word in (*DATE, *YEAR, *MONTH) if len(word) > 3) | {"yr", "ano"}
_LABELS = _TIME_LABELS | {"id", "station", "stations", "stn"}
# English and most others; Spanish; Italian.
_INITIALS = ("jfmamjjasond", "efmamjjasond", "gfmamglasond")


class NoRowsError(InputError):
    """A table has a header alone, as an archive's file for a gauge that never reported."""


@dataclass(frozen=True)
class Sheet:
    """A file's rows, not yet split: `body` begins at `line`. Without a header, columns are `1`, `2`...

    `titles` are the lines above the header, with tabs between their cells, and `context` other lines that may
    speak for this sheet, as the first titles of a file of several tables. `dated_at` is the position of the
    first column of dates or years. `label` tells the sheet from others of its kind. A Parquet file's sheet
    has `rows` in place of a body, and a sheet that could not be found has only its `error`.
    """

    name: str
    delimiter: str = ","
    header: tuple[str, ...] = ()
    line: int = 1
    body: str = ""
    titles: tuple[str, ...] = ()
    context: tuple[str, ...] = ()
    dated_at: int | None = None
    label: str = ""
    encoding: str = ""
    in_workbook: bool = False
    rows: pl.DataFrame | None = None
    error: InputError | None = None


def find_sheet(
    text: str, name: str, *, delimiter: str | None = None, header_line: int | None = None
) -> Sheet:
    """`header_line` is the study's word for where the header is."""
    text = text.replace("\xa0", " ")
    lines = text.split("\n", _TOP_LINES)[:_TOP_LINES]
    top, body = [], []
    for at, line in enumerate(lines):
        if line.strip(' \t;,|"`') and line[:4].lower() != "sep=":
            top.append(at)
            body += [] if is_comment(line) or at + 1 < (header_line or 0) else [at]
            if len(body) == _TOP_ROWS:
                break
    if not body:
        raise InputError(f"{name} holds no table. Check the path.")
    # Rows may all begin with a comment mark, if their station's name does.
    among = [at for at in top if at in body or (at > body[0] and re.match(r"#+[^\s#]", lines[at]))]
    later = among[len(among) // 3 :]
    sample = [lines[at] for at in later[:: 1 + len(later) // 12]]
    delimiter = delimiter or _delimiter(sample)
    cells = _rows_in(sample, delimiter) or [fields(line, delimiter) for line in sample]
    width = Counter(map(len, cells)).most_common(1)[0][0]
    if max(lines[at].count(delimiter) for at in top) >= MOST_COLUMNS * (10 if delimiter == " " else 1):
        raise InputError(
            f"{name} has over {MOST_COLUMNS:,} columns. Give a row per place and date, or NetCDF."
        )
    shape = _Shape(delimiter, width, _dated_at(cells, width))
    if header_line:
        start, first, header = (
            header_line - 1,
            header_line,
            fields(lines[header_line - 1].lstrip("# "), delimiter),
        )
    else:
        start, first, header = _header(
            _Lines(lines, delimiter), top, among if shape.dated_at != 0 else body, shape
        )
    if len(header) == width - 1 and header and (delimiter == " " or plain(header[0]).startswith("jan")):
        # R and pandas leave the column of row names without a name.
        header = ["", *header]
    if first > top[-1] and len(body) < _TOP_ROWS:
        raise NoRowsError(f"{name} has a header and no rows. Check the path.")
    titles = tuple(shape.title(lines[at]) for at in top if at < start or start < at < first - 1)
    rest = text[sum(map(len, lines[:first])) + first :]
    return Sheet(name, delimiter, _distinct(header, name), first + 1, rest, titles, dated_at=shape.dated_at)


def with_years_inside(sheet: Sheet) -> Sheet:
    """With a column `year`, for blocks of rows that have their year above them or in the header's corner."""
    if sheet.dated_at is not None or any(plain(name) in YEAR for name in sheet.header):
        return sheet
    corner = _YEAR_LINE.match(sheet.header[0])
    if is_headerless(sheet.header) or not (corner or _YEAR_LINE.search(sheet.body)):
        return sheet
    above = [found[1] for title in (*sheet.titles, sheet.header[0]) if (found := _YEAR_LINE.match(title))]
    year, lines = above[-1] if above else "", []
    for line in sheet.body.split("\n"):
        cells = fields(line, sheet.delimiter)
        again = len(cells) > 3 and [*map(plain, cells[1:4])] == [*map(plain, sheet.header[1:4])]
        if (found := _YEAR_LINE.match(cells[0] if again else line)) or again:
            year, line = found[1] if found else year, f"# {cells[0]}"
        elif any(cells) and not is_comment(line):
            line = f"{year}{sheet.delimiter}{line}"
        lines.append(line)
    first = ("month" if _counts_time(list(sheet.header)[1:]) else "day") if corner else sheet.header[0]
    return replace(sheet, header=("year", first, *sheet.header[1:]), body="\n".join(lines), dated_at=0)


def blocks_of(sheet: Sheet, text: str) -> list[Sheet]:
    """A sheet for each table, where the file `text` repeats its header under new titles."""
    header = text.split("\n", sheet.line - 1)[sheet.line - 2] if sheet.line > 1 else ""
    if is_headerless(sheet.header) or not header.strip() or f"\n{header}\n" not in sheet.body:
        return [sheet]
    shape = _Shape(sheet.delimiter, len(sheet.header), sheet.dated_at)
    blocks: list[Sheet] = []
    line, titles = sheet.line, sheet.titles
    bodies = sheet.body.split(f"\n{header}\n")
    for number, body in enumerate(bodies, 1):
        lines = body.split("\n")
        end = len(lines)
        while number < len(bodies) and end and not shape.is_row(fields(lines[end - 1], sheet.delimiter)):
            end -= 1
        body = "\n".join(lines[:end]) + "\n" * (number < len(bodies))
        own = replace(sheet, name=f"{sheet.name} (table {number})", line=line, body=body, titles=titles)
        label = " ".join(titles[-1].split()) if titles else f"{sheet.label} {number}"
        blocks.append(replace(own, context=sheet.titles, label=label))
        line += len(lines) + 1
        titles = tuple(shape.title(one) for one in lines[end:] if one.strip(' \t;,|"'))
    return blocks if any(block.titles for block in blocks[1:]) else [sheet]


def is_comment(line: str) -> bool:
    return re.match(COMMENT, line) is not None and re.match(SPREADSHEET_ERROR, line) is None


def fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [cell.strip(' "') for cell in cells]
    return [cell.strip() for cell in cells]


def place_word(cell: str) -> str | None:
    """The word of a row that gives each column's latitude, longitude or height, as CDT's files have."""
    word = plain(re.sub(r"(?i)^(cpt:|\w+/)", "", cell[:40]))
    return word if word in (*LAT, *LON, *HEIGHT) else None


class _Lines(dict[int, list[str]]):
    """Lines' cells by their number, split when they are asked for."""

    def __init__(self, lines: list[str], delimiter: str) -> None:
        self.lines, self.delimiter = lines, delimiter

    def __missing__(self, at: int) -> list[str]:
        return self.setdefault(at, fields(self.lines[at], self.delimiter))


def _is_datum(cell: str) -> bool:
    return len(cell) < 60 and _DATUM.fullmatch(cell) is not None


def _is_when(cell: str) -> bool:
    return len(cell) < 60 and re.match(WHEN, cell) is not None


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _rows_in(sample: list[str], delimiter: str) -> list[list[str]]:
    """The cells of those lines that this delimiter splits into something like data."""

    def is_like(cells: list[str]) -> bool:
        if len(cells) < 2 or cells[0].endswith(":"):
            return False
        return (
            any(map(_is_datum, cells)) if delimiter != " " else 2 * sum(map(_is_datum, cells)) >= len(cells)
        )

    return [cells for line in sample if is_like(cells := fields(line, delimiter))]


def _delimiter(sample: list[str]) -> str:
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter == "," and _has_spaced_commas(sample):
            continue
        scores[delimiter] = len(_rows_in(sample, delimiter))
        if scores[delimiter] > len(sample) / 2:
            return delimiter
    if any(scores.values()):
        return next(one for one, score in scores.items() if score > max(scores.values()) / 2)
    return next((one for one in scores if 2 * sum(one in line for line in sample) > len(sample)), ",")


def _has_spaced_commas(sample: list[str]) -> bool:
    """Between columns set apart by spaces, a comma is a decimal mark."""
    lines = [line[:2000] for line in sample if re.search(r"\d,", line)]
    spaced = r"\d,\d{1,20}\s{1,40}[-\d]|^[^,]*\d\s{1,40}-?\d{1,20},\d{1,20}\s*$"
    return bool(lines) and all(
        re.search(spaced, line) and not re.search(r":|[^\d\s],|,\d+,", line) for line in lines
    )


def _dated_at(rows: list[list[str]], width: int) -> int | None:
    for at in range(min(width, 12)):
        if 2 * sum(at < len(cells) and _is_when(cells[at]) for cells in rows) > len(rows):
            return at
    return None


@dataclass(frozen=True)
class _Shape:
    """What most rows are like."""

    delimiter: str
    width: int
    dated_at: int | None

    def title(self, line: str) -> str:
        return "\t".join(fields(line, self.delimiter)).strip() if self.delimiter != " " else line.strip()

    def is_dated(self, cells: list[str]) -> bool:
        at = self.dated_at
        if at is None or at >= len(cells) or cells[0].endswith(":") or _counts_time(cells):
            return False
        return _is_when(cells[at]) and (plain(cells[0]) not in _LABELS or _filled(cells) > 2)

    def has_amounts(self, cells: list[str]) -> bool:
        """Whether a line has decimals, which make it a row even if its station is called Data."""
        return self.dated_at != 0 and any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in cells[:50])

    def is_row(self, cells: list[str]) -> bool:
        return self.is_dated(cells) if self.dated_at is not None else self.is_data(cells)

    def is_data(self, cells: list[str]) -> bool:
        if 2 * len(cells) <= self.width:
            return False
        if self.is_dated(cells):
            return True
        # A title or a line of export details can hold a date or a number too.
        title = not _is_datum(cells[0]) and (cells[0].endswith(":") or _filled(cells) < min(3, self.width))
        labelled = _is_labelled(cells) and not self.has_amounts(cells)
        return any(map(_is_datum, cells)) and not (title or labelled or _counts_time(cells))

    def heads_time(self, cells: list[str]) -> bool:
        """Whether a line has about every column's name, and one of those is of time."""
        named = any(map(_names_time, cells[:12])) or _names_months(cells) or _counts_time(cells)
        pair = _filled(cells) == 2 and any(map(_is_when, cells))
        wide = len(cells) >= self.width - 1 and 2 * _filled(cells) > self.width > 1
        row = self.is_dated(cells) or self.has_amounts(cells)
        return named and wide and not (pair or row or cells[0].endswith(":"))


def _is_labelled(cells: list[str]) -> bool:
    return any(plain(cell) in _LABELS for cell in cells[:50])


def _names_time(cell: str) -> bool:
    return plain(cell) in _TIME_LABELS or (len(cell) < 16 and "date" in tokens(cell))


def _names_months(cells: list[str]) -> bool:
    return sum(cell.isalpha() and month_named(cell) is not None for cell in cells[:30]) >= 6


def _counts_time(cells: list[str]) -> bool:
    """Whether a line heads its columns with the numbers of months or days, with years, or with dates."""
    numbers = [cell for cell in cells[:40] if _is_datum(cell)]
    if [cell.lstrip("0") for cell in numbers[:12]] == [str(n) for n in range(1, 13)]:
        return True
    if len(numbers) < 4 or _is_datum(cells[0]) or not all(map(_is_when, numbers)):
        return False
    if all(len(cell) == 4 and cell.isdecimal() for cell in numbers):
        return all(abs(int(after) - int(year)) == 1 for year, after in pairwise(numbers))
    return not any(re.fullmatch(r"\d{4}([.,]\d+)?", cell) for cell in numbers)


def _header(rows: _Lines, top: list[int], body: list[int], shape: _Shape) -> tuple[int, int, list[str]]:
    """The lines at which the header and the data begin, and the columns' names. `body` has no comments."""
    width = shape.width
    first = next(
        (at for at in body if shape.is_data(rows[at])), body[min(1, len(body) - 1)] + (len(body) == 1)
    )
    if not any(shape.heads_time(rows[at]) for at in body if at < first):
        first = _below_false_rows(rows, [at for at in body if at >= first], shape) or first
    above = [at for at in top if at < first and _filled(rows[at]) >= min(2, width - 1)]
    above = [at for at in above if len(rows[at]) >= width - 1 or 2 * _filled(rows[at]) > width]
    above = [
        at
        for at in above
        if (at in body and (len(rows[at]) > 2 or not rows[at][0].endswith(":")))
        or (_is_labelled(rows[at]) and len(rows[at]) - (rows[at][0] == "#") == width)
    ]
    if len(above) > 1 and shape.dated_at == 0 and place_word(rows[above[-1]][0]):
        above = [at for at in above if not place_word(rows[at][0])] or above
    if named := [at for at in above if shape.heads_time(rows[at])]:
        # A second line of names or units may follow the header. A row that lacks its date is none.
        above = [
            at for at in above if at <= named[-1] or (at in body and _continues(rows[at], rows[named[-1]]))
        ]
    if first in body and _heads_numbered_stations(
        [rows[at] for at in body[body.index(first) :][:2]], shape, above
    ):
        return first, first + 1, rows[first]
    if not above:
        longest = max(len(rows[at]) for at in body if at >= min(first, body[-1]) and at < first + 50)
        return first, first, [str(number + 1) for number in range(longest)]
    start, names = above[-1], rows[above[-1]]
    only_units = len(names) > 2 and all(map(_UNIT.fullmatch, names[1:]))
    if len(above) > 1 and (only_units or (any(map(_UNIT.fullmatch, names)) and not _is_labelled(names))):
        start = next((at for at in above[-2::-1] if not any(map(_is_datum, rows[at]))), above[-2])
        if shape.delimiter == " " and len(names) < len(rows[start]):
            names = _aligned(rows.lines[above[-1]], rows.lines[start])
        units = [cell.strip("()[]-") for cell in names] + [""] * len(rows[start])
        if _is_labelled(names[:1]):
            # As in `Station, A, B` over `Date, mm, mm`.
            rows[start][0], units[0] = names[0], ""
        names = [f"{a} ({b})" if b else a for a, b in zip(rows[start], units, strict=False)]
    names = names[1:] if names[0] == "#" and len(names) > width else [names[0].lstrip("# "), *names[1:]]
    return start, above[-1] + 1, names


def _heads_numbered_stations(lines: list[list[str]], shape: _Shape, above: list[int]) -> bool:
    """Whether the first of two lines that look like data is a header of codes, as `ID, 67901, 67914`."""
    cells = lines[0]
    if len(lines) < 2 or shape.dated_at != 0 or len(cells) != shape.width or place_word(cells[0]):
        return False
    worded = cells[0][:1].isalpha() and not _is_when(cells[0])
    coded = len(set(cells)) == len(cells) and all(re.fullmatch(r"\d{4,}\w*", cell) for cell in cells[1:])
    return worded and (place_word(lines[1][0]) is not None or coded) and not above


def _aligned(line: str, header: str) -> list[str]:
    """The words of a line under the header's, by their positions. A column that has none gets ''."""
    middles = [sum(found.span()) for found in re.finditer(r"\S+", header)]
    cells = [""] * len(middles)
    for found in re.finditer(r"\S+", line):
        distances = [abs(middle - sum(found.span())) for middle in middles]
        cells[distances.index(min(distances))] = found[0]
    return cells


def _continues(cells: list[str], header: list[str]) -> bool:
    if any(map(_UNIT.fullmatch, cells)):
        return True
    return not cells[0] and _filled(cells) == _filled(header[1:]) and not any(map(_is_datum, cells))


def _below_false_rows(rows: _Lines, lines: list[int], shape: _Shape) -> int | None:
    """The line after a header that stands below what only looked like data, such as `Latitude, -5.2`."""
    dated = 0
    for at in lines:
        cells = rows[at]
        if shape.heads_time(cells) or (_filled(cells) >= shape.width > 1 and _is_header_of_words(cells)):
            return at + 1
        dated += shape.is_row(cells) and not place_word(cells[0])
        if dated > 12:
            break
    return None


def _is_header_of_words(cells: list[str]) -> bool:
    return _is_labelled(cells) and not any(map(_is_datum, cells)) and plain(cells[0]) not in ("station", "id")


def _distinct(cells: list[str], name: str) -> tuple[str, ...]:
    names = [usable(cell) or f"column {at + 1}" for at, cell in enumerate(_with_months(cells))]
    seen: Counter[str] = Counter()
    for at, cell in enumerate(names):
        seen[cell] += 1
        if seen[cell] > 1:
            # CPC repeats ANOM after each region, and archives a flag after each value.
            if plain(cell) != "anom" and not is_flag(cell):
                raise InputError(f"{name}: two columns are called '{cell[:60]}'. Rename or remove one.")
            names[at] = f"{cell} {seen[cell]}"
    if len(set(names)) < len(names):
        raise InputError(f"{name}: two columns have the same name. Rename one.")
    return tuple(names)


def _with_months(cells: list[str]) -> list[str]:
    """With the months' names for twelve columns of their initials, or of short forms that repeat."""
    initials = "".join(cell[0].lower()[0] if cell.isalpha() else " " for cell in cells[:40])
    for at in (found for spelling in _INITIALS if (found := initials.find(spelling)) >= 0):
        twelve = cells[at : at + 12]
        if max(map(len, twelve)) <= 4 and not all(map(month_named, twelve)):
            return [*cells[:at], *NAMES, *cells[at + 12 :]]
    return cells
