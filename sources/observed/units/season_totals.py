"""Season totals under the label mm/day, which the IRI Data Library and PyCPT leave on them.

Files are judged whole and together, since a dry corner or a single year shows little.
"""

from dataclasses import replace

import numpy as np

from ....studies.keys.sources import Source
from ....studies.months import days_in, in_year
from ...formats.cube import Cube, Grid
from ...space.geometry import is_wide
from .conversion import RainUnits, parse_rain_units, without_fills
from .magnitudes import advice, looks_like_anomalies, too_wet
from .variables import quantity_of

# In mm a day over a season. The wettest gauges on earth average under the first. Few regions reach the
# second, and few change from year to year by the third, as the small totals of a dry season do.
_NOWHERE, _RARE_MEAN, _RARE_DEVIATION = 100.0, 15.0, 5.0
# Rain of this many mm a day comes every year, while a total of as many mm can change by its own size.
_REGULAR, _ERRATIC = 2.0, 0.85
# Files of one source whose numbers are within this factor hold the same thing.
_ALIKE = 10.0
_MOST_STEPS, _MOST_POINTS = 60, 2_000


def may_be_totals(cube: Cube, source: Source) -> bool:
    steps = cube.steps
    if source.units is not None or not steps.months.all() or quantity_of(cube, source) != "rain":
        return False
    one_month = _from_cpt(cube) and len(np.unique(in_year(steps.month))) == 1
    return parse_rain_units(cube.units) == RainUnits(1, "day") and bool(steps.months.min() > 1 or one_month)


def settled(cubes: list[Cube], source: Source) -> list[Cube]:
    """CPT's and PyCPT's files as totals if they cannot be rates; any file in doubt if it may not be."""
    samples = [_sample(cube, source) for cube in cubes]
    means = [float(np.nanmean(values)) if values.size else 0.0 for values in samples]
    cannot = [_cannot_be_rates(cube, values) for cube, values in zip(cubes, samples, strict=True)]
    least_total = min((mean for mean, sure in zip(means, cannot, strict=True) if sure), default=np.inf)
    judged = []
    for cube, values, mean in zip(cubes, samples, means, strict=True):
        totals = mean > least_total / _ALIKE
        if totals and _from_cpt(cube):
            note = (
                f"it is labelled '{cube.units}', but is too wet for rates and is read as totals, as PyCPT "
                'writes them; set units = "mm" to confirm that'
            )
            cube = replace(cube, units="mm", notes=(*cube.notes, note))
        elif totals or (values.size and _unlike_rates(cube, values)):
            cube = replace(cube, doubt=_doubt(cube, values, sure=totals))
        elif _from_cpt(cube) and values.size:
            note = (
                f"it is read as labelled, in {cube.units}, but PyCPT gives totals that label too. If its "
                f'mean of {mean:.3g} is a total, give units = "mm"; if it is a rate, units = "{cube.units}"'
            )
            cube = replace(cube, notes=(*cube.notes, note))
        judged.append(cube)
    return judged


def _from_cpt(cube: Cube) -> bool:
    return "CPT" in cube.format


def _sample(cube: Cube, source: Source) -> np.ndarray:
    """The first member's numbers `(step, point)` where it has any; none if they are anomalies."""
    steps = np.arange(min(len(cube.steps), _MOST_STEPS))
    points = np.unique(np.linspace(0, len(cube.places) - 1, _MOST_POINTS).astype("int64"))
    values = np.concatenate([cube.read(batch, points)[:, 0] for batch in cube.batches(steps, points)])
    cube.close()
    values = without_fills(values, source.missing, signed=False)
    return values[:, np.isfinite(values).any(axis=0) & (not looks_like_anomalies(values))]


def _cannot_be_rates(cube: Cube, values: np.ndarray) -> bool:
    wide = isinstance(cube.places, Grid) and is_wide(cube.places)
    return bool(values.size) and (
        too_wet(values, np.ones(len(values)), wide=wide)
        or bool(np.quantile(np.nanmedian(values, axis=0), 0.99, method="lower") > _NOWHERE)
    )


def _unlike_rates(cube: Cube, values: np.ndarray) -> bool:
    # A single month can be wetter, and varies more, than a season.
    slack = np.sqrt(3 / min(int(cube.steps.months.min()), 3))
    same_season = values[in_year(cube.steps.month[: len(values)] - cube.steps.month[0]) == 0]
    same_season = same_season[:, np.isfinite(same_season).any(axis=0)]
    deviation = np.median(np.nanstd(same_season, axis=0)) if same_season.size else 0.0
    mean = np.nanmean(values)
    erratic = mean > _REGULAR * slack and deviation > _ERRATIC * mean
    return bool(mean > _RARE_MEAN * slack or deviation > _RARE_DEVIATION * slack or erratic)


def _doubt(cube: Cube, values: np.ndarray, *, sure: bool) -> str:
    month, months = cube.steps.month[: len(values)], cube.steps.months[: len(values)]
    mm = values * days_in(month, months)[:, None]
    verdict = "implausibly wet" if sure else "unusually wet or variable for a rate"
    return advice(cube, RainUnits(1, "day"), mm, month, months, verdict=verdict)
