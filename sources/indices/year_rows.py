"""Indices with a row per year, as NOAA PSL, CPC and KNMI publish them."""

import re
from dataclasses import dataclass

import numpy as np

from ...studies.errors import InputError, suggest
from ...studies.months import label, month_number
from ..formats.duplicates import conflict
from ..formats.tables.words import plain
from ..formats.times import Steps

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan"


@dataclass(frozen=True)
class Published:
    """An index as a file gives it, `(step,)`, with what `rainhouse inspect` tells of it."""

    format: str
    variable: str
    dates: np.ndarray
    value: np.ndarray
    codes: tuple[float, ...] = ()
    delay: int = 0
    others: tuple[str, ...] = ()


def year_rows(text: str, origin: str, variable: str | None) -> Published | None:
    """Rows of a year and twelve values set apart by spaces, as PSL, CPC and KNMI write them."""
    lines = [(number, _cells(line)) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, cells) for number, cells in lines if cells and not cells[0].startswith("#")]

    def is_row(cells: list[str]) -> bool:
        return bool(re.fullmatch(r"[12]\d{3}", cells[0])) and len(cells) > 1 and _is_number(cells[1])

    full = [at for at, (_, cells) in enumerate(lines) if is_row(cells) and len(cells) in (13, 14)]
    if not full or (full[0] and _is_other_header(lines[full[0] - 1][1])):
        return None
    first = next((cells for _, cells in lines[: full[0]] if is_row(cells) and len(cells) == 2), None)
    span = [int(cell) for cell in first] if first and re.fullmatch(r"[12]\d{3}", first[1]) else None
    if span is None and re.search(r"\t|;", text):
        return None
    tables: list[tuple[str, dict[int, float]]] = []
    codes: list[float] = []
    title, year, last = "", 0, full[0]
    for at, (number, cells) in enumerate(lines):
        if at < full[0] or not is_row(cells) or (span and year >= span[1] and len(cells) < 13):
            if span and at == last + 1 and len(cells) == 1 and _is_number(cells[0]):
                codes.append(float(cells[0]))
            title += " " + " ".join(cells)
            continue
        if not tables or (not span and title and int(cells[0]) <= year):
            tables.append((title, {}))
        title, year, last = "", int(cells[0]), at
        wrong = next((cell for cell in cells if not _is_number(cell)), None)
        ragged = len(cells) > 14 or (len(cells) < 13 and (span is not None or at < full[-1]))
        if wrong or ragged:
            cause = f"'{wrong}' is not a number" if wrong else f"{len(cells) - 1} values where a year has 12"
            raise InputError(f"{origin}, line {number}: {cause}. Correct it, or download the file again.")
        for month, cell in enumerate(cells[1:13], month_number(year, 1)):
            kept = tables[-1][1].setdefault(month, float(cell))
            if abs(kept - float(cell)) > 0:
                raise conflict(label(month), (origin, origin), f"{kept:g} and, on line {number}, {cell}")
    if span and (
        year < span[1] - 1 or (last == len(lines) - 1 and (year < span[1] or not text.endswith("\n")))
    ):
        raise InputError(
            f"{origin} is cut off: it promises years to {span[1]} and ends in {year}. Download it again."
        )
    names = [_table_name(title.lower(), number) for number, (title, _) in enumerate(tables, 1)]
    chosen = names.index("standardized") if "standardized" in names else 0
    if len(tables) > 1 and variable is not None:
        if variable.lower() not in names:
            raise InputError(f"{origin} has no table '{variable}'. {suggest(variable, names)}")
        chosen = names.index(variable.lower())
    values = tables[chosen][1]
    return Published(
        "PSL index" if span else "CPC index" if len(tables) > 1 else "table, a column per month",
        names[chosen] if len(tables) > 1 else "index",
        Steps.of_months(np.array(list(values))).dates,
        np.array(list(values.values())),
        tuple(codes),
        others=tuple(name for name in names if name != names[chosen]),
    )


def _table_name(title: str, number: int) -> str:
    return "standardized" if "standardi" in title else "anomaly" if "anom" in title else f"table {number}"


def _cells(line: str) -> list[str]:
    """A line's fields, also where minus signs join them, as in `-1.4-999.9`."""
    line = (
        re.sub(r"(?<=\d),(?=\d+(\s|$|-))", ".", line)
        if re.match(r"\s*([12]\d{3}[\s;-]|-?\d+,\d+\s*$)", line)
        else line
    )
    return re.sub(r"(?<=\d)-(?=\d+\.\d)", " -", line).replace(";", " ").split()


def _is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell, re.I) is not None


def _is_other_header(cells: list[str]) -> bool:
    """Whether thirteen columns are something else than a year and its months."""
    return len(cells) > 12 and plain(cells[1]) in ("mon", "month", "mo", "djf")
