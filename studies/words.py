"""How pages speak of a quantity. The texts are English, and `products/language/` has their translations."""

from dataclasses import dataclass

Three = tuple[str, str, str]


@dataclass(frozen=True)
class Words:
    """Each `Three` is for the lowest, the middle and the highest tercile.

    Attributes:
        title: The title of its bulletin.
        outcomes: They complete "The odds favour".
        leans: They complete "Likely".
        shifts: A move down, and a move up.
        thirds: A sentence that explains the terciles.
        colours: Those of the lowest and the highest tercile: brown, blue, green, purple or red.
        decimals_under: A value is written with one decimal for each of these sizes that it is under.
        never: What is written for a date that did not come.
        headlines: If given, they replace "The odds favour": three for a lean, and three for a strong one.
    """

    title: str
    outcomes: Three
    leans: Three
    shifts: tuple[str, str]
    thirds: str
    colours: tuple[str, str] = ("brown", "blue")
    decimals_under: tuple[float, ...] = ()
    never: str = ""
    headlines: tuple[str, ...] = ()
