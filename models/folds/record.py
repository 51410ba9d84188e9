"""Everything that is known, as arrays, and the means to hide part of it from a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...studies.cells import Cells
from ...studies.seasons import Task
from ..dynamical.forecast_field import ForecastField
from ..predictors import Predictor

_NO_MONTHS = np.empty(0, dtype="int64")
_NO_LIMIT = 10**6


@dataclass(frozen=True)
class Monthly:
    """`values` is `(month, ...)`, for consecutive months from month number `first`."""

    first: int
    values: np.ndarray

    @classmethod
    def gather(cls, months: np.ndarray, values: np.ndarray) -> "Monthly":
        """From months that may have gaps."""
        if not len(months):
            return cls(0, values)
        first = int(months.min())
        full = np.full((int(months.max()) - first + 1, *values.shape[1:]), np.nan, dtype=values.dtype)
        full[months - first] = values
        return cls(first, full)

    @property
    def months(self) -> np.ndarray:
        return self.first + np.arange(len(self.values))

    def at(self, months: np.ndarray) -> np.ndarray:
        """A copy of the values in these months, of any shape; NaN outside the series."""
        position = np.asarray(months) - self.first
        inside = (position >= 0) & (position < len(self.values))
        found = np.full((*position.shape, *self.values.shape[1:]), np.nan)
        found[inside] = self.values[position[inside]]
        return found

    def take(self, block: slice) -> "Monthly":
        return Monthly(self.first, self.values[:, block])


@dataclass(frozen=True)
class IndexSeries:
    """`learn` takes the months that a fold may learn from and gives the index's anomalies in all months."""

    learn: Callable[[np.ndarray], Monthly]
    delay: int = 0


@dataclass(frozen=True)
class Published:
    """The `learn` of a published index. A `raw` one loses the seasonal cycle of the fold's months."""

    series: Monthly
    raw: bool = False

    def __call__(self, learnable: np.ndarray) -> Monthly:
        if not self.raw:
            return self.series
        cycle = seasonal_cycle(self.series.at, learnable)
        return Monthly(self.series.first, self.series.values - cycle[self.series.months % 12])


@dataclass(frozen=True)
class FieldSeries:
    """`series.values` is `(month, point)`; `lat` and `lon` are `(point,)`."""

    series: Monthly
    lat: np.ndarray
    lon: np.ndarray


@dataclass(frozen=True)
class System:
    """A dynamical system's `(member, cell)` totals, keyed by a target's first month, length and lead."""

    runs: Mapping[tuple[int, int, int], np.ndarray]
    anomaly: bool = False


def mean_of_known(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, without its warning where nothing is known."""
    known = np.isfinite(values)
    if known.size and known.all():
        return values.sum(axis) / values.shape[axis]
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis)


def seasonal_cycle(read: Callable[[np.ndarray], np.ndarray], months: np.ndarray) -> np.ndarray:
    """The mean of each calendar month among `months`: `(12, ...)`."""
    return np.stack([mean_of_known(read(months[months % 12 == calendar])) for calendar in range(12)])


@dataclass(frozen=True)
class Record:
    """The inputs of a study. Read it through its methods, which blank whatever is hidden.

    `monthly` is `(month, cell)` rain. `seasonal` holds the totals of a source that has no single months,
    keyed by first month and length. `imputed` is `(month, cell)`, true in the months flagged so.
    `features` holds stored values of the index predictors that no fold changes, by the target's first month.
    Rain in the months `hidden`, and every observation from the month `until` on, reads as missing.
    """

    cells: Cells
    monthly: Monthly
    seasonal: Mapping[tuple[int, int], np.ndarray] = field(default_factory=dict)
    indices: Mapping[str, IndexSeries] = field(default_factory=dict)
    fields: Mapping[str, FieldSeries | ForecastField] = field(default_factory=dict)
    systems: Mapping[str, System] = field(default_factory=dict)
    imputed: Monthly | None = None
    hidden: np.ndarray = field(default_factory=lambda: _NO_MONTHS)
    until: int = _NO_LIMIT
    features: Mapping[tuple[Task, Predictor], Monthly] = field(default_factory=dict)

    def hide(self, months: np.ndarray = _NO_MONTHS, *, until: int | None = None) -> "Record":
        limit = self.until if until is None else min(until, self.until)
        return replace(self, hidden=np.union1d(self.hidden, months), until=limit)

    def totals(self, starts: np.ndarray, months: int = 1, *, keep_imputed: bool = False) -> np.ndarray:
        """Rain in `months` months from each of `starts`: `(*starts.shape, cell)`, NaN if any is missing."""
        starts = np.asarray(starts, dtype="int64")
        window = starts[..., None] + np.arange(months)
        totals = self.monthly.at(window).sum(axis=-2)
        if self.seasonal:
            for place, start in np.ndenumerate(starts):
                if (whole := self.seasonal.get((int(start), months))) is not None:
                    totals[place] = np.where(np.isnan(whole), totals[place], whole)
        totals[(np.isin(window, self.hidden) | (window >= self.until)).any(axis=-1)] = np.nan
        if not keep_imputed and self.imputed is not None:
            totals[self.is_imputed(starts, months)] = np.nan
        return totals

    def is_imputed(self, starts: np.ndarray, months: int) -> np.ndarray:
        if self.imputed is None:
            return np.zeros((*starts.shape, len(self.cells)), dtype=bool)
        return (self.imputed.at(starts[..., None] + np.arange(months)) == 1).any(axis=-2)

    def observed(self, series: Monthly, months: np.ndarray) -> np.ndarray:
        """An index or a field in these months, NaN from `until` on."""
        values = series.at(months)
        values[months >= self.until] = np.nan
        return values

    def years_with_rain(self) -> range:
        months = [*self.monthly.months, *(start for start, _ in self.seasonal)]
        return range(1970 + min(months) // 12, 1971 + max(months) // 12) if months else range(0)

    def take(self, block: slice) -> "Record":
        """The record of a block of cells."""
        return replace(
            self,
            cells=self.cells.take(block),
            monthly=self.monthly.take(block),
            seasonal={key: totals[block] for key, totals in self.seasonal.items()},
            systems={
                name: System({key: run[:, block] for key, run in system.runs.items()}, system.anomaly)
                for name, system in self.systems.items()
            },
            imputed=None if self.imputed is None else self.imputed.take(block),
        )
