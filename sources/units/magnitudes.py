"""Catches rain whose units are wrong, by its size."""

import numpy as np

from ...studies.months import days_in
from ..formats.cube import Cube
from .conversion import RainUnits, UnitsError, rain_units

_CANDIDATES = ("mm", "mm/day", "mm/month", "m", "m/day", "mm/s", "m/s", "mm/hr", "m/hr")
_USUAL_MM_A_DAY = 3.0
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
    """The message for implausible totals `(period, cell)`, with the units that would make them usual."""
    days = days_in(month, months)
    rate = float(np.nanmean(_sample(mm) / days[:, None]))
    step = (1.0, 1 / 30.4) if daily else (float(days.mean()), float(months.mean()))

    def rate_in(text: str) -> float:
        return rate * float(rain_units(text, "").to_mm(*step) / units.to_mm(*step))

    others = [text for text in _CANDIDATES if not np.isclose(rate_in(text), rate)]
    # Totals are the likeliest, so the first candidate within a factor of five of the usual wins.
    best = min(others, key=lambda text: max(abs(np.log(abs(rate_in(text)) / _USUAL_MM_A_DAY)), np.log(5)))
    return UnitsError(
        f"{cube.origin}: '{cube.variable}' is labelled '{cube.units}', which makes its mean rain "
        f"{rate:.3g} mm a day: implausibly {'wet' if rate > _USUAL_MM_A_DAY else 'dry'}. If it holds {best}"
        f'{" totals" * ("/" not in best)} ({rate_in(best):.3g} mm a day), set units = "{best}" in the study '
        f'file. If the label is right, confirm it with units = "{cube.units}".'
    )
