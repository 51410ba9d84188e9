"""The checks of single cells over time. SQL judges them; NumPy first rules out the cells that must pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ...models.cases import Training
from ...models.folds.climate import Climate
from ...models.folds.record import Record, mean_of_known
from ...models.folds.schemes import Fold
from ...models.folds.terciles import too_dry
from ...sql import query
from ...studies.months import MONTHS, Clock, first_day, in_year, to_dates
from ...studies.quantities import RAIN
from ...warehouse.views import frame
from ..resources.project import Project
from .tiles import even_slices

# The queries sort and join whole series, at about 200 bytes a row.
_BLOCK_ROWS = 1_000_000
# An outlier lies this many times the range of the middle 80% from the median. That range counts as at
# least one degree, or one unit of the logarithm.
_FAR, _FEWEST_YEARS = 2.5, 10
_FLAGS = pl.Schema({"cell_id": int, "flag": str, "first_month": date, "last_month": date, "detail": str})

Screen = Callable[[np.ndarray], np.ndarray]
"""From monthly rain `(month, cell)`, the cells `(cell,)` that a check might flag."""


def find_imputed(project: Project, rain: Record, before: int | None = None) -> pl.DataFrame:
    if "imputed" not in rain.quantity.checks:
        return pl.DataFrame(schema=_FLAGS)
    limit = date.max if before is None else first_day(before)
    return _check(project, rain, query("checks/imputed"), _may_repeat, before=limit)


def find_outliers(project: Project, record: Record) -> pl.DataFrame:
    """Months that are far out, and negative ones where those are a fault. All are reported and kept."""
    if record.quantity is RAIN:
        return _check(project, record, query("checks/outliers"), _may_be_far_out)
    negative = [_negative(record)] if "negative" in record.quantity.checks else []
    return pl.concat([_far_out(record), *negative])


def _far_out(record: Record) -> pl.DataFrame:
    """A row for each month that lies far from the median of its calendar month, on the quantity's scale."""
    quantity, months = record.quantity, record.monthly.months
    years = -(-len(months) // 12)
    values = record.monthly.at(record.monthly.first + np.arange(12 * years).reshape(years, 12))
    scaled = values
    if quantity.transform == "log":
        scaled = np.log(np.maximum(values, 0) + 0.02 * mean_of_known(np.abs(record.monthly.values)) + 1e-9)
    if years < _FEWEST_YEARS:
        return pl.DataFrame(schema=_FLAGS)
    climate = Climate.learn(scaled, fewest=_FEWEST_YEARS, quantity=replace(quantity, least=-np.inf))
    low, middle, high = climate.at_levels(np.array([0.1, 0.5, 0.9]))
    year, month, cell = at = np.nonzero(np.abs(scaled - middle) > _FAR * np.maximum(high - low, 1))
    usual = mean_of_known(values)[month, cell]
    details = [
        f"{one:.4g} {quantity.unit}, where the mean is {mean:.4g}"
        for one, mean in zip(values[at], usual, strict=True)
    ]
    first = months[12 * year + month]
    return _flags("outlier", record.cells.id[cell], first, first, details)


def _negative(record: Record) -> pl.DataFrame:
    """A row for each place that has negative months, from the first to the last."""
    values, months = record.monthly.values, record.monthly.months
    cells = np.flatnonzero((values < 0).any(axis=0))
    found = [months[values[:, cell] < 0] for cell in cells]
    details = [
        f"{len(own)} negative, down to {np.nanmin(values[:, cell]):.4g} {record.quantity.unit}"
        for cell, own in zip(cells, found, strict=True)
    ]
    return _flags(
        "negative", record.cells.id[cells], [own[0] for own in found], [own[-1] for own in found], details
    )


def _flags(
    flag: Any, cells: np.ndarray, first: ArrayLike, last: ArrayLike, details: list[str], clock: Clock = MONTHS
) -> pl.DataFrame:
    columns = (
        cells,
        np.broadcast_to(flag, len(cells)).tolist(),
        clock.dates(first),
        clock.dates(last),
        details,
    )
    return pl.DataFrame(dict(zip(_FLAGS, columns, strict=True)), schema=_FLAGS)


def find_gaps(
    project: Project, rain: Record, calendar_months: list[int], source: str = "rainfall"
) -> pl.DataFrame:
    """`calendar_months`, from 1, are those in which the `source` has any period."""
    expected = np.isin(in_year(rain.monthly.months) + 1, calendar_months)

    def has_gap(mm: np.ndarray) -> np.ndarray:
        known = np.isfinite(mm[expected])
        return known[0] + (known[1:] > known[:-1]).sum(axis=0) > 1

    return _check(
        project, rain, query("checks/gaps"), has_gap, calendar_months=calendar_months, source=source
    )


def find_dry(record: Record, folds: Sequence[Fold]) -> pl.DataFrame:
    """A row per cell and target: `dry` where every fold finds it so, `borderline_dry` where only some do."""
    task, shape = folds[0].task, (len(folds), folds[0].task.per_year, len(record.cells))
    means, dry, indistinct = np.empty(shape), np.empty(shape, bool), np.empty(shape, bool)
    for number, fold in enumerate(folds):
        climate = Training.of(record, fold).season_climate
        means[number], dry[number] = climate.mean, climate.dry & np.isfinite(climate.mean)
        least = fold.rules.dry_mm if climate.step is None else climate.step
        indistinct[number] = too_dry(climate.lower, climate.upper, least) | (not fold.rules.drop_driest)
    cell, position = np.nonzero(dry.any(axis=0).T)
    if not len(cell):
        return pl.DataFrame(schema=_FLAGS)
    years = sorted({year for fold in folds for year in fold.climatology})
    starts = task.middles(years)
    known = np.isfinite(record.target(starts, task.months))[:, position, cell]
    first, last = starts[known.argmax(axis=0), position], starts[-1 - known[::-1].argmax(axis=0), position]
    means = means[:, position, cell]
    found, judged = dry[:, position, cell].sum(axis=0), np.isfinite(means).sum(axis=0)
    reasons = np.where(
        indistinct[:, position, cell].any(axis=0), "no distinct terciles", "among the driest cells"
    )
    details = zip(reasons, found, judged, np.nanmedian(means, axis=0), strict=True)
    words = [
        f"{why} in {k} of {n} folds; mean {mean:.1f} {record.quantity.unit}" for why, k, n, mean in details
    ]
    flag = np.where(found == judged, "dry", "borderline_dry")
    return _flags(flag, record.cells.id[cell], first, last + task.length - 1, words, task.clock)


def _may_repeat(mm: np.ndarray) -> np.ndarray:
    """The `suspects` of `imputed.sql`."""
    repeats = np.zeros(mm.shape[1], "int64")
    for first in range(12, len(mm), 12):
        year = mm[first : first + 12]
        repeats += ((year >= 2) & (np.abs(year - mm[first - 12 : first - 12 + len(year)]) < 0.0502)).sum(
            axis=0
        )
    return repeats >= 6


def _may_be_far_out(mm: np.ndarray) -> np.ndarray:
    """`outliers.sql` asks for over 200 mm more than twice what nine years in ten stay under."""
    suspect = np.zeros(mm.shape[1], bool)
    for calendar in range(min(12, len(mm))):
        years = mm[calendar::12]
        bound = (np.fmax.reduce(years) - 200) / 2 + 1e-6
        suspect |= (years >= bound).sum(axis=0) <= np.where(np.isnan(bound), -1, len(years) / 10 + 1)
    return suspect


def _check(project: Project, rain: Record, sql: str, screen: Screen, **values: Any) -> pl.DataFrame:
    """The flags that `sql` raises on the table `rainfall`, which it is given a block of cells at a time."""
    every = np.arange(len(rain.cells))
    suspects = every if rain.seasonal else every[screen(rain.monthly.values)]
    periods = len(rain.monthly.values) + len(rain.seasonal)
    found = [pl.DataFrame(schema=_FLAGS)]
    for cells in even_slices(len(suspects), max(1, _BLOCK_ROWS // periods)):
        with project.connect() as con:
            con.register("rainfall", _rows(rain, suspects[cells]))
            found.append(frame(con, sql, values or None))
    flags = pl.concat(found)
    return flags.sort(flags.columns, nulls_last=True)


def _rows(rain: Record, cells: np.ndarray) -> pl.DataFrame:
    """The known rain of the cells at these positions, shaped like the table `rainfall`."""
    periods = np.array([*((month, 1) for month in rain.monthly.months), *rain.seasonal])
    mm = np.vstack([rain.monthly.values[:, cells], *(totals[cells] for totals in rain.seasonal.values())])
    period, cell = known = np.nonzero(np.isfinite(mm))
    month, months = to_dates(periods[:, 0]), periods[:, 1].astype("int32")
    columns = {"month": month[period], "months": months[period], "mm": mm[known]}
    return pl.DataFrame({"cell_id": rain.cells.id[cells][cell], **columns})
