"""What a file says of its steps, set against its units and its dates. The user settles a contradiction."""

import numpy as np

from ...studies.errors import InputError
from ...studies.keys.sources import Source
from ...studies.months import in_year
from ...studies.seasons import Season
from ..formats.cube import Cube
from ..formats.times import Steps
from .units.conversion import RainUnits, Units, UnitsError

_EXTREMES = ("maximum", "minimum", "standard_deviation", "variance", "range")
_FEWEST_DAYS = 59


class DatingError(InputError):
    """The file is sound, but its days can be dated in two ways."""


def require_fitting_method(cube: Cube, units: Units, values: np.ndarray, days: np.ndarray) -> None:
    """Refuses units that the file's `method` contradicts. `values` `(step, point)` cover `days` `(step,)`."""
    said = (
        f"{cube.origin}: '{cube.variable}' is in '{cube.units}', but each step is marked as a {cube.method}"
    )
    if not isinstance(units, RainUnits):
        if cube.method == "sum":
            raise UnitsError(f'{said} over time. Give means or, if it is one, set units = "{cube.units}".')
        return
    if days.mean() < 2 or not np.isfinite(values).any():
        return
    if cube.method in _EXTREMES:
        raise UnitsError(f'{said} over time. Give totals or, if it is one, set units = "{cube.units}".')
    if (cube.method == "mean" and units.per == "step") or (
        cube.method == "sum" and units.per not in ("step", "month")
    ):
        # A sum of daily rates is a total in the rate's own depth.
        mm = units.mm if units.per == "step" else float(units.to_mm(1, 1))
        depth = {1: "mm", 1000: "m", 25.4: "in"}.get(mm, f"{mm:g} mm")
        mean, step = float(np.nanmean(values)) * mm, "month" if 27 < days.mean() < 32 else "step"
        raise UnitsError(
            f'{said} over time. If the values are totals, set units = "{depth}": that gives {mean:.1f} mm a '
            f'{step}. If they are daily means, set units = "{depth}/day": that gives about '
            f"{mean * days.mean():.0f}."
        )


def require_plain_days(cube: Cube, source: Source) -> None:
    """Refuses a daily record whose values may belong to the day before or after their stamps."""
    if source.day_shift is not None or len(cube.steps) < 2 or cube.steps.calendar == "360_day":
        return
    first, last = np.sort(cube.steps.dates)[[0, -1]]

    def whole_months(shift: int) -> bool:
        edges = np.array([first + shift, last + shift + 1])
        return len(cube.steps) >= _FEWEST_DAYS and bool((edges == edges.astype("datetime64[M]")).all())

    if cube.method == "accumulated" and not (cube.steps.day % 1).any() and not cube.steps.daily:
        shift, why = -1, "it is accumulated up to midnight, as ERA5-Land's is"
    elif shift := next((shift for shift in (-1, 1) if whole_months(shift)), 0):
        why = f"it runs from {first} to {last}, a day off whole months"
    else:
        return
    raise DatingError(
        f"{cube.origin}: '{cube.variable}' can be dated two ways, since {why}. If the value stamped {first} "
        f"is for {first + shift}, set day_shift = {shift}. If it is for {first}, set day_shift = 0."
    )


def unstated_length(cube: Cube, month: np.ndarray, months: np.ndarray, source: Source) -> InputError | None:
    """The refusal of steps that are months apart, where the file does not say how long each lasts."""
    calendar = np.unique(in_year(month))
    if source.season or len(month) < 3 or months.max() > 1 or 12 % len(calendar) or "CPT" in cube.format:
        return None
    length = 12 // len(calendar)
    if length == 1 or (np.diff(calendar) != length).any() or _states_a_month(cube.steps, cube.units, length):
        return None

    def named(offset: int, size: int) -> str:
        return ", ".join(Season(in_year(int(first) - offset) + 1, size).name for first in calendar)

    example = named((length - 1) // 2, length) if length < 12 else named(0, 3)
    return InputError(
        f"{cube.origin} has a step every {length} months, and does not say how long each lasts. If each is a "
        f'season, name them, as in season = "{example}". If each is one month, set season = "{named(0, 1)}".'
    )


def _states_a_month(steps: Steps, units: str, length: int) -> bool:
    """Tables number their quarters by a month too, so the word counts only for one or two months a year."""
    return length > 4 and (bool(steps.months.all()) or "mon" in units.lower())
