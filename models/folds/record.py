"""Everything that is known, as arrays, and the means to hide part of it from a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...studies.cells import Cells
from ...studies.months import DAYS, MONTHS, Clock, days_in, in_year, year_of
from ...studies.quantities import RAIN, Quantity
from ...studies.seasons import Task
from ..predictors import Predictor
from .forecast_field import ForecastField
from .index_forecasts import IndexForecasts

_NO_MONTHS = np.empty(0, dtype="int64")
_NO_LIMIT = 10**6


@dataclass(frozen=True)
class Monthly:
    """`values` is `(step, ...)`, for consecutive steps of `clock` from the number `first`."""

    first: int
    values: np.ndarray
    clock: Clock = MONTHS
    _sums: dict[int, "Monthly"] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def gather(cls, months: np.ndarray, values: np.ndarray, clock: Clock = MONTHS) -> "Monthly":
        """From steps that may have gaps."""
        if not len(months):
            return cls(0, values, clock)
        first = int(months.min())
        full = np.full((int(months.max()) - first + 1, *values.shape[1:]), np.nan, dtype=values.dtype)
        full[months - first] = values
        return cls(first, full, clock)

    @property
    def months(self) -> np.ndarray:
        return self.first + np.arange(len(self.values))

    def at(self, months: np.ndarray) -> np.ndarray:
        """A copy of the values in these months, of any shape; NaN outside the series."""
        position = np.asarray(months) - self.first
        if not len(self.values):
            return np.full((*position.shape, *self.values.shape[1:]), np.nan)
        found = np.asarray(self.values.take(position, axis=0, mode="clip"), float)
        found[(position < 0) | (position >= len(self.values))] = np.nan
        return found

    def sums(self, length: int) -> "Monthly":
        """The sum of `length` steps from each step on. It is rounded, so that equal totals tie."""
        if length not in self._sums:
            count = max(len(self.values) - length + 1, 0)
            sums = np.zeros((count, *self.values.shape[1:]))
            for later in range(length):
                sums += self.values[later : later + count]
            self._sums[length] = replace(self, values=sums.round(6))
        return self._sums[length]

    def take(self, block: slice) -> "Monthly":
        return replace(self, values=self.values[:, block])


@dataclass(frozen=True)
class IndexSeries:
    """`learn` takes the months that a fold may learn from and gives the index's anomalies in all steps.

    The steps and the `delay` are those of `clock`. The MJO has two `components`, along a last axis.
    `usual` is the index's name among the usual ocean indices, if it is one of them.
    """

    learn: Callable[[np.ndarray], Monthly]
    delay: int = 0
    clock: Clock = MONTHS
    components: int = 1
    usual: str | None = None


@dataclass(frozen=True)
class Published:
    """The `learn` of a published index. A `raw` one loses the seasonal cycle of the fold's months."""

    series: Monthly
    raw: bool = False

    def __call__(self, learnable: np.ndarray) -> Monthly:
        if not self.raw:
            return self.series
        series = self.series
        months = series.clock.convert(series.months, MONTHS)
        known = np.flatnonzero(np.isin(months, learnable))
        cycle = np.stack(
            [mean_of_known(series.values[known[in_year(months[known]) == k]]) for k in range(12)]
        )
        return replace(series, values=series.values - cycle[in_year(months)])


@dataclass(frozen=True)
class FieldSeries:
    """`series.values` is `(month, point)`; `lat` and `lon` are `(point,)`."""

    series: Monthly
    lat: np.ndarray
    lon: np.ndarray


@dataclass(frozen=True)
class System:
    """A dynamical system's `(member, cell)` totals, keyed by a target's first step, length and lead.

    `cache` keeps what a model makes of the runs alone, which is the same in every fold.
    """

    runs: Mapping[tuple[int, int, int], np.ndarray]
    anomaly: bool = False
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)


