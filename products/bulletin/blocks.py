"""What a section of the bulletin is made of. All text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..figures.sheet import Sheet

DASH = "–"


@dataclass(frozen=True)
class Picture:
    """`title` is also the text for those who cannot see it."""

    sheet: Sheet
    title: str
    caption: str = ""


@dataclass(frozen=True)
class Shaded:
    """An entry of a table, on a colour."""

    text: str
    colour: str
    dark: bool


@dataclass(frozen=True)
class Table:
    """The columns at the positions in `words` are set as text, and the others as numbers."""

    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str | Shaded]]
    caption: str = ""
    words: Sequence[int] = (0,)


Block = Picture | Table | str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


def number(value: float | None, digits: int = 2, *, signed: bool = False) -> str:
    if value is None or value != value:
        return DASH
    return f"{value:{'+' * signed}z,.{digits}f}".replace("-", "−")


def with_interval(value: float | None, low: float | None, high: float | None, digits: int = 2) -> str:
    if value is None or low is None:
        return number(value, digits)
    return f"{number(value, digits)} ({number(low, digits)} to {number(high, digits)})"


def per_cent(share: float | None) -> str:
    """Rounding never turns some into none, or most into all."""
    if share is None:
        return DASH
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def listing(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def region_name(region: str) -> str:
    return "Whole area" if region == "all" else region
