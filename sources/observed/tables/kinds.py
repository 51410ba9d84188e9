"""What a header, a label or a title says that the values are."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from ....studies.errors import InputError
from ....studies.quantities import FLOW, RAIN, TEMPERATURE, Quantity
from ...formats.tables import words
from ...formats.tables.words import has_place_word, is_flag, is_summary, listed, plain, tokens
from ..units.conversion import parse_units
from ..units.variables import holds_another

Kind = Literal["own", "partly own", "other", "partly other", "flag", "summary", "value", "unknown"]
"""`own` is the quantity that is read. A `partly` name may also be a station's: `Rain Hill`, `Wind River`."""
OWN = ("own", "partly own")

_QUALIFIER = (
    r"total|tot|sum|amount|daily|monthly|mean|avg|obs|observed|value|corrected|depth|mm|cm|in|inch(?:es)?|per"
    r"|day|month|of|de|tenths|hundredths|diari[ao]|mensu?al|mensuel(?:le)?|curah|24h?|[01]|1mm"
)
_MEAN_QUALIFIER = (
    rf"{_QUALIFIER}|air|c|f|k|deg\w*|\d+m?|medi[ao]|moy\w*|average|natural|river|m3s?|s|cfs|cms|cumecs|ml|l"
)
_OTHER_QUALIFIER = re.compile(
    rf"{_MEAN_QUALIFIER}|(max|min)\w*|speed|dir\w*|hours|days|relative|cover|moisture"
)
# Each quantity's words, and the short ones that count only at the beginning of a name.
_WORDS = {
    "rain": rf"(?:{_QUALIFIER})?(?:rains?|rainfall|chuvas?|lluvias?|pluies?|hujan|pioggia|neerslag|mvua"
    rf"|осадки)(?:{_QUALIFIER})?|\w*pr?ecip\w*|pluvi\w*|niederschlag\w*|prectot\w*|降[水雨]\w*",
    "temperature": r"temp|temperat\w*|t(e?mp)?(max|min|mean|avg|med|moy|2m\w*)|(max|min|mean)t(e?mp)?"
    r"|tas(max|min)?|suhu|joto|температур\w*|气温",
    "flow": r"(stream|in)?flows?|discharges?|vaz(ao|oes)|caudal(es)?|debits?|abfluss|durchfluss|afluencias?"
    r"|descarga|расход\w*",
    "other": r"sst|dewp\w*|rh2m|humid\w*|umidade|humedad|wind(speed|dir)?|vento|viento|ws\d+m|pressure"
    r"|pressao|presion|m?slp|sunshine|insola\w+|radia\w+|solar|srad|cloud\w*|evap\w*|pet|eto|et0|etp"
    r"|snow(fall|depth)?|snwd|soil|runoff|ndvi|visib\w*|precipitable|error|probability"
    r"|relhum|unyevu|upepo|rain(y|day|days|ydays)|wetdays|stage|nivel|cota",
}
_SHORT = {
    "rain": [
        "p",
        "pr",
        "tp",
        "rr",
        "rrr",
        "rf",
        "pp",
        "ppt",
        "pcp",
        "pre",
        "prec",
        "prcp",
        "prate",
        "tprate",
        "mtpr",
        "rfe",
    ],
    "temperature": ["t", "tg", "tm", "tt", "tmp", "tmk"],
    "flow": ["q", "qobs", "qm"],
    "other": ["tx", "tn", "rh", "hr", "ur", "ws", "wd", "ff", "dd", "ss", "sun", "et", "e", "sh"],
}
_EXTREME = re.compile(r"max|min")
_COUNT = {"days", "dias", "jours", "rainy", "count", "number", "num", "ndays", "nombre", "numero"}
_UNIT = re.compile(
    r"[(\[]\s*([°º]\s*[CF]|deg\w*|%|hPa|mb|m/s|km/h|m[3³]/s|cfs|l/s|ML/d\w*|W/m\S*|h|hours|mm|m)\s*[)\]]"
)


def subjects(word: str) -> set[str]:
    """The quantities that one word names, and `other` for any further variable."""
    return {subject for subject, pattern in _WORDS.items() if re.fullmatch(pattern, word)}


@lru_cache(maxsize=4096)
def kind_of(name: str, quantity: Quantity = RAIN) -> Kind:
    """What a column holds by its name."""
    parts, wanted = tokens(name), quantity.name
    if not parts:
        return "unknown"
    if is_flag(name) or (parts[0] == "q" and len(parts) == 2 and kind_of(parts[1], quantity) == "own"):
        return "flag"
    if plain(name) in words.VALUE and (plain(name) != "mm" or quantity is RAIN):
        return "value"
    if is_summary(name):
        return "summary"
    own = [word for word in parts if wanted in {word, *subjects(word)}]
    own = own or [word for word in parts[:1] if word in _SHORT.get(wanted, ())]
    unit = _UNIT.search(name)
    foreign_unit = unit and not parse_units(unit[1], quantity)
    if other := [word for word in parts if subjects(word) - {wanted}]:
        sure = own or all(word in other or _OTHER_QUALIFIER.fullmatch(word) for word in parts)
        return "other" if sure or foreign_unit else "partly other"
    if own and not _COUNT & set(parts):
        qualifier = _QUALIFIER if quantity.over_time == "sum" else _MEAN_QUALIFIER
        sure = all(word in own or re.fullmatch(qualifier, word) for word in parts)
        return "own" if sure and not _EXTREME.search(own[0]) else "partly own"
    if own or foreign_unit:
        return "other"
    return "partly other" if any(plain(name) in short for short in _SHORT.values()) else "unknown"


def is_bare(name: str, quantity: Quantity) -> bool:
    """Whether a header is one word for the quantity, which outranks `rain_max` or `convective rain`."""
    return len(tokens(name)) == 1 and kind_of(name, quantity) == "own"


def topic_of(text: str, quantity: Quantity = RAIN) -> Literal["own", "other", "neither"]:
    """What a clause of a title speaks of."""
    parts = tokens(re.sub(r"[()\[\]]", " ", text))
    found = {subject for word in parts for subject in subjects("rain" if word in ("prcp", "rr") else word)}
    if found - {quantity.name} or set(parts) & set(words.HEIGHT[:5]):
        return "other"
    return "own" if found else "neither"


def names_a_place(name: str) -> bool:
    """Whether a header is likely that of a column of places, as `SUBDIVISION` or `ana_code`."""
    parts = tokens(name)
    if kind_of(name) not in ("unknown", "summary") or {"product", "source", "model", "sou"} & set(parts):
        return False
    labels = bool(parts) and (parts[-1] in words.LABEL or parts[0] in words.LABEL[:8])
    return labels or has_place_word(name)


def holds_others(where: str, names: Sequence[str], quantity: Quantity, remedy: str = "") -> InputError:
    """The refusal of a table whose headers, labels or titles, `names`, are those of other variables."""
    found = [one.name for one in (FLOW, TEMPERATURE, RAIN) for name in names if kind_of(name, one) in OWN]
    kind = next((name for name in found if name != quantity.name), listed(list(names)))
    return holds_another(where, kind, quantity, remedy)