def mean_of_known(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, without its warning where nothing is known."""
    total = values.sum(axis)
    if values.size and np.isfinite(total).all():
        return total / values.shape[axis]
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis)


def daily_change(sample: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`(position, cell)`: the annual cycle's slope in a pool `(sample, position, cell)`.

    `offsets` are the days from each position's middle. The slope fades to 0 as they become all alike.
    """
    offsets = np.where(np.isnan(sample), np.nan, offsets)
    offsets -= mean_of_known(offsets)
    return np.nan_to_num(mean_of_known(offsets * sample) / np.maximum(mean_of_known(offsets**2), 2))


def seasonal_cycle(read: Callable[[np.ndarray], np.ndarray], months: np.ndarray) -> np.ndarray:
    """The mean of each calendar month among `months`: `(12, ...)`."""
    return np.stack([mean_of_known(read(months[in_year(months) == calendar])) for calendar in range(12)])


@dataclass(frozen=True)
class Endings:
    """A target from daily rain, part of the way through one season.

    `so_far` `(cell,)` is its value in the days seen. `by_year` is `(year, cell)`: its value if the
    remaining days are those of that year.
    """

    so_far: np.ndarray
    by_year: Monthly


@dataclass(frozen=True)
class Targets:
    """A target that is not the sum of the record's months: one from daily rain, or a region's mean.

    `values` are `(cell,)`, keyed by a season's first month and length. A target in days has a `step`
    `(cell,)` between its possible values: 1, or 1/n for the mean of n places. `reach` is the number of months
    after its season that a target may read. `endings` are keyed by first month, length and months seen.
    """

    values: Mapping[tuple[int, int], np.ndarray]
    step: np.ndarray | None = None
    reach: int = 0
    endings: Mapping[tuple[int, int, int], Endings] = field(default_factory=dict)

    def take(self, block: slice) -> "Targets":
        values = {key: row[block] for key, row in self.values.items()}
        ends = {key: Endings(one.so_far[block], one.by_year.take(block)) for key, one in self.endings.items()}
        return Targets(values, None if self.step is None else self.step[block], self.reach, ends)


@dataclass(frozen=True)
class Trend:
    """A straight line through each cell's targets. Arrays are `(12, cell)`, by a target's first month.

    `slope` is per month, and the line is 0 in the month number `centre`.
    """

    slope: np.ndarray
    centre: np.ndarray
    clock: Clock = MONTHS

    @classmethod
    def learn(cls, starts: np.ndarray, values: np.ndarray, clock: Clock = MONTHS) -> "Trend":
        """By least squares, from the targets `(row, cell)` that begin in the steps `starts` `(row,)`."""
        (slope, centre), months = np.zeros((2, 12, values.shape[1])), clock.convert(starts, MONTHS)
        for calendar in np.unique(in_year(months)):
            y = values[in_year(months) == calendar]
            x = np.where(np.isnan(y), np.nan, months[in_year(months) == calendar, None])
            centre[calendar] = np.nan_to_num(mean_of_known(x))
            x -= centre[calendar]
            slope[calendar] = np.nansum(x * y, axis=0) / np.maximum(np.nansum(x * x, axis=0), 1)
        return cls(slope, centre, clock)

    def at(self, starts: np.ndarray) -> np.ndarray:
        months = self.clock.convert(starts, MONTHS)
        return self.slope[in_year(months)] * (months[..., None] - self.centre[in_year(months)])

    def take(self, block: slice) -> "Trend":
        return replace(self, slope=self.slope[:, block], centre=self.centre[:, block])


@dataclass(frozen=True)
class Record:
    """The inputs of a study. Read it through its methods, which blank whatever is hidden.

    `monthly` is `(month, cell)` observations. `seasonal` holds those of a source that has no single months,
    keyed by first month and length. `imputed` is `(month, cell)`, true in the months flagged so.
    `features` holds stored values of the index predictors that no fold changes, by the target's first month.
    `targets` is set where the target does not follow from `monthly`, and `trend` by a fold that detrends.
    The months `hidden` (in order), and every source from the month `until` on, read as missing.
    `quantity` is what is forecast, and its observations come `delay` months late.

    For windows of days, `monthly` holds days, and every month above is a day, except in `imputed`.
    `issues` are then the dates of the first system's runs, if the study has a system.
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
    targets: Targets | None = None
    trend: Trend | None = None
    quantity: Quantity = RAIN
    delay: int = 0
    issues: np.ndarray | None = None
    index_forecasts: Mapping[str, IndexForecasts] = field(default_factory=dict)

    @property
    def clock(self) -> Clock:
        return self.monthly.clock

    @property
    def step(self) -> np.ndarray | None:
        """`(cell,)`: the step between a target's possible values, unless it can take any."""
        return None if self.targets is None else self.targets.step

    @property
    def reach(self) -> int:
        return 0 if self.targets is None else self.targets.reach

    def hide(self, months: np.ndarray = _NO_MONTHS, *, until: int | None = None) -> "Record":
        limit = self.until if until is None else min(until, self.until)
        return replace(self, hidden=np.sort(np.concatenate([self.hidden, months])), until=limit)

    def totals(self, starts: np.ndarray, months: int = 1, *, keep_imputed: bool = False) -> np.ndarray:
        """What was observed in `months` months from each of `starts`: `(*starts.shape, cell)`.

        That is the sum, or the mean over the days, as the quantity says. NaN if any month is missing.
        """
        starts = np.asarray(starts, dtype="int64")
        is_mean = self.quantity.observed.over_time == "mean" and months > 1
        if self.clock == DAYS:
            totals = (self.monthly.sums(months) if months > 1 else self.monthly).at(starts)
            totals /= months if is_mean else 1
        else:
            window = np.add.outer(np.arange(months), starts)
            values = self.monthly.at(window)
            if is_mean:
                values *= (days_in(window) / days_in(starts, months))[..., None]
            totals = values.sum(axis=0)
        if self.seasonal:
            for place, start in np.ndenumerate(starts):
                if (whole := self.seasonal.get((int(start), months))) is not None:
                    totals[place] = np.where(np.isnan(whole), totals[place], whole)
        totals[self.hides(starts, months)] = np.nan
        return totals if keep_imputed else self._without_imputed(totals, starts, months)

    def target(self, starts: np.ndarray, months: int = 1, *, keep_imputed: bool = False) -> np.ndarray:
        """What is forecast, shaped as `totals`, less any `trend`."""
        starts = np.asarray(starts, dtype="int64")
        if self.targets is None:
            values = self.totals(starts, months, keep_imputed=keep_imputed)
        else:
            values = np.full((*starts.shape, len(self.cells)), np.nan)
            for place, start in np.ndenumerate(starts):
                values[place] = self.targets.values.get((int(start), months), np.nan)
            values[self.hides(starts, months + self.reach)] = np.nan
            values = values if keep_imputed else self._without_imputed(values, starts, months)
        return self.without_trend(values, starts)

    def without_trend(self, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return values if self.trend is None else self.quantity.bounded(values - self.trend.at(starts))

    def hides(self, starts: np.ndarray, months: int) -> np.ndarray:
        """Whether any of the `months` months from each of `starts` is hidden."""
        ends = starts + months
        return np.asarray(
            (self.hidden.searchsorted(starts) < self.hidden.searchsorted(ends))
            | (ends + self.delay > self.until)
        )

    def _without_imputed(self, values: np.ndarray, starts: np.ndarray, months: int) -> np.ndarray:
        if self.imputed is not None:
            values[self.is_imputed(starts, months)] = np.nan
        return values

    def is_imputed(self, starts: np.ndarray, months: int) -> np.ndarray:
        if self.imputed is None:
            return np.zeros((*starts.shape, len(self.cells)), dtype=bool)
        first, last = (self.clock.convert(ends, MONTHS) for ends in (starts, starts + months - 1))
        window = np.minimum(first[..., None] + np.arange((last - first).max(initial=0) + 1), last[..., None])
        return (self.imputed.at(window) == 1).any(axis=-2)

    def observed(self, series: Monthly, months: np.ndarray) -> np.ndarray:
        """An index or a field in these steps of its own, NaN unless they are over at `until`."""
        values = series.at(months)
        values[months >= self.clock.convert(self.until, series.clock)] = np.nan
        return values

    def years_with_rain(self) -> range:
        """The years from the first observation to the last."""
        months = [*self.monthly.months[:1], *self.monthly.months[-1:], *(start for start, _ in self.seasonal)]
        years = year_of(self.clock.convert(np.array(months, dtype="int64"), MONTHS))
        return range(years.min(), years.max() + 1) if months else range(0)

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
            targets=None if self.targets is None else self.targets.take(block),
            trend=None if self.trend is None else self.trend.take(block),
        )
