"""What a variable is, by its name, its description and its units, and which variable to read."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Literal

from ....studies.errors import InputError, suggest
from ....studies.keys.sources import Source
from ....studies.quantities import FLOW, QUANTITIES, RAIN, TEMPERATURE, Quantity
from ...formats.cube import Cube, Want
from .conversion import RainUnits, Units, UnitsError, parse_rain_units, parse_units, require_units

Use = Literal["observed", "runs", "field", "forecast field", "any"]
"""What files are opened for, which settles the choice of variable and of time axis."""

_RAIN_NAMES = (
    "p|pr|tp|rr|rf|pp|ppt|pcp|pre|prec|precip|prcp|prate|tprate|mtpr|avg tprate|rfe|"
    "rain|rainfall|precipitation"
)
# Among several variables of a quantity, these names are the usual ones.
_USUAL_NAMES = {
    "rain": _RAIN_NAMES,
    "temperature": "t2m|2t|tas|tmp|temp|temperature|air|tmean|tavg|tg|tref|tmp2m",
    "flow": "flow|streamflow|discharge|dis|dis24|q|runoff mean",
}
_BY_WORDS = (
    ("probability", r"probabilit|\bprob\b"),
    ("other", r"error|\berr\b|number of|\bnum|\bcounts?\b|\bflag|quality"),
    ("other", r"evapo|runoff|precipitable|\bpet\b|rainy? ?days|soil|humid"),
    ("rain", r"pr?ecip|\brain|chuva|lluvia|pluie|pluvi|niederschlag|\bprcp|prectot|prate|\btpara?\b"),
    ("sea surface temperature", r"\bssta?\b|\btos\b|sea surface temp"),
    ("temperature", r"temp\b|temperat|\b(t2m|2t|t2a|tas|tref|tmp|tmp2m|tmax|tmin|tmean)\b"),
    ("flow", r"discharge|streamflow|\b(in)?flow\b|\b(caudal|vaz[aã]o|d[eé]bit|dis24)\b"),
    ("wind", r"wind|^(10)?[uv](wnd|grd|a|as|10|100|200|850)?\b"),
    ("geopotential", r"geopotential|^(z|zg|gh|hgt)\b"),
    ("pressure", r"pressure|^(m?slp?|psl|prmsl|sp|pres)\b"),
    ("rain", rf"^({_RAIN_NAMES})\b"),
)  # fmt: skip


class NoSuchVariableError(InputError):
    """A file lacks the variable. In an archive, another file may have it."""

    holds: Quantity | None = None


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def variable_kind(name: str, title: str = "", units: str = "") -> str:
    """`rain`, `temperature`, `wind` and so on, or `other` or `unknown`; ` anomaly` follows for anomalies."""
    words = _words(f"{name} {title}")
    found = next((kind for kind, pattern in _BY_WORDS if re.search(pattern, words)), "unknown")
    # "Quality-controlled" in the title of `precip` does not make it a flag.
    if found == "other" and re.fullmatch(_RAIN_NAMES, _words(name)):
        found = "rain"
    if "prob" in units.lower() or (found == "rain" and units.strip() in ("%", "percent")):
        return "probability"
    if found in ("unknown", "other"):
        found = next((one.name for one in (TEMPERATURE, FLOW) if parse_units(units, one)), found)
    anomaly = re.search(r"anom|departure|\b(tpara|ssta|t2a)\b", words)
    return f"{found} anomaly" if anomaly and found not in ("other", "probability") else found


def quantity_of(cube: Cube, source: Source) -> str:
    """As `variable_kind`, and a variable of unknown name in units of rain is rain."""
    units = source.units or cube.units
    kind = variable_kind(cube.variable, cube.title, units)
    return kind.replace("unknown", "rain") if parse_rain_units(units) else kind


def wanted(use: Use, quantity: Quantity = RAIN) -> Want:
    return Want(
        partial(_choose, use, quantity.name),
        forecast=use in ("runs", "forecast field"),
        anything=use == "any",
    )


def _choose(use: Use, own: str, found: Mapping[str, tuple[str, str]], asked: str | None, origin: str) -> str:
    """One of a file's variables, given as name: (title, units)."""
    if not found:
        raise NoSuchVariableError(f"{origin} holds no variable that has a time and a place. Check the path.")
    if asked is not None:
        if asked in found:
            return asked
        if same := [name for name in found if _words(name) == _words(asked)]:
            return same[0]
        raise NoSuchVariableError(f"{origin} has no variable '{asked}'. {suggest(asked, found)}")
    kinds = {name: variable_kind(name, *about) for name, about in found.items()}
    if use in ("field", "forecast field"):
        likely = [name for name in found if kinds[name] != "other" and "anomaly" not in kinds[name]]
    else:
        likely = [name for name in found if kinds[name] == own]
        likely = [name for name in likely if re.fullmatch(_USUAL_NAMES.get(own, own), _words(name))] or likely
        likely = likely or [name for name in found if kinds[name] == f"{own} anomaly"]
    choice = likely or list(found)
    if len(choice) == 1 or use == "any":
        return choice[0]
    listed = ", ".join(f"{name} ({kinds[name]})" for name in list(found)[:20])
    error = InputError if likely else NoSuchVariableError
    raise error(f'{origin} holds {listed}. Name the one to read, as in variable = "{choice[0]}".')


def require_quantity(
    cube: Cube, override: str | None, quantity: Quantity, *, anomalies: bool = False
) -> Units:
    """The units of a cube that holds the quantity. `override` is the study's word for them."""
    kind, own = variable_kind(cube.variable, cube.title, override or cube.units), quantity.name
    where = f"{cube.origin}: '{cube.variable}'"
    vouched = kind == "other" and override is not None
    if not vouched and not kind.removesuffix(" anomaly").endswith((own, "unknown")):
        raise holds_another(where, f"'{cube.title or cube.variable}'" if kind == "other" else kind, quantity)
    if "anomaly" in kind and not anomalies:
        whole = "totals" if quantity.over_time == "sum" else "values"
        raise InputError(f"{where} holds anomalies, not {own} {whole}. Get the provider's file of {whole}.")
    if cube.doubt and override is None:
        raise UnitsError(cube.doubt)
    return require_units(override or cube.units, quantity, where)


def holds_another(where: str, kind: str, quantity: Quantity, remedy: str = "") -> NoSuchVariableError:
    """`remedy` is a sentence for the case that the file does hold the quantity."""
    remedy = (
        remedy or f"Point the path at a file of {quantity.noun}, or name its {quantity.name} with `variable`."
    )
    other = f' To forecast {kind}, set quantity = "{kind}" at the top of the study file.' * (
        kind in QUANTITIES
    )
    error = NoSuchVariableError(f"{where} holds {kind}, not {quantity.name}. {remedy}{other}")
    error.holds = QUANTITIES.get(kind)
    return error


def is_era5_rate(cube: Cube) -> bool:
    """Whether monthly steps of this cube are ERA5's, which says `m` and means metres a day."""
    return cube.variable.lower() in ("tp", "cp", "lsp") and parse_rain_units(cube.units) == RainUnits(
        1000, "step"
    )
