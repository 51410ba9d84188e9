"""Labels that count: `Day1` to `Day31`, `1st dekad`, `rain_jan`, `X1991`. They stand for time, not places."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .dates import month_named
from .words import plain, tokens

_ORDINALS = {
    word: str(number)
    for number, spellings in enumerate(
        (
            "i first premiere premier primera primeira primer primeiro",
            "ii second deuxieme segunda segundo",
            "iii third troisieme tercera terceira tercer terceiro",
            "iv fourth",
            "fifth",
            "vi sixth",
        ),
        start=1,
    )
    for word in spellings.split()
}
_ENDINGS = r"st|nd|rd|th|ere?|eme|e|[rd]?[ao]"
_THIRDS = {("1", "10"): 1, ("11", "20"): 2, ("21",): 3, ("21", "30"): 3, ("21", "31"): 3}
_YEAR = re.compile(r"(\D*)(1[789]\d\d|2[0-6]\d\d)(?:\.0|[-–/_. ]{1,3}((?:[12]\d)?\d\d))?(\D*)")


@dataclass(frozen=True)
class Run:
    """Headers in order, the `numbers` that they count, and the `label` of words that they share.

    With `split`, they are years written as 1991/92.
    """

    columns: tuple[str, ...]
    numbers: tuple[int, ...]
    label: str = ""
    split: bool = False

    @classmethod
    def of(cls, names: Sequence[str], label: str = "") -> "Run":
        return cls(tuple(names), tuple(range(1, len(names) + 1)), label)


def _numbered(name: str) -> tuple[str, int] | None:
    """A header's words and its number: `dekad` and 2 for `2nd dekad`, `Dekad II` or `11-20`."""
    parts = [_ORDINALS.get(word, word) for word in tokens(name.removesuffix(".0"))]
    text = " ".join(
        "5" if word == "v" and len(parts) < 3 and not re.search(r"\d", name) else word for word in parts
    )
    digits = [number.lstrip("0") or "0" for number in re.findall(r"\d+", text)]
    label = " ".join(re.sub(rf"\d+(?:(?:{_ENDINGS})\b)?", " ", text).split())
    if len(digits) == 1 and len(digits[0]) < 4 and not label.endswith(("end", "fin")):
        return label, int(digits[0])
    return ("dekad", _THIRDS[*digits]) if (*digits,) in _THIRDS else None


def number_runs(names: Sequence[str]) -> list[Run]:
    """The sets of headers that count up by one under the same words, from 1 or, as hours do, from 0."""
    found: dict[str, dict[int, str]] = {}
    for name in names:
        if numbered := _numbered(name):
            found.setdefault(numbered[0], {})[numbered[1]] = name
    return [
        Run(tuple(own[number] for number in sorted(own)), tuple(sorted(own)), label)
        for label, own in found.items()
        if min(own) <= 1 and len(own) == max(own) - min(own) + 1
    ]


def dekads_of_months(names: Sequence[str]) -> Run | None:
    """The 36 columns from `Jan1` to `Dec3`, if they are all there."""
    parts = {name: re.fullmatch(r"(\D{3,9}?)(?:d|dek)?([123])", plain(name)) for name in names}
    found = {(month_named(part[1]), int(part[2])): name for name, part in parts.items() if part}
    wanted = [(month, dekad) for month in range(1, 13) for dekad in (1, 2, 3)]
    return Run.of([found[key] for key in wanted]) if found.keys() >= set(wanted) else None


def month_run(names: Sequence[str], wanted: Callable[[str], bool]) -> Run:
    """Each month's column, in the table's order: `Jan`, or else `rain_jan` or `jan_mm`."""
    found, label = {}, ""
    for name in names:
        if number := month_named(plain(name)):
            found.setdefault(number, name)
    for name in names if len(found) < 3 else ():
        numbers = [number for part in tokens(name) if (number := month_named(part))]
        rest = " ".join(part for part in tokens(name) if not month_named(part))
        if len(numbers) == 1 and wanted(rest):
            found.setdefault(numbers[0], name)
            label = rest
    return Run(tuple(found.values()), tuple(found), label)


def year_runs(names: Sequence[str]) -> list[Run]:
    """The sets of headers that give a year each under the same words."""
    short = {name: pair for name in names if (pair := re.fullmatch(r"(\d\d)[-/](\d\d)", name))}
    if len(short) > 2 and all(int(pair[2]) == (int(pair[1]) + 1) % 100 for pair in short.values()):
        return [Run(tuple(short), tuple(int(pair[1]) for pair in short.values()), split=True)]
    found: dict[tuple[str, bool], dict[str, int]] = {}
    for name in names:
        if parts := _YEAR.fullmatch(name[:80]):
            label, year = " ".join(tokens(f"{parts[1]} {parts[4]}")), int(parts[2])
            # 2001-03 and `Mar 2001` are months.
            if (parts[3] and int(parts[3]) % 100 != (year + 1) % 100) or any(map(month_named, label.split())):
                return []
            found.setdefault((label, bool(parts[3])), {})[name] = year
    return [Run(tuple(own), tuple(own.values()), *key) for key, own in found.items()]
