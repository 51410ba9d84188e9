"""What the words in a header mean. Lists are in order of preference, and spelled as `plain` gives them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A header in lower case, without accents, punctuation or the units in brackets."""
    return "".join(tokens(name))


def tokens(name: str) -> list[str]:
    """A header's words, as `plain` spells them."""
    name = name[:400]
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*[)\]]", "", name) or name)
    letters = unicodedata.normalize("NFKD", name).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(plain, text.split()))


DATE = _words("""date dates time datetime timestamp validtime data fecha datum yearmonth yyyymm yyyymmdd
    period t tanggal tarih дата 日期""")
YEAR = _words("year years yr yyyy yy ano anos anio annee an jahr anno tahun год 年")
MONTH = _words("month months mon mo mes meses mois monat mese bulan месяц 月")
DAY = _words("day days dy dd dia dias jour tag giorno hari день 日")
DAY_OF_YEAR = _words("doy dayofyear julianday jday yday julian")
DEKAD = _words("dekad dekads dekade dek dkd decad decade decada decadia decendio decena dasarian декада")
PENTAD = _words("pentad pentads pentade pentada")
HOUR = _words("hour hours hr hora horautc heure uhrzeit time")
CALENDAR = _words("week weekday dayofweek quarter season semana semaine wateryear hydroyear minute")

CODE = _words("""stationid stationcode id code codigo cod wmo wmoid gaugeid basinid siteid cellid stnid
    estacaocodigo cdestacao""")
NAME = _words("""station stationname name posto postos estacao estacion gauge site stn basin bacia cuenca
    subbasin catchment location nome nombre nom region district city municipio municipios""")
PLACE = _words("""stations stationsid staid staname stationsname subdivision division province state county
    zone area place town village country locality localidade localidad commune departement departamento
    provincia estado watershed reservoir river bassin poste pluviometro stasiun idwmo admin adm1 adm2 ward
    станция 站点""")
"""Words for a place that are not always the finest one that a table has."""
LABEL = _words("id code codigo cod name nome nombre nom nama number numero no num nr")
"""Words that make a header the label of something, as in `ana_code`."""
LAT = _words(
    "lat latitude latitud y latdeg latdd latitudedd decimallatitude geogrbreite breite lintang широта"
)
LON = _words("""lon longitude long lng longitud x londeg longdeg londd longdd longitudedd decimallongitude
    geogrlaenge laenge lange bujur долгота""")
HEIGHT = _words("elev elevation alt altitude height z altura elevacion elevasi stationshoehe hght")
ROW_NUMBER = _words("id no n nr num row rowid index idx fid oid objectid systemindex sno slno unnamed0")
VARIABLE = _words("element elem variable parameter param var datatype parametro variavel elemento")
UNIT = _words("unit units unidade unidad unite")
_VALUE = _words("value valor valeur mm amount obs observed datavalue")

_SUMMARY = _words("""mean means average avg ave median total totals sum max maximum min minimum std stdev sd
    cv annual ann normal normals climatology clim ltm lta highest lowest count media medias promedio moyenne
    mittel summe soma suma somme maxima maximo minima minimo anual annuel overall all jumlah среднее сумма""")
