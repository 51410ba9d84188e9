"""The one place for units and fill values."""

import re
from dataclasses import dataclass

import numpy as np

from ....studies.errors import InputError
from ....studies.quantities import RAIN, TEMPERATURE, Quantity

# Other spellings of the units in `Quantity.converts`, as `_squeezed` gives them.
_DEGREES, _A_SECOND = r"(?:deg(?:rees?)?|°|º|o)?", r"(?:/s(?:e[cg]|econd)?|s-1)"
_SPELLINGS = {
    "mm": r"millimet(?:er|re)s?|kgm-2|kg/m2|l/m2",
    "cm": r"centimet(?:er|re)s?",
    "in": r"inch|inches",
    "m": r"met(?:er|re)s?",
    "degC": rf"{_DEGREES}(?:c|celsius|centigrade)(?:scale)?",
    "K": rf"{_DEGREES}(?:k|kelvins?)(?:scale)?",
    "degF": rf"{_DEGREES}(?:f|fahrenheit)(?:scale)?",
    "m3/s": rf"(?:m3|cubicmet(?:er|re)s?){_A_SECOND}|m3s|cumecs?|cms",
    "l/s": rf"(?:lt?|lit(?:er|re)s?){_A_SECOND}|lps",
    "ML/day": r"(?:ml|megalit(?:er|re)s?)(?:/d(?:ay)?|d(?:ay)?-1)|mld",
    "cfs": rf"(?:ft3|cubicf(?:ee|oo)t){_A_SECOND}|cusecs?",
}
_PERIODS = {
    r"s|sec|second": "second",
    r"h|hr|hour": "hour",
    r"d|day|dia|día|jour|24h": "day",
    r"mo|mon|month|mes|mês|mois": "month",
    r"y|yr|year": "year",
    r"season|dekad|pentad": "step",
}
# Spellings of a fraction of a unit, as in "0.1 mm", "1/10 mm", "mm/10" and "hundredths of an inch".
_FRACTIONS = {
    r"^(1/10|tenths?( of)?( an?)?|d[eé]cimas?( de)?|dixi[eè]mes?( de)?)(?!\d)|/ ?10$": 0.1,
    r"^(1/100|hundredths?( of)?( an?)?)(?!\d)|/ ?100$": 0.01,
}
_IN_A_DAY = {"second": 86400.0, "hour": 24.0, "day": 1.0, "year": 1 / 365.25}
_USUAL_CODES = (
    9, 9.9, 9.99, 9.999, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999,
    99999.9, 99999.99, 999999, 9999999, 888, 8888, 1000, 32767, 32768,
)  # fmt: skip
_HIGH_CODES = tuple(code for code in _USUAL_CODES if code >= 9999)
_GRAVITY = 9.80665


class UnitsError(InputError):
    """The file is sound, but its units are missing or cannot be right."""


@dataclass(frozen=True)
class RainUnits:
    """`mm` millimetres for each `per`: a second, hour, day, month or year, or `step` for a total."""

    mm: float
    per: str

    def to_mm(self, days: np.ndarray | float, months: np.ndarray | float) -> np.ndarray:
        """The factors that give totals in millimetres over steps of these real lengths."""
        if self.per in _IN_A_DAY:
            return self.mm * _IN_A_DAY[self.per] * np.asarray(days, dtype=float)
        return self.mm * (np.asarray(months, dtype=float) if self.per == "month" else np.ones(np.shape(days)))

    def convert(self, values: np.ndarray, days: np.ndarray, months: np.ndarray) -> np.ndarray:
        """`values` `(step, point)` as totals in millimetres."""
        return values * self.to_mm(days, months)[:, None]


@dataclass(frozen=True)
class MeanUnits:
    """The units of a quantity that is averaged over time. The length of a step does not matter."""

    scale: float
    offset: float = 0.0

    def convert(self, values: np.ndarray, days: object = None, months: object = None) -> np.ndarray:
        return values * self.scale + self.offset


Units = RainUnits | MeanUnits


def _squeezed(text: str) -> str:
    text = text.lower().translate(str.maketrans("⁻−¹²³", "--123")).replace("of water equivalent", "")
    return re.sub(r"[\s*^.()\[\]{}_·]", "", re.sub(r"[\s_]per[\s_]", "/", text))


def _split_factor(text: str) -> tuple[float, str]:
    for pattern, factor in _FRACTIONS.items():
        if re.search(pattern, text):
            return factor, re.sub(pattern, "", text)
    number = re.match(r"(\d*[.,])?\d+(e[-+]?\d+)?", text)
    return (float(number[0].replace(",", ".")), text[number.end() :]) if number else (1.0, text)


def _spellings(unit: str) -> str:
    return "|".join(filter(None, (re.escape(_squeezed(unit)), _SPELLINGS.get(unit))))


