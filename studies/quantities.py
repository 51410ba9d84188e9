"""What a study can forecast. A quantity is one record, which readers, checks, models and pages all read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import floor, inf
from typing import Literal

import numpy as np

from .errors import suggest
from .words import Words

Check = Literal["imputed", "dry", "gauge", "negative", "gap", "outlier", "stale", "disagreement"]
_OF_NORMAL = ("below_percent_of_normal", "above_percent_of_normal")
_ANY_RECORD: tuple[Check, ...] = ("gap", "outlier", "stale", "disagreement")


@dataclass(frozen=True, eq=False)
class Quantity:
    """One thing that can be forecast. Every value of it is in its `unit`.

    Attributes:
        name: Its name in the study file.
        noun: Its name in English sentences.
        unit: The unit, as it is printed.
        cf_unit: The unit, as a NetCDF file spells it.
        words: How pages speak of it, and its colours.
        standard_name: Its name in the CF conventions, if it has one.
        converts: The units that a file may have, each with the scale and the offset that give `unit`.
        over_time: Whether a period's value is the sum or the mean of its parts.
        least: No forecast is lower.
        plausible: The range of one month's value. A value outside it is an error in the data.
        transform: The scale on which past values predict later ones.
        baseline: The kind of model that gives what one knows without a forecast.
        checks: The checks that suit its observations. `gauge` stands for those of a rain gauge's faults.
        thresholds: The keys of `[thresholds]` that suit it, besides the percentiles.
        terciles: The words for the stored categories `below`, `normal` and `above`.
        from_daily_rain: Whether it is a whole number of days, which a rule takes from daily rain.
        rises_with_rain: For such a quantity, whether a high value goes with a wet season.
        is_date: Whether it is a date, which is stored as a day of the season, from 1.
    """

    name: str
    noun: str
    unit: str
    cf_unit: str
    words: Words
    standard_name: str | None = None
    converts: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    over_time: Literal["sum", "mean"] = "sum"
    least: float = 0
    plausible: tuple[float, float] = (0, 366)
    transform: Literal["none", "log"] = "none"
    baseline: str = "climatology"
    checks: tuple[Check, ...] = _ANY_RECORD
    thresholds: tuple[str, ...] = ("below", "above")
    terciles: tuple[str, str, str] = ("below normal", "near normal", "above normal")
    from_daily_rain: bool = False
    rises_with_rain: bool = True
    is_date: bool = False

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return quantity_named, (self.name,)

    @property
    def observed(self) -> "Quantity":
        """What the study's observations hold: rain for a quantity from daily rain, and else itself."""
        return RAIN if self.from_daily_rain else self

    @property
    def suffix(self) -> str:
        """How the names of its columns end, as in `forecast_mm` or `forecast_value`."""
        return "mm" if self.unit == "mm" else "value"

    @property
    def table(self) -> str:
        """The table that stores its observations, in the column that `observed.suffix` names."""
        return "rainfall" if self.observed is RAIN else "observed_values"

    def bounded(self, values: np.ndarray) -> np.ndarray:
        """`values`, raised to `least` where they are lower."""
        return np.maximum(values, self.least)

    def most(self, season_days: int) -> int:
        """The highest value of a quantity in days. A date that never came is the day after the season."""
        return season_days + self.is_date


RAIN = Quantity(
    "rain",
    "rainfall",
    unit="mm",
    cf_unit="mm",
    standard_name="lwe_thickness_of_precipitation_amount",
    converts={"mm": (1, 0), "kg m-2": (1, 0), "cm": (10, 0), "in": (25.4, 0), "m": (1000, 0)},
    plausible=(0, 10_000),
    checks=("imputed", "dry", "gauge", *_ANY_RECORD),
    thresholds=("below", "above", "below_mm", "above_mm", "below_spi", *_OF_NORMAL),
    words=Words(
        "Rainfall outlook",
        ("below-normal rain", "near-normal rain", "above-normal rain"),
        ("drier", "near normal", "wetter"),
        ("Less rain", "More rain"),
        "Below, near and above normal are the driest, middle and wettest thirds of past years.",
        decimals_under=(10,),
        headlines=(
            "Rainfall leans drier than normal",
            "Rainfall leans near normal",
            "Rainfall leans wetter than normal",
            "Rainfall is likely to be drier than normal",
            "Rainfall is likely to be near normal",
            "Rainfall is likely to be wetter than normal",
        ),
    ),
)
TEMPERATURE = Quantity(
    "temperature",
    "temperature",
    unit="°C",
    cf_unit="degC",
    standard_name="air_temperature",
    converts={"degC": (1, 0), "K": (1, -273.15), "degF": (5 / 9, -160 / 9)},
    over_time="mean",
    least=-inf,
    plausible=(-90, 60),
    baseline="trend",
    words=Words(
        "Temperature outlook",
        ("below-normal temperatures", "near-normal temperatures", "above-normal temperatures"),
        ("cooler", "near normal", "warmer"),
        ("Cooler weather", "Warmer weather"),
        "Below, near and above normal are the coolest, middle and warmest thirds of past years.",
        colours=("blue", "red"),
        decimals_under=(100,),
    ),
)
FLOW = Quantity(
    "flow",
    "river flow",
    unit="m³/s",
    cf_unit="m3 s-1",
    standard_name="water_volume_transport_in_river_channel",
    converts={"m3/s": (1, 0), "l/s": (0.001, 0), "ML/day": (1 / 86.4, 0), "cfs": (0.3048**3, 0)},
    over_time="mean",
    # A natural flow that comes from a reservoir's water balance can be negative.
    plausible=(-50_000, 500_000),
    transform="log",
    baseline="persistence",
    thresholds=("below", "above", *_OF_NORMAL),
    checks=("negative", *_ANY_RECORD),
    words=Words(
        "River flow outlook",
        ("below-normal flow", "near-normal flow", "above-normal flow"),
        ("low", "near normal", "high"),
        ("Less flow", "More flow"),
        "Below, near and above normal are the lowest, middle and highest thirds of past years' flows.",
        decimals_under=(100, 10, 1, 0.1),
    ),
)


