"""What a variable is, by its name, its description and its units, and which variable to read."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Literal

from ....studies.errors import InputError, suggest
from ....studies.keys.sources import Source
from ...formats.cube import Cube, Want
from .conversion import RainUnits, UnitsError, is_temperature, parse_rain_units, rain_units

Use = Literal["observed", "runs", "field", "forecast field", "any"]
"""What files are opened for, which settles the choice of variable and of time axis."""

_RAIN_NAMES = (
    "p|pr|tp|rr|rf|pp|ppt|pcp|pre|prec|precip|prcp|prate|tprate|mtpr|avg tprate|rfe|"
    "rain|rainfall|precipitation"
)
_BY_WORDS = (
    ("probability", r"probabilit|\bprob\b"),
    ("other", r"error|\berr\b|number of|\bnum|\bcounts?\b|\bflag|quality"),
    ("other", r"evapo|runoff|precipitable|\bpet\b|rainy? ?days|soil|humid"),
    ("rain", r"pr?ecip|\brain|chuva|lluvia|pluie|pluvi|niederschlag|\bprcp|prectot|prate|\btpara?\b"),
    ("sea surface temperature", r"\bssta?\b|\btos\b|sea surface temp"),
    ("temperature", r"temp\b|temperat|\b(t2m|2t|t2a|tas|tref|tmp|tmp2m|tmax|tmin|tmean)\b"),
    ("wind", r"wind|^(10)?[uv](wnd|grd|a|as|10|100|200|850)?\b"),
    ("geopotential", r"geopotential|^(z|zg|gh|hgt)\b"),
    ("pressure", r"pressure|^(m?slp?|psl|prmsl|sp|pres)\b"),
    ("rain", rf"^({_RAIN_NAMES})\b"),
)  # fmt: skip


class NoSuchVariableError(InputError):
    """A file lacks the variable. In an archive, another file may have it."""


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def quantity(name: str, title: str = "", units: str = "") -> str:
    """`rain`, `temperature`, `wind` and so on, or `other` or `unknown`; ` anomaly` follows for anomalies."""
    words = _words(f"{name} {title}")
    found = next((kind for kind, pattern in _BY_WORDS if re.search(pattern, words)), "unknown")
    # "Quality-controlled" in the title of `precip` does not make it a flag.
    if found == "other" and re.fullmatch(_RAIN_NAMES, _words(name)):
        found = "rain"
    if "prob" in units.lower() or (found == "rain" and units.strip() in ("%", "percent")):
        return "probability"
    if is_temperature(units) and "temperature" not in found:
        found = "temperature"
    anomaly = re.search(r"anom|departure|\b(tpara|ssta|t2a)\b", words)
    return f"{found} anomaly" if anomaly and found not in ("other", "probability") else found


def quantity_of(cube: Cube, source: Source) -> str:
    """As `quantity`, and a variable of unknown name in units of rain is rain."""
    units = source.units or cube.units
    kind = quantity(cube.variable, cube.title, units)
    return kind.replace("unknown", "rain") if parse_rain_units(units) else kind


def wanted(use: Use) -> Want:
    return Want(partial(_choose, use), forecast=use in ("runs", "forecast field"), anything=use == "any")


def _choose(use: Use, found: Mapping[str, tuple[str, str]], asked: str | None, origin: str) -> str:
    """One of a file's variables, given as name: (title, units)."""
    if not found:
        raise NoSuchVariableError(f"{origin} holds no variable that has a time and a place. Check the path.")
    if asked is not None:
        if asked in found:
            return asked
        if same := [name for name in found if _words(name) == _words(asked)]:
            return same[0]
        raise NoSuchVariableError(f"{origin} has no variable '{asked}'. {suggest(asked, found)}")
    kinds = {name: quantity(name, *about) for name, about in found.items()}
    if use in ("field", "forecast field"):
        likely = [name for name in found if kinds[name] != "other" and "anomaly" not in kinds[name]]
    else:
        likely = [name for name in found if kinds[name] == "rain"]
        likely = [name for name in likely if re.fullmatch(_RAIN_NAMES, _words(name))] or likely
        likely = likely or [name for name in found if kinds[name] == "rain anomaly"]
    choice = likely or list(found)
    if len(choice) == 1 or use == "any":
        return choice[0]
    listed = ", ".join(f"{name} ({kinds[name]})" for name in list(found)[:20])
    error = InputError if likely else NoSuchVariableError
    raise error(f'{origin} holds {listed}. Name the one to read, as in variable = "{choice[0]}".')


def require_rain(cube: Cube, override: str | None, *, anomalies: bool = False) -> RainUnits:
    """The units of a cube that holds rain. `override` is the study's word for them."""
    kind = quantity(cube.variable, cube.title, override or cube.units)
    where = f"{cube.origin}: '{cube.variable}'"
    vouched = kind == "other" and override is not None
    if not vouched and kind.removesuffix(" anomaly") not in ("rain", "unknown"):
        what = f"'{cube.title or cube.variable}'" if kind == "other" else kind
        raise NoSuchVariableError(
            f"{where} holds {what}, not rain. Point the path at a rainfall file, or name its rain "
            "with `variable`."
        )
    if "anomaly" in kind and not anomalies:
        raise InputError(f"{where} holds anomalies, not rain totals. Get the provider's file of totals.")
    if cube.doubt and override is None:
        raise UnitsError(cube.doubt)
    return rain_units(override or cube.units, where)


def is_era5_rate(cube: Cube) -> bool:
    """Whether monthly steps of this cube are ERA5's, which says `m` and means metres a day."""
    return cube.variable.lower() in ("tp", "cp", "lsp") and parse_rain_units(cube.units) == RainUnits(
        1000, "step"
    )