def parse_rain_units(text: str) -> RainUnits | None:
    """From any spelling of a depth or a depth per time, such as `kg m**-2 s**-1` or `0.1 mm`. Else None."""
    factor, rest = _split_factor(text.strip().lower())
    squeezed = _squeezed(rest)
    for unit, (size, _) in RAIN.converts.items() if 0 < factor < np.inf else ():
        if re.fullmatch(depth := _spellings(unit), squeezed):
            return RainUnits(factor * size, "step")
        for period, per in _PERIODS.items():
            if re.fullmatch(rf"(?:{depth})(?:/(?:{period})s?|(?:{period})-1)", squeezed):
                return RainUnits(factor * size, per)
    return None


def parse_units(text: str, quantity: Quantity) -> Units | None:
    """From any spelling of a unit of the quantity, such as `m**3 s**-1` or `0.1 °C`. Else None."""
    if quantity.over_time == "sum":
        return parse_rain_units(text)
    factor, rest = _split_factor(text.strip().lower())
    for unit, (scale, offset) in quantity.converts.items() if 0 < factor < np.inf else ():
        if re.fullmatch(_spellings(unit), _squeezed(rest)):
            return MeanUnits(factor * scale, offset)
    return None


def usual_unit(quantity: Quantity) -> str:
    """The quantity's own unit, as a study file spells it."""
    return next(iter(quantity.converts))


def require_units(text: str, quantity: Quantity, where: str) -> Units:
    if units := parse_units(text, quantity):
        return units
    fault = f"is in '{text}', which is no unit of {quantity.name}" if text else "has no units"
    examples = ", ".join(f'"{unit}"' for unit in list(quantity.converts)[1:])
    if quantity.over_time == "sum":
        examples = '"0.1 mm", "in", "mm/day", "mm/month", "m/s"'
    raise UnitsError(
        f'{where} {fault}. In the study file, set units = "{usual_unit(quantity)}", or {examples}.'
    )


def field_units(text: str, kind: str) -> tuple[float, float, str]:
    """The scale and offset that bring a field to degC, hPa or metres of height, and the units then."""
    squeezed = _squeezed(text)
    if isinstance(degrees := parse_units(text, TEMPERATURE), MeanUnits):
        return degrees.scale, 0.0 if "anomaly" in kind else degrees.offset, "degC"
    if squeezed in ("pa", "pascal", "pascals"):
        return 0.01, 0.0, "hPa"
    if squeezed in ("mb", "mbar", "millibar", "millibars", "hpa"):
        return 1.0, 0.0, "hPa"
    if squeezed in ("m2s-2", "m2/s2"):
        return 1 / _GRAVITY, 0.0, "m"
    return 1.0, 0.0, "m/s" if squeezed == "ms-1" else text


def is_code(values: np.ndarray, codes: tuple[float, ...]) -> np.ndarray:
    """Where `values` hold one of the codes, to single precision."""
    return np.isin(values.astype("float32"), np.array(codes, dtype="float32"))


def without_fills(values: np.ndarray, declared: tuple[float, ...], *, signed: bool) -> np.ndarray:
    """`values` with NaN for the `declared` codes and for the usual ones that files fail to declare.

    A `signed` quantity can really be -9.9 or -99, so only codes from -999 down count there.
    """
    values = np.array(values, dtype=float)
    odd = (values <= (-999 if signed else -9)) | (values >= 9999)
    if odd.any():
        found = np.where(np.abs(values[odd]) > 1e15, np.nan, values[odd])
        codes = (*(-code for code in _USUAL_CODES), *(() if signed else _USUAL_CODES))
        values[odd] = np.where(is_code(found, codes), np.nan, found)
    if declared:
        values[is_code(values, declared)] = np.nan
    return values


def without_codes(values: np.ndarray, declared: tuple[float, ...], quantity: Quantity) -> np.ndarray:
    """As `without_fills`, for observations `(step, point)`. A river can have 9999, and a winter -9."""
    if quantity.over_time == "sum":
        return without_fills(values, declared, signed=False)
    values = without_fills(values, (*declared, -99, -99.9, -99.99), signed=True)
    if (high := is_code(values, _HIGH_CODES)).any():
        values[high & (values > 3 * np.fmax.reduce(np.where(high, 0, values), initial=0))] = np.nan
    return values


def without_index_fills(values: np.ndarray, declared: tuple[float, ...]) -> np.ndarray:
    """As `without_fills`, in unknown units: a usual code counts if it is far outside the other values."""
    values = np.where(np.abs(values) > 1e15, np.nan, values)
    values[is_code(values, declared)] = np.nan
    suspect = is_code(np.abs(values), _USUAL_CODES)
    rest = values[~suspect & np.isfinite(values)]
    low, high = (rest.min(), rest.max()) if rest.size else (0.0, 0.0)
    margin = (high - low) / 3
    return np.where(suspect & ((values < low - margin) | (values > high + margin)), np.nan, values)
