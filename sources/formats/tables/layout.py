"""Where a table is in a text file: its delimiter, its header, and the titles and notes round it."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from ....studies.errors import InputError

_DELIMITERS = ("\t", ";", "|", ",", " ")
_DATUM = re.compile(
    r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?%?|\d[\d\s/.:T+-]+Z?|\d*[-/ ]?[A-Za-z]{3,9}[-/ ]\d+([-/, ]+\d+)?"
)
_UNIT = re.compile(r"[(\[]?((mm|in|inch(es)?|cm)(/\w+)?|-)[)\]]?", re.I)
COMMENT, SPREADSHEET_ERROR = r"^\s*[#`]", r"^\s*#(N/A|N/D|[A-Z/]+0?[!?])"
_LABELS = ("id", "date", "time", "data", "fecha", "year", "yr", "month", "station", "stations", "stn")


class NoRowsError(InputError):
    """A table has a header alone, as an archive's file for a gauge that never reported."""


@dataclass(frozen=True)
class Sheet:
    """A file's rows, not yet split: `body` begins at `line`. Without a header, columns are `1`, `2`..."""

    name: str
    delimiter: str
    header: tuple[str, ...]
    line: int
    body: str


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A header in lower case, without accents, punctuation or the units in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"[(\[].*[)\]]", "", name) or name).casefold()
    return re.sub(r"[\W_]+", "", "".join(c for c in letters if not unicodedata.combining(c)))


def find_sheet(text: str, name: str) -> Sheet:
    lines = text.replace("\xa0", " ").split("\n", 400)
    top = [at for at, line in enumerate(lines[:400]) if line.strip(' \t;,|"`') and line[:4].lower() != "sep="]
    body = list(islice((at for at in top if not is_comment(lines[at])), 50))
    if not body:
        raise InputError(f"{name} holds no table. Check the path.")
    sample = [lines[at] for at in body[len(body) // 2 :][-9:]]
    delimiter = _delimiter(sample)
    width = Counter(len(fields(line, delimiter)) for line in sample).most_common(1)[0][0]
    first, header = _header({at: fields(lines[at], delimiter) for at in top if at <= body[-1]}, body, width)
    if len(header) == width - 1 and (delimiter == " " or plain(header[0]).startswith("jan")):
        # R and pandas leave the column of row names without a name.
        header = ["", *header]
    if first > body[-1]:
        raise NoRowsError(f"{name} has a header and no rows. Check the path.")
    return Sheet(name, delimiter, _distinct(header, name), first + 1, "\n".join(lines[first:]))


def is_comment(line: str) -> bool:
    return re.match(COMMENT, line) is not None and re.match(SPREADSHEET_ERROR, line) is None


def fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = line.split(delimiter)
    if '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(sample: list[str]) -> str:
    for delimiter in _DELIMITERS:
        if sum(len(fields(line, delimiter)) > 1 for line in sample) > len(sample) / 2:
            # Between columns set apart by spaces, a comma is a decimal mark.
            spaced = (re.search(r"\d,\d+\s+[-\d]|^\s*[\d/-]+\s+-?\d+,\d+\s*$", line) for line in sample)
            if delimiter != "," or not all(spaced) or any(":" in line for line in sample):
                return delimiter
    return ","


def _header(rows: dict[int, list[str]], body: list[int], width: int) -> tuple[int, list[str]]:
    """Where the data begins, and its columns' names. `rows` has comments too, which `body` leaves out."""

    def filled(at: int) -> int:
        return sum(map(bool, rows[at]))

    def labelled(at: int) -> bool:
        return any(plain(cell) in _LABELS for cell in rows[at])

    def is_data(at: int) -> bool:
        cells = rows[at]
        dated = bool(_DATUM.fullmatch(cells[0]))
        numbers = [cell for cell in cells if _DATUM.fullmatch(cell)]
        counting = [cell.lstrip("0") for cell in numbers[:12]] == [str(n) for n in range(1, 13)]
        # A title or a line of export details can hold a date or a number too.
        title = not dated and (cells[0].endswith(":") or filled(at) < min(3, width))
        return bool(numbers) and 2 * len(cells) > width and not (counting or title or labelled(at))

    first = next((at for at in body if is_data(at)), body[min(1, len(body) - 1)] + (len(body) == 1))
    # Words in every column, further down, outrank what only looked like data.
    first = max(first, next((at + 1 for at in body[:30] if filled(at) >= width > 1 and labelled(at)), 0))
    above = [at for at in rows if at < first and filled(at) >= min(2, width - 1)]
    above = [at for at in above if len(rows[at]) >= width - 1 or 2 * filled(at) > width]
    above = [
        at for at in above if at in body or (labelled(at) and len(rows[at]) - (rows[at][0] == "#") == width)
    ]
    if not above:
        longest = max(len(rows[at]) for at in body if at >= min(first, body[-1]))
        return first, [str(number + 1) for number in range(longest)]
    names = rows[above[-1]]
    if len(above) > 1 and any(map(_UNIT.fullmatch, names)) and not labelled(above[-1]):
        units = [cell.strip("()[]-") for cell in names] + [""] * len(rows[above[-2]])
        names = [f"{a} ({b})" if b else a for a, b in zip(rows[above[-2]], units, strict=False)]
    names = names[1:] if names[0] == "#" and len(names) > width else [names[0].lstrip("# "), *names[1:]]
    return above[-1] + 1, names


def _distinct(cells: list[str], name: str) -> tuple[str, ...]:
    names = [cell or f"column {at + 1}" for at, cell in enumerate(cells)]
    seen: Counter[str] = Counter()
    for at, cell in enumerate(names):
        seen[cell] += 1
        if seen[cell] > 1:
            # CPC repeats ANOM after each region.
            if plain(cell) != "anom":
                raise InputError(f"{name}: two columns are called '{cell}'. Rename or remove one.")
            names[at] = f"{cell} {seen[cell]}"
    return tuple(names)
