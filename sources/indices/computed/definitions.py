"""What a computed index is made of, and the indices that are known by name."""

import re
import unicodedata
from dataclasses import dataclass, replace

from ....studies.keys.domain import Box


@dataclass(frozen=True)
class Mode:
    """An EOF of the field in `box` or, if `coupled`, a mode of its covariance with the paired fields.

    The mode rises with the mean over `positive`. If it is known to change places with another, `rival` gives
    that one's number and box, and the two are told apart by their boxes and not by their rank.
    The pattern is that of running means over `months` months, after a regression on the mean over
    `without` has been taken out. `sea_only` drops the paired fields wherever the field itself is missing.
    """

    box: Box
    number: int
    positive: Box
    coupled: bool = False
    rival: tuple[int, Box] | None = None
    months: int = 1
    without: Box | None = None
    sea_only: bool = False


@dataclass(frozen=True)
class Definition:
    """A weighted sum of box means and modes.

    `standardise` divides each box mean by its deviation in the calendar month, and `unit_variance` divides
    the sum by its own. `centred` is the length of a centred running mean that comes last.
    """

    terms: tuple[tuple[float, Box | Mode], ...]
    quantity: str | None = "temperature"
    standardise: bool = False
    unit_variance: bool = False
    detrend: bool = False
    centred: int = 1


def gradient(first: Box | Mode, *others: Box | Mode) -> Definition:
    """`first`, less the mean of `others` if there are any."""
    return Definition(((1.0, first), *((-1 / len(others), other) for other in others)))


def _box(south: float, north: float, west: float, east: float) -> Box:
    return Box(south=south, north=north, west=west, east=east)


def _standardised(*boxes: Box, quantity: str = "temperature") -> Definition:
    return replace(gradient(*boxes), standardise=True, quantity=quantity)


def _basin(name: str, basin: Box, *lobes: Box) -> dict[str, Definition]:
    return {f"{name}{rank}": gradient(Mode(basin, rank, lobe)) for rank, lobe in enumerate(lobes, 1)}


def _psa(number: int, lobe: Box) -> Definition:
    return replace(gradient(Mode(_box(-90, -20, -180, 180), number, lobe, months=3)), quantity="height")


_NINO12, _NINO3 = _box(-10, 0, -90, -80), _box(-5, 5, -150, -90)
_NINO34, _NINO4 = _box(-5, 5, -170, -120), _box(-5, 5, 160, -150)
_TNA, _TSA = _box(5.5, 23.5, -57.5, -15), _box(-20, 0, -30, 10)
_WIO, _EIO = _box(-10, 10, 50, 70), _box(-10, 0, 90, 110)
_WP, _WNP, _WSP = _box(-15, 20, 120, 160), _box(20, 35, 160, -150), _box(-30, -15, 155, -150)
_TROPICAL_INDIAN = _box(-20, 20, 40, 110)
_MERIDIONAL = Mode(
    _box(-21, 32, -74, 15), 1, _TNA, coupled=True, months=3, without=_box(-6, 6, -180, -90), sea_only=True
)
_NORTH = replace(_MERIDIONAL, rival=(2, _TSA))
_SOUTH = replace(_MERIDIONAL, number=2, positive=_TSA, rival=(1, _TNA))

NAMED: dict[str, Definition] = {
    "nino12": gradient(_NINO12),
    "nino3": gradient(_NINO3),
    "nino34": gradient(_NINO34),
    "nino4": gradient(_NINO4),
    "oni": replace(gradient(_NINO34), centred=3),
    "tni": _standardised(_NINO12, _NINO4),
    "tna": gradient(_TNA),
    "tsa": gradient(_TSA),
    "tna_tsa": gradient(_TNA, _TSA),
    "dmi": gradient(_WIO, _EIO),
    "wio": gradient(_WIO),
    "eio": gradient(_EIO),
    "saodi": replace(gradient(_box(-15, 0, -20, 10), _box(-40, -25, -40, -10)), unit_variance=True),
    "sasdi": replace(gradient(_box(-25, -15, -20, 0), _box(-40, -30, -30, -10)), unit_variance=True),
    "rg2ssti": gradient(_box(-40, -30, -57, -47)),
    "sasai": replace(gradient(_box(-25, -15, -50, -40), _box(-37.5, -27.5, -60, -50)), quantity="pressure"),
    "wpg": _standardised(_NINO4, _box(0, 20, 130, 150)),
    "wp": _standardised(_WP),
    "wnp": _standardised(_WNP),
    "wsp": _standardised(_WSP),
    "wvg": _standardised(_NINO4, _WP, _WNP, _WSP),
    "ueq": _standardised(_box(-4, 4, 60, 90), quantity="wind"),
    "sji": _standardised(_box(0, 15, 35, 50), quantity="wind"),
    "psa1": _psa(2, _box(-65, -50, -135, -110)),
    "psa2": _psa(3, _box(-65, -50, -100, -75)),
    "iobw": gradient(Mode(_TROPICAL_INDIAN, 1, _TROPICAL_INDIAN)),
    **_basin("pacific", _box(-30, 30, 120, -70), _NINO34, _WSP, _box(10, 25, -140, -110)),
    **_basin(
        "indian", _box(-30, 30, 30, 120), _TROPICAL_INDIAN, _box(-30, -10, 90, 115), _box(-30, -15, 80, 105)
    ),
    **_basin("atlantic", _box(-30, 30, -70, 20), _box(-20, 20, -40, 10), _TNA, _box(-30, -20, -35, 0)),
    "amm": replace(gradient(_MERIDIONAL), detrend=True),
    "atn": replace(gradient(_NORTH), detrend=True),
    "ats": replace(gradient(_SOUTH), detrend=True),
    "atn_ats": replace(gradient(_NORTH, _SOUTH), detrend=True),
}

_OTHER_SPELLINGS = {
    "nino1": "nino12", "n12": "nino12", "n3": "nino3", "n34": "nino34", "n4": "nino4",
    "iod": "dmi", "wtio": "wio", "setio": "eio", "tasi": "tna_tsa", "tnaminustsa": "tna_tsa",
    "saod": "saodi", "sasd": "sasdi", "rg2": "rg2ssti", "iob": "iobw", "iobm": "iobw", "ammsst": "amm",
    "ueq850": "ueq", "ueq200": "ueq", "sji850": "sji", "sji200": "sji", "sj850": "sji", "sj200": "sji",
    "tnamca": "atn", "tsamca": "ats", "atnminusats": "atn_ats",
}  # fmt: skip


def named(name: str) -> Definition | None:
    """The definition known by this name, however it is spelled: `Niño 3.4`, `NINO_34`, `nina34`."""
    plain = re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
    plain = re.sub(r"^(el)?nin[oa]", "nino", plain).removesuffix("anom").removesuffix("index")
    spellings = {key.replace("_", ""): key for key in NAMED} | _OTHER_SPELLINGS
    return NAMED.get(spellings.get(plain, ""))
