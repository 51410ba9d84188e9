"""Catches wrong units by the size of the values."""

import numpy as np

from ....studies.months import days_in
from ....studies.quantities import Quantity
from ...formats.cube import Cube
from .conversion import MeanUnits, RainUnits, UnitsError, parse_rain_units, parse_units, usual_unit

# The likeliest first.
_CANDIDATES = (
    "mm", "mm/day", "mm/month", "0.1 mm", "in", "cm", "0.01 in", "m", "m/day", "mm/s", "m/s", "mm/hr", "m/hr",
    "in/day",
)  # fmt: skip
_USUAL_MM_A_DAY = 3.0
# A reading fits if its mean is no desert's and not too wet for a region. Totals may be a dry season's.
_DRIEST, _DRIEST_TOTALS = 0.1, 0.01
# Means that no stretch of the earth reaches over a season, for a wide region and for any.
_WETTEST_WIDE, _WETTEST = 22.0, 50.0
# Monthly means in mm/day stay below this; monthly totals pass it wherever it rains.
_HEAVY_MM = 40.0


def _sample(mm: np.ndarray) -> np.ndarray:
    """At most about a million of the values `(period, cell)`."""
    return mm[:, :: max(1, mm.size // 1_000_000)]


def looks_like_anomalies(mm: np.ndarray) -> bool:
    known = mm[np.isfinite(mm)]
    negative = known[known < 0]
    return (
        len(np.unique(negative)) > 5
        and negative.size > 0.15 * known.size
        and -negative.sum() > 0.05 * known[known > 0].sum()
    )


def too_dry(mm: np.ndarray, units: RainUnits) -> bool:
    """Whether totals `(period, cell)` look like daily rates or metres. A desert's are small but sporadic."""
    known = _sample(mm)[np.isfinite(_sample(mm))]
    if len(mm) < 10 or not known.any():
        return False
    top = np.quantile(known, 0.999)
    return bool(known.max() < 1 or (units.per == "step" and top < _HEAVY_MM and known.mean() > 0.04 * top))


def wet_somewhere(cube: Cube, mm_in_a_unit: float) -> bool:
    """Whether a file's first steps have heavy rain anywhere, which shows that a dry domain is really dry."""
    points = np.arange(0, len(cube.places), max(1, len(cube.places) * len(cube.members) // 100_000))
    steps = range(min(12, len(cube.steps)))
    amounts = (cube.read(np.array([step]), points) * mm_in_a_unit for step in steps)
    return any(((mm > 2 * _HEAVY_MM) & (mm < 9000)).any() for mm in amounts)


def too_wet(mm: np.ndarray, days: np.ndarray, *, wide: bool) -> bool:
    """Whether totals `(period, cell)` over `days` `(period,)` are beyond any climate."""
    rates = (_sample(mm) / days[:, None]).ravel()
    rates = rates[np.isfinite(rates)]
    # A few absurd values are for the table's checks to name, and say nothing of the units.
    return bool(rates.size) and np.minimum(rates, np.quantile(rates, 0.95)).mean() > (
        _WETTEST_WIDE if wide else _WETTEST
    )


def wrong_units(
    cube: Cube, units: RainUnits, mm: np.ndarray, month: np.ndarray, months: np.ndarray, *, daily: bool
) -> UnitsError:
    """The refusal of implausible totals `(period, cell)`."""
    wet = np.nanmean(_sample(mm) / days_in(month, months)[:, None]) > _USUAL_MM_A_DAY
    verdict = f"implausibly {'wet' if wet else 'dry'}"
    return UnitsError(advice(cube, units, mm, month, months, verdict=verdict, daily=daily))


def advice(
    cube: Cube,
    units: RainUnits,
    mm: np.ndarray,
    month: np.ndarray,
    months: np.ndarray,
    *,
    verdict: str,
    daily: bool = False,
) -> str:
    """Every reading that fits, with the mean that it gives, for totals `(period, cell)` read in `units`."""
    days = days_in(month, months)
    rate, mean = float(np.nanmean(_sample(mm) / days[:, None])), float(np.nanmean(_sample(mm)))
    step = (1.0, 1 / 30.4) if daily else (float(days.mean()), float(months.mean()))
    factors: dict[str, float] = {}
    for text in _CANDIDATES:
        factor = float((parse_rain_units(text) or units).to_mm(*step) / units.to_mm(*step))
        # What is too dry is not mended by less, nor what is too wet by more.
        mends = (factor > 1) == (rate < _USUAL_MM_A_DAY)
        if mends and not np.isclose(factor, [1, *factors.values()], atol=0).any():
            factors[text] = factor
    fitting = [
        text
        for text, factor in factors.items()
        if (_DRIEST_TOTALS if text == "mm" else _DRIEST) <= rate * factor <= _WETTEST_WIDE
    ]
    period = "month" if months.max() == 1 else "season"
    readings = "; or ".join(
        f'units = "{text}"{" (totals)" * (text == "mm")} '
        f"for a mean of {mean * factors[text]:.1f} mm a {period}"
        for text in fitting
    )
    remedy = (
        f"In the study file, set {readings}"
        if fitting
        else "No usual units fit: check `missing` and `variable`"
    )
    return (
        f"{cube.origin}: '{cube.variable}' is labelled '{cube.units}', which makes its mean rain "
        f"{rate:.3g} mm a day: {verdict}. {remedy}. If the label is right, confirm it with "
        f'units = "{cube.units}".'
    )


def out_of_range(cube: Cube, units: MeanUnits, values: np.ndarray, quantity: Quantity) -> UnitsError | None:
    """The refusal of means `(period, cell)` of which many are impossible, with the units that would fit."""
    known, (low, high) = _sample(values)[np.isfinite(_sample(values))], quantity.plausible

    def fits(means: np.ndarray) -> bool:
        return ((means < low) | (means > high)).mean() < 0.02 and means.mean() < 0.7 * high

    if not known.size or fits(known):
        return None
    stored, texts = (known - units.offset) / units.scale, (*quantity.converts, f"0.1 {usual_unit(quantity)}")
    parsed = {text: parse_units(text, quantity) for text in texts}
    readings = {text: one.convert(stored) for text, one in parsed.items() if isinstance(one, MeanUnits)}
    remedy = "; or ".join(
        f'units = "{text}" for a mean of {means.mean():.1f} {quantity.unit}'
        for text, means in readings.items()
        if fits(means)
    )
    return UnitsError(
        f"{cube.origin}: read in {cube.units}, '{cube.variable}' runs from {known.min():.4g} to "
        f"{known.max():.4g} {quantity.unit}, which is not a possible {quantity.noun}. "
        + (f"In the study file, set {remedy}." if remedy else "Check `missing` and `variable`.")
    )
