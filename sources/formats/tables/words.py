"""What the words in a header mean. Lists are in order of preference, and spelled as `plain` gives them."""

import re
import unicodedata
from functools import lru_cache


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
    period t tanggal tarih tarehe дата 日期""")
YEAR = _words("year years yr yyyy yy ano anos anio annee an jahr anno tahun mwaka год 年 ปี")
MONTH = _words("month months mon mo mes meses mois monat mese bulan mwezi месяц 月")
DAY = _words("day days dy dd dia dias jour tag giorno hari siku день 日")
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
    provincia estado watershed reservoir river bassin poste pluviometro stasiun kituo idwmo admin adm1 adm2
    ward станция 站点""")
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
VALUE = _words("value valor valeur mm amount obs observed datavalue")

_SUMMARY = _words("""mean means average avg ave median total totals sum max maximum min minimum std stdev sd
    cv annual ann normal normals climatology clim ltm lta highest lowest count media medias promedio moyenne
    mittel summe soma suma somme maxima maximo minima minimo anual annuel overall all jumlah среднее сумма""")
_FLAG = _words("flag flags qflag mflag sflag qc quality qualidade calidad status attributes qn eor")


def is_flag(name: str) -> bool:
    return not set(tokens(name)).isdisjoint(_FLAG)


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


def has_place_word(name: str) -> bool:
    return bool({plain(name), *tokens(name)} & {*NAME, *PLACE} - {*LABEL})


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    shown = ", ".join(name[:60] for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
