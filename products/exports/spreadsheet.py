"""Users' text stays text when a CSV file is opened in a spreadsheet."""

from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers are untouched."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
