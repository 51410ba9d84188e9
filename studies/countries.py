"""The countries of the world: their names, outlines and rainy seasons."""

import gzip
import json
import re
import tomllib
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from babel import Locale
from babel.core import get_global

from .errors import InputError

FOLDER = Path(__file__).with_name("templates") / "country"
_LANGUAGES = ("en", "fr", "es", "pt", "ar", "ru", "zh", "sw", "id", "de")
_STEPS_IN_A_DEGREE = 200
_TITLES = r"\b(the|of|du|de|(united|federal|democratic|islamic|peoples)? ?republi\w+|kingdom|state)\b"


@dataclass(frozen=True)
class Country:
    """`code` has ISO 3166's two letters. `seasons` is empty if no rainy season is listed."""

    code: str
    name: str
    outline: shapely.MultiPolygon
    seasons: tuple[str, ...]


def find_country(given: str) -> Country:
    """The country with this name, in one of ten languages, or with this ISO code.

    Letter case, accents, titles and a small misspelling do not matter. Raises `InputError` if no country
    fits, or several do.

    >>> find_country("republic of kenia").seasons
    ('MAM', 'OND')
    """
    codes = _matches(given)
    if len(codes) != 1:
        names = _names()
        near = codes or {code for name in get_close_matches(_key(given), names) for code in names[name]}
        choice = " or ".join(f"'{name}'" for name in sorted(map(_english, near))[:6])
        if codes:
            raise InputError(f"'{given}' could be {choice}. Give the whole name.")
        hint = f"Did you mean {choice}?" if near else "Give its name in English, or its ISO code."
        raise InputError(f"There is no country '{given}'. {hint}")
    (code,) = codes
    polygons = [shapely.Polygon(_ring(shell), [*map(_ring, holes)]) for shell, *holes in _outlines()[code]]
    seasons = [key for key, members in _table()["seasons"].items() if code in members.split()]
    return Country(code, _english(code), shapely.MultiPolygon(polygons), tuple(" ".join(seasons).split()))


def _matches(given: str) -> set[str]:
    """The codes of the countries that fit best: by name, by its beginning, or by a name that is nearly so."""
    names, short = _names(), _key(re.sub(_TITLES, " ", _plain(given)))
    if exact := names.get(_key(given)) or names.get(short):
        return exact
    if len(short) < 4:
        return set()
    found = [name for name in names if name.startswith(short)] or get_close_matches(short, names, 9, 0.8)
    return {code for name in found for code in names[name]}


@cache
def _names() -> dict[str, set[str]]:
    """The countries that each name may mean. A name in an earlier language outranks one in a later."""
    longer_codes = {
        name: codes[0] for name, codes in get_global("territory_aliases").items() if not codes[1:]
    }
    sources = [
        [(name, code) for code, names in _table()["names"].items() for name in names],
        [*((code, code) for code in _outlines()), *longer_codes.items()],
        *([(name, code) for code, name in Locale(language).territories.items()] for language in _LANGUAGES),
    ]
    names: dict[str, set[str]] = {}
    for source in sources:
        own = defaultdict(set)
        for name, code in source:
            if code in _outlines():
                own[_key(name)].add(code)
        names = own | names
    return dict(names)


def _plain(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))


def _key(name: str) -> str:
    return re.sub(r" (and|the) |[\W_]", "", re.sub(r"\bsaint\b", "st", _plain(name)))


def _english(code: str) -> str:
    return Locale("en").territories[code]


def _ring(changes: list[int]) -> np.ndarray:
    return np.reshape(changes, (-1, 2)).cumsum(axis=0) / _STEPS_IN_A_DEGREE


@cache
def _outlines() -> dict[str, list[list[list[int]]]]:
    return json.loads(gzip.decompress((FOLDER / "outlines.json.gz").read_bytes()))


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads((FOLDER / "countries.toml").read_text(encoding="utf-8"))
