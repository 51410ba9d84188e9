"""Numbers and degrees as people and spreadsheets spell them."""

import re

import numpy as np
import polars as pl

from .line_numbers import columns, fault
from .words import plain

NUMBER = r"^'?[-+−–]?[.,]?\d[\d.,'’ \u202f]*([eE][-+]?\d+)?%?$"
NO_VALUE = ("na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "----", "–", "—", ".", "..", "...",
            "?", "m", "missing", "nd", "n/d", "n.d.", "n.a.", "#n/d", "s/d", "s/r", "sd", "x", "xx", "xxx",
            "falha", "*", "**", "***", "****", "*****", "//", "///", "////", "<na>", "#div/0!")  # fmt: skip
_ANGLE = re.compile(
    r"(?P<sign>[-+]?)(?P<degrees>\d+(?:\.\d+)?)(?:(?:[°ºo˚d:] ?| )(?P<minutes>\d\d?(?:\.\d+)?)"
    r"(?:(?:['′’´m:] ?| )(?P<seconds>\d\d?(?:\.\d+)?))?)?[ °º˚'′’´\"″”m]*"
)


def has_numbers(values: pl.Series) -> bool:
    return bool(values.head(20).str.contains(NUMBER).any() or values.str.contains(NUMBER).any())


def is_empty(values: pl.Series) -> bool:
    return bool(values.str.to_lowercase().is_in(NO_VALUE).all())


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
        text = text.set(text.str.to_lowercase().is_in(NO_VALUE).fill_null(False), None).str.strip_chars_start(
            "'"
        )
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
        # Codes such as -99.9 keep their point in files that otherwise have commas.
        point &= ~values.str.contains(r"^-9+\.9*0*$") | (not comma.any())
        if comma.any() and point.any() and values is text:
            fewer = comma if comma.sum() < point.sum() else point
            cause = "has another decimal mark than the rest. Use one throughout"
            raise fault(table, column, fewer.fill_null(False), cause)
        if comma.any() or point.any():
            return "," if comma.any() else "."
    if not doubtful.any():
        return "."
    raise fault(
        table, column, doubtful, 'may have a decimal comma or a thousands mark. Set decimal = "," or "."'
    )


def parse_degrees(table: pl.DataFrame, column: str | None) -> np.ndarray:
    """Signed degrees, also from `5.5S`, `40°42'W` or `-5:30:00`, or under a header such as `Lon (W)`."""
    if column is None:
        return np.full(len(table), np.nan)
    text = table[column]
    degrees = text.cast(pl.Float64, strict=False)
    if degrees.null_count() > text.null_count() or degrees.is_infinite().any():
        # German's O is east; in Portuguese, Spanish and French it is west.
        german = "lange" in plain(column) or "laenge" in plain(column)
        read = {cell: to_degrees(cell, german=german) for cell in text.drop_nulls().unique()}
        degrees = text.replace_strict(read, default=None, return_dtype=pl.Float64)
        if (bad := degrees.is_null() & text.is_not_null()).any():
            raise fault(table, column, bad, "is no latitude or longitude. Write it as -5.5, 5.5S or 5°30'S")
    found = degrees.to_numpy().round(6)
    backwards = re.search(r"[(\[]\s*(°|º|deg\w*)?[ _]*(s|w|south|west)\s*[)\]]", column, re.I)
    return -found if backwards and not (found < 0).any() else found


def to_degrees(cell: str, *, german: bool = False) -> float | None:
    """None for what is no angle, and NaN for a mark of no value."""
    if cell.lower() in NO_VALUE:
        return np.nan
    text = " ".join(cell[:60].replace(",", ".").replace("−", "-").replace("–", "-").split()).lstrip("'")
    side = re.search(r"^[NSEWOL](?![a-z])|(?<![a-z])([NSEWOL]|north|south|east|west)$", text, re.I)
    angle = _ANGLE.fullmatch(text.replace(side[0], "").strip() if side else text)
    if angle is None or any(float(angle[part] or 0) > 60 for part in ("minutes", "seconds")):
        return None
    letter = side[0][0].upper() if side else ""
    back = letter in ("S", "W") or (letter == "O" and not german)
    if letter and not back and angle["sign"] == "-":
        return None
    size = float(angle["degrees"]) + float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    return -size if back or angle["sign"] == "-" else size
