"""What headers and titles say of the units, and what titles say of the station."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ....studies.quantities import Quantity
from ...formats.tables import words
from ...formats.tables.layout import Sheet
from ...formats.tables.numbers import to_degrees
from ...formats.tables.words import plain, tokens
from ..units.conversion import UnitsError, parse_rain_units, parse_units
from .kinds import topic_of

_DEPTHS = {
    "mm": r"mm|мм|mill?[ií]m[eè]t\w+",
    "cm": r"cm|cent[ií]m[eè]t\w+",
    "in": r"inch(?:es)?|pulgadas?|polegadas?|pouces?|(?<=[(\[])in(?=[)\]/])",
}
_TENTHS = r"0?[.,]1|1/10(?:th)?|tenths?(?: of)?(?: an?)?|d[eé]cim[ao]s? de|dixi[eè]mes? de|zehntel"
_HUNDREDTHS = r"0?[.,]01|1/100(?:th)?|hundredths?(?: of)?(?: an?)?"
_UNITS = re.compile(
    rf"(?<![\w/.-])(?:(?:(?P<tenths>{_TENTHS})|(?P<hundredths>{_HUNDREDTHS})) ?)?"
    rf"(?P<depth>{'|'.join(_DEPTHS.values())}|(?<=[.,]01 )in)(?P<part> ?/ ?100?\b)?"
    r"(?P<rate>(?: ?/ ?| p[eoa]r )(?:day|d|d[ií]a|jour)| d(?:ay)?-1)?(?![\w-]|/[dy]{2})",
    re.I,
)
# What comes before an amount or a precision, and not a unit: "800 mm", "to the nearest 0.1 mm".
_NO_UNIT = re.compile(
    r"(\d ?|[<>≥≤]=? ?|\b(from|nearest|than|least|above|below|over|under"
    r"|(resolution|precision|accuracy|threshold|trace)( of| is)?)[ :=]+)$",
    re.I,
)
_CLAUSE_END = r";|[,.]\s+(?=\D)|\band\b|(?<=mm|cm|es|in|m\)|s\)|n\))\t"
_SCALED = re.compile(r"(mm|inch\w*|cm) ?[x×*] ?\d|\d ?[x×*] ?(mm|inch|cm)|\d ?(mm|cm|inch)", re.I)
_ANGLE = (
    r"[\s:=]*(?:\([^)]*\))?[\s:=]*([-+−]?\d{1,3}(?:[.,]\d+)?(?: ?[°º:] ?[\d.,'′\"″: ]*)? ?[NSEWO]?)(?!\w)"
)
_COORDINATES = {
    "lat": re.compile(rf"\b(?:lat|latitude?|lintang)\b\.?{_ANGLE}", re.I),
    "lon": re.compile(rf"\b(?:long?|longitude?|bujur)\b\.?{_ANGLE}", re.I),
}
_TITLE_KEYS = {
    "code": (*words.CODE, "codigoestacao", "codigodaestacao", "idwmo", "stationnumber", "stationno"),
    "name": (*words.NAME[:16], "nome", "nombre", "nom", "namastasiun", "nomedaestacao"),
    "year": words.YEAR,
}


def units_in(text: str, quantity: Quantity) -> Iterator[str]:
    """The units of the quantity that a text states, in their plain spelling."""
    return _depths_in(text) if quantity.over_time == "sum" else _spelled_in(text, quantity)


def _spelled_in(text: str, quantity: Quantity) -> Iterator[str]:
    """The longest runs of words that spell a unit. A lone letter counts in brackets, or as in `temp_F`."""
    parts = re.findall(r"[^\s,;:=_()\[\]]+", text.rstrip("."))
    for size in (4, 3, 2, 1):
        phrases = [" ".join(parts[at : at + size]) for at in range(len(parts) - size + 1)]
        phrases = [one for one in phrases if not re.match(r"(?i)of\b|o |(?!0\.0?1\b|1/10)\d", one)]
        phrases = [
            one
            for one in phrases
            if len(one) > 1 or re.search(rf"[(\[]{re.escape(one)}[)\]]|(_| in ){re.escape(one)}$", text)
        ]
        if found := [one for one in phrases if parse_units(one, quantity)]:
            return iter(found)
    return iter(())


def _depths_in(text: str) -> Iterator[str]:
    for found in _UNITS.finditer(text):
        before = text[max(0, found.start() - 30) : found.start()]
        fraction = found["tenths"] or found["hundredths"]
        if _NO_UNIT.search(before) or (fraction and re.search(r"\bto $", before)):
            continue
        depth = next(
            (name for name, forms in _DEPTHS.items() if re.fullmatch(forms, found["depth"], re.I)), "in"
        )
        digits = (found["part"] or "").strip("/ ")
        factor = (
            "0.1 " if found["tenths"] or digits == "10" else "0.01 " if found["hundredths"] or digits else ""
        )
        yield f"{factor}{depth}{'/day' if found['rate'] else ''}"


def title_units(lines: Iterable[str], quantity: Quantity, column: str = "") -> set[str]:
    """The units in the lines that name `column`, or else the quantity, or else no other variable."""
    ranked: list[set[str]] = [set(), set(), set()]
    for line in lines:
        for clause in re.split(_CLAUSE_END, line[:1000]):
            if found := set(units_in(clause.replace("\t", " "), quantity)):
                if column and plain(column) in map(plain, re.split(r"[\s:=]+", clause)):
                    ranked[0] |= found
                elif (topic := topic_of(clause, quantity)) != "other":
                    ranked[1 if topic == "own" else 2] |= found
    return next(filter(None, ranked), set())


def header_units(
    names: Sequence[str], quantity: Quantity, origin: str, *, stations: bool
) -> list[str | None]:
    """The units that each header states, as in `Rain (in)` or `precip_mm_day`.

    Among `stations`, what may be part of a name (`Gary IN`, `Site M`) counts only if all columns have units.
    """
    if quantity.over_time == "mean":
        return [next(units_in(name[:300], quantity), None) for name in names]
    found = [_of_header(name, origin, strict=not stations) for name in names]
    if stations and not all(units for units, _ in found):
        return [units if sure else None for units, sure in found]
    return [units for units, _ in found]


def _of_header(name: str, origin: str, *, strict: bool) -> tuple[str | None, bool]:
    """The units, and whether they cannot be anything else."""
    name = name[:300]
    for text in re.findall(r"[(\[](.*?)[)\]]", name):
        stated = next(_depths_in(f"({text})"), None)
        if _SCALED.search(text) and (stated is None or re.search(r"[x×*] ?\d|\d ?[x×*]", text)):
            if strict:
                raise UnitsError(
                    f"{origin}: the header '{name[:60]}' does not make the units clear. Give them, "
                    'as in units = "0.1 mm" or units = "mm".'
                )
        elif parse_rain_units(text) and not text.strip()[0].isdecimal() and text.strip() != "M":
            return text, text.islower() or len(text) > 2
        elif stated or plain(text) == "points":
            return stated or "0.01 in", True
    parts = re.split(r"[_\s]+", name.replace("_per_", "_"))[1:]
    stated = next(_depths_in(" ".join(parts)), "0.1 mm" if "tenths" in tokens(name) else None)
    if stated and stated[0] == "0" and strict:
        return stated, True
    for text in ("/".join(parts[-2:]), *parts[-1:]):
        capitals = text in ("IN", "M") and not (strict and name.isupper())
        if text[:1].isalpha() and parse_rain_units(text) and not capitals:
            return text, text.lower() not in ("m", "in", "cm")
    return (stated, True) if stated and stated[0] != "0" else (None, False)


def title_facts(sheet: Sheet) -> dict[str, str]:
    """The `code`, `name`, `lat`, `lon` and `year` that a sheet's titles give, as in `Latitude: -10.5`."""
    lines = [line[:1000].lstrip("#/ \t") for line in sheet.titles]
    facts: dict[str, str] = {}
    for line in lines:
        cells = [cell for cell in re.split(r"\s*[:=\t][\s:=]*", line) if cell]
        for key, value in zip(cells[::2], cells[1::2], strict=False) if not _heads_columns(cells) else ():
            fact = next((fact for fact, keys in _TITLE_KEYS.items() if plain(key) in keys), None)
            if (
                fact
                and not _COORDINATES["lat"].match(value)
                and (fact != "year" or re.fullmatch(r"[12]\d{3}", value))
            ):
                facts.setdefault(fact, re.sub(r"(?i)[ ,;]+(lat|latitude|lon|longitude|year)$", "", value))
    if re.fullmatch(r"(1[89]|20)\d\d", sheet.label):
        facts.setdefault("year", sheet.label)
    # A title such as `Daily rain at Kisumu, 2003`.
    years = [re.findall(r"(?<![\d./-])(?:1[89]|20)\d\d(?![\d/-]|\.\d)", line) for line in lines[-1:]]
    if (
        years
        and len(years[0]) == 1
        and not re.search(r"(?i)elev|alt|code|\bid\b|\bno\b|print|since", lines[-1])
    ):
        facts.setdefault("year", years[0][0])
    angles = {axis: pattern.findall(" | ".join(lines)) for axis, pattern in _COORDINATES.items()}
    if all(len(found) == 1 for found in angles.values()):
        lat, lon = (to_degrees(found[0].strip(" ,:")) for found in angles.values())
        if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon):
            facts |= {"lat": str(lat), "lon": str(lon)}
    return facts


def _heads_columns(cells: list[str]) -> bool:
    """Whether a line is the header of a small table of its own, as in `Station, Lat, Lon`."""
    return len(cells) > 2 and plain(cells[1]) in (*words.NAME, *words.CODE, *words.LAT, *words.LON)
