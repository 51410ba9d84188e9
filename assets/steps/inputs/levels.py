"""Finding a step in the units or the level of the observations, across most of the domain.

A flood is far above normal too, but it stands near the record's other wet years. A wrong unit stands far
beyond all of them. Each year is measured by its median place, so a step in a few places is not found.
"""

import warnings
from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np
import polars as pl

from ....sql import query
from ....studies.months import NAMES, in_year, year_of
from ....studies.quantities import Quantity

_FEWEST_YEARS = 8
# How far beyond nine in ten of the other years a step stands: in some years, or in one month.
_YEARS_FACTOR, _MONTH_FACTOR = 2.2, 4.5
# A lasting change of level needs only this factor, over so many years at the start or the end.
_LEVEL_FACTOR, _LEVEL_YEARS = 1.8, 5
# With fewer places, the weather of one can pass for a step, so a step must stand twice as far out.
_ENOUGH_PLACES = 10
# A month with less of the year's total is in a dry season, where one storm is many times the normal.
_WET_SHARE = 0.1
# For a quantity with no zero, such as temperature, a difference of this many units counts as a factor of e.
_SCALE = 6.0


def sample_query(quantity: Quantity) -> str:
    """SQL for the observations of up to 64 places, as `find_step` takes them."""
    return query("samples/observations").format(table=quantity.table, value=quantity.observed.suffix)


def find_step(sample: pl.DataFrame, quantity: Quantity, accepted: Collection[int] = ()) -> str | None:
    """The step in a sentence, if there is one.

    Args:
        sample: observations of some places, in the columns `series, period, month, value`.
        quantity: what they are of.
        accepted: years that the user has checked, which are left out.
    """
    sample = sample.filter(~np.isin(year_of(sample["month"].to_numpy()), list(accepted)))
    month = sample["month"].to_numpy()
    years, year = np.unique(year_of(month), return_inverse=True)
    if len(years) < _FEWEST_YEARS:
        return None
    periods, period = np.unique(in_year(month) + 12 * sample["period"].to_numpy(), return_inverse=True)
    places, place = np.unique(sample["series"].to_numpy(), return_inverse=True)
    values = np.full((len(years), len(periods), len(places)), np.nan)
    values[year, period, place] = sample["value"].to_numpy()
    is_amount = bool(np.isfinite(quantity.least))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        step = next(_steps(values, years, [NAMES[one] for one in in_year(periods)], is_amount), None)
    if step is None:
        return None
    when, size = step
    how = f"{abs(_SCALE * size):.0f} {quantity.unit} {'above' if size > 0 else 'below'}"
    if is_amount:
        how = f"{float(f'{np.exp(size):.2g}'):g} times"
    return f"{when}, the {quantity.noun} of most places is about {how} that of the other years."


def _steps(
    values: np.ndarray, years: np.ndarray, months: list[str], is_amount: bool
) -> Iterator[tuple[str, float]]:
    """When each step is, and its size as a logarithm. `values` is `(year, month, place)`."""
    usual = np.nanmedian(values, axis=0)
    share = usual / np.nansum(usual, axis=0) if is_amount else np.isfinite(usual) / len(months)
    caution = 1 if values.shape[2] >= _ENOUGH_PLACES else 2

    def departures(which: slice) -> tuple[np.ndarray, np.ndarray]:
        """The years in which enough places have most of these months, and the median place's departure."""
        known = np.isfinite(values[:, which])
        total, normal = np.nansum(values[:, which], axis=1), np.nansum(known * usual[which], axis=1)
        size = np.log(total / normal) if is_amount else (total - normal) / known.sum(axis=1) / _SCALE
        enough = np.nansum(known * share[which], axis=1) > 0.6 * np.nansum(share[which], axis=0)
        enough &= np.isfinite(size)
        kept = enough.sum(axis=1) > min(enough.any(axis=0).sum() / 2, _ENOUGH_PLACES)
        return years[kept], np.nanmedian(np.where(enough, size, np.nan)[kept], axis=1)

    dated, series = departures(slice(None))
    if len(series) >= _FEWEST_YEARS and (run := _farthest_run(series, caution)):
        first, last = dated[run[0]], dated[run[1] - 1]
        yield (f"In {first}" if first == last else f"From {first} to {last}"), run[2]
    for at, name in enumerate(months if caution == 1 else ()):
        dated, series = departures(slice(at, at + 1))
        if len(series) >= _FEWEST_YEARS and (not is_amount or np.nanmedian(share[at]) >= _WET_SHARE):
            middle, high = np.quantile(np.sort(series)[:-1], [0.5, 0.9])
            if series.max() - high > max(np.log(_MONTH_FACTOR), 2 * (high - middle)):
                yield f"In {name} {dated[series.argmax()]}", series.max() - middle


def _farthest_run(series: np.ndarray, caution: int) -> tuple[int, int, float] | None:
    """The start, end and size of the run of years that stands clearly apart from the others, if one does."""
    found = []
    for start, end in combinations(range(len(series) + 1), 2):
        inside, outside = series[start:end], np.r_[series[:start], series[end:]]
        if len(inside) > len(outside) or abs(size := inside.mean() - outside.mean()) < np.log(_LEVEL_FACTOR):
            continue
        inside, (low, high) = np.sign(size) * inside, np.quantile(np.sign(size) * outside, [0.1, 0.9])
        # As a ratio, a drought goes further than a flood.
        least = np.log(_YEARS_FACTOR) * (1.5 if size < 0 else 1)
        far = inside.min() - high > max(least, 0.75 * caution * (high - low)) + 0.3 * (caution - 1)
        lasting = len(inside) >= _LEVEL_YEARS * caution and (start == 0 or end == len(series))
        if far or (lasting and np.quantile(inside, 0.1) - high > 0.2 * caution * (high - low)):
            found.append((abs(size) * np.sqrt(len(inside)), start, end, float(size)))
    return max(found)[1:] if found else None
