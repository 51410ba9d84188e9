"""What a section of a page is made of. All text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..figures.sheet import Sheet


@dataclass(frozen=True)
class Picture:
    """`title` is also the text for those who cannot see it. A phone shows `narrow`, if there is one."""

    sheet: Sheet
    title: str
    caption: str = ""
    narrow: Sheet | None = None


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


@dataclass(frozen=True)
class Widget:
    """A part with a script. The page trusts all three texts, so their maker escapes the user's words."""

    html: str
    style: str
    script: str