def _in_days(
    name: str,
    noun: str,
    terciles: tuple[str, str, str],
    words: Words,
    *,
    rises: bool,
    is_date: bool = False,
    least: int = 0,
) -> Quantity:
    return Quantity(
        name,
        noun,
        unit="days",
        cf_unit="day",
        words=words,
        least=least,
        checks=RAIN.checks,
        thresholds=("before", "after") if is_date else ("below_days", "above_days"),
        terciles=terciles,
        from_daily_rain=True,
        rises_with_rain=rises,
        is_date=is_date,
    )


_TIMING = ("early", "normal", "late")
WET_DAYS = _in_days(
    "wet_days",
    "wet days",
    ("few", "normal", "many"),
    Words(
        "Wet-day outlook",
        ("fewer wet days than usual", "a usual number of wet days", "more wet days than usual"),
        ("fewer", "near normal", "more"),
        ("Fewer wet days", "More wet days"),
        "Few, normal and many divide past years into thirds, as nearly as whole days allow.",
    ),
    rises=True,
)
DRY_SPELL = _in_days(
    "longest_dry_spell",
    "longest dry spell",
    ("short", "normal", "long"),
    Words(
        "Dry-spell outlook",
        ("shorter dry spells than usual", "usual dry spells", "longer dry spells than usual"),
        ("shorter", "near normal", "longer"),
        ("Shorter dry spells", "Longer dry spells"),
        "Short, normal and long divide past years into thirds, as nearly as whole days allow.",
        colours=("blue", "brown"),
    ),
    rises=False,
)
ONSET = _in_days(
    "onset",
    "onset of the rains",
    _TIMING,
    Words(
        "Outlook for the onset of the rains",
        ("an early onset", "an onset at the usual time", "a late onset"),
        ("early", "on time", "late"),
        ("An earlier onset", "A later onset"),
        "Early, normal and late divide past years into thirds, as nearly as whole days allow. "
        "A season without an onset counts as late.",
        colours=("green", "purple"),
        never="no onset",
    ),
    rises=False,
    is_date=True,
    least=1,
)
CESSATION = _in_days(
    "cessation",
    "end of the rains",
    _TIMING,
    Words(
        "Outlook for the end of the rains",
        ("an early end to the rains", "an end at the usual time", "a late end to the rains"),
        ("early", "on time", "late"),
        ("An earlier end", "A later end"),
        "Early, normal and late divide past years into thirds, as nearly as whole days allow. "
        "A season whose rains never set in counts as early.",
        colours=("purple", "green"),
        never="not in the period",
    ),
    rises=True,
    is_date=True,
)
QUANTITIES = {one.name: one for one in (RAIN, TEMPERATURE, FLOW, WET_DAYS, DRY_SPELL, ONSET, CESSATION)}


def quantity_named(name: str) -> Quantity:
    """The quantity of this name, in any letter case. Raises `ValueError` if there is none.

    >>> quantity_named("Flow").unit
    'm³/s'
    """
    if (found := QUANTITIES.get(name.strip().lower())) is None:
        raise ValueError(f"'{name}' is not a quantity. {suggest(name, QUANTITIES)}")
    return found


def stored_quantity(name: str | None, target: str | None) -> Quantity:
    """The quantity that a stored study or issue names. Those of formats 1 and 2 have only a `target`."""
    return QUANTITIES.get(name or target or "", RAIN)


def date_of_day(season_start: date, day: float) -> date:
    """The date of a day of the season, counted from 1. A half rounds up.

    >>> date_of_day(date(1950, 5, 1), 67)
    datetime.date(1950, 7, 6)
    """
    return season_start + timedelta(days=floor(day + 0.5) - 1)


def day_of_season(season_start: date, month_and_day: str) -> int:
    """The day of the season, counted from 1, on which a date written `MM-DD` first falls."""
    month, day = map(int, month_and_day.split("-"))
    return (date(season_start.year + (month < season_start.month), month, day) - season_start).days + 1