_FLAG = _words("flag flags qflag mflag sflag qc quality qualidade calidad status attributes qn eor")
_SHORT_RAIN = _words("p pr tp rr rrr rf pp ppt pcp pre prec prcp prate tprate mtpr rfe")
_QUALIFIER = (
    r"total|tot|sum|amount|daily|monthly|mean|avg|obs|observed|value|corrected|depth|mm|cm|in|inch(?:es)?|per"
    r"|day|month|of|de|tenths|hundredths|diari[ao]|mensu?al|curah|24h?|[01]|1mm"
)
_RAIN = re.compile(
    rf"(?:{_QUALIFIER})?(?:rains?|rainfall|chuvas?|lluvias?|pluies?|hujan|pioggia|neerslag|осадки)"
    rf"(?:{_QUALIFIER})?|\w*pr?ecip\w*|pluvi\w*|niederschlag\w*|prectot\w*|降[水雨]\w*"
)
_OTHER = re.compile(
    r"temp|temperat\w*|t(max|min|mean|avg|med|2m\w*)|(max|min|mean)temp|tas(max|min)?|sst|dewp\w*|rh2m|humid\w*"
    r"|umidade|humedad|wind(speed|dir)?|vento|viento|ws\d+m|pressure|pressao|presion|m?slp|sunshine|insola\w+"
    r"|radia\w+|solar|srad|cloud\w*|evap\w*|pet|eto|et0|etp|snow(fall|depth)?|snwd|soil|runoff|(stream|in)?flow"
    r"|discharge|vazao|caudal|debit|ndvi|visib\w*|precipitable|error|probability"
)
_SHORT_OTHER = _words("t tx tn tg tm rh hr ur ws wd ff dd ss sun et e q sh")
_COUNT = _words("days dias jours rainy count number num ndays")
_OTHER_QUALIFIER = re.compile(
    rf"{_QUALIFIER}|(max|min)\w*|air|c|f|k|deg\w*|\d+m?|speed|dir\w*|hours|relative|media|average|cover|moisture"
)
_OTHER_UNIT = re.compile(r"[(\[]\s*([°º]\s*[CF]|deg\w*|%|hPa|mb|m/s|km/h|m3/s|m³/s|W/m\S*|h|hours)\s*[)\]]")

Kind = Literal["rain", "partly rain", "other", "partly other", "flag", "summary", "value", "unknown"]


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind:
    """What a column holds by its name. `partly` names may also be a station's: `Rain Hill`, `Wind River`."""
    words = tokens(name)
    if not words:
        return "unknown"
    if set(words) & set(_FLAG) or (words[0] == "q" and len(words) == 2 and kind_of(words[1]) == "rain"):
        return "flag"
    if plain(name) in _VALUE:
        return "value"
    if is_summary(name):
        return "summary"
    rain = [word for word in words if _RAIN.fullmatch(word)] or (words[:1] if words[0] in _SHORT_RAIN else [])
    if other := [word for word in words if _OTHER.fullmatch(word)]:
        sure = rain or all(word in other or _OTHER_QUALIFIER.fullmatch(word) for word in words)
        return "other" if sure or _OTHER_UNIT.search(name) else "partly other"
    if rain and set(words) & set(_COUNT):
        return "other"
    if rain:
        sure = all(word in rain or re.fullmatch(_QUALIFIER, word) for word in words)
        return "rain" if sure else "partly rain"
    if _OTHER_UNIT.search(name):
        return "other"
    return "partly other" if plain(name) in _SHORT_OTHER else "unknown"


def is_bare_rain(name: str) -> bool:
    """Whether a header is one word for rain, which outranks `rain_max` or `convective precipitation`."""
    return len(tokens(name)) == 1 and kind_of(name) == "rain"


def is_summary(label: str) -> bool:
    """Whether a label is that of a row or column of totals or means, as `Long-term mean 1991-2020`."""
    filler = (
        "long",
        "term",
        "dev",
        "deviation",
        "standard",
        "of",
        "stations",
        "grand",
        "area",
        "areal",
        "row",
    )
    words = [
        word for word in tokens(label) if not word.isdecimal() and word not in (*filler, "monthly", "mm")
    ]
    return bool(words) and all(word in _SUMMARY for word in words)


def has_summary_word(name: str) -> bool:
    return not set(tokens(name)).isdisjoint(_SUMMARY)


def topic_of(text: str) -> Literal["rain", "other", "neither"]:
    """What a clause of a title speaks of."""
    words = tokens(re.sub(r"[()\[\]]", " ", text))
    if any(_OTHER.fullmatch(word) or word in HEIGHT[:5] for word in words):
        return "other"
    return "rain" if any(_RAIN.fullmatch(word) or word in ("prcp", "rr") for word in words) else "neither"


def names_a_place(name: str) -> bool:
    """Whether a header is likely that of a column of places, as `SUBDIVISION` or `ana_code`."""
    words = tokens(name)
    if kind_of(name) not in ("unknown", "summary") or {"product", "source", "model", "sou"} & set(words):
        return False
    labels = bool(words) and (words[-1] in LABEL or words[0] in LABEL[:8])
    return labels or has_place_word(name)


def has_place_word(name: str) -> bool:
    return bool({plain(name), *tokens(name)} & {*NAME, *PLACE} - {*LABEL})


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    shown = ", ".join(name[:60] for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
