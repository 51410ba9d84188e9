"""What a model sees: rows to forecast, and rows to learn from. Neither can reach past a row's issue."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..studies.cells import Cells
from ..studies.months import DAYS, MONTHS, Clock, in_year
from ..studies.quantities import Quantity
from ..studies.seasons import Task
from .folds.climate import Climate, among_driest, moments
from .folds.forecast_field import ForecastField
from .folds.index_forecasts import IndexForecasts
from .folds.record import Monthly, Published, Record, Trend, daily_change, mean_of_known, seasonal_cycle
from .folds.schemes import Fold
from .predictors import Predictor


@dataclass(frozen=True)
class Cases:
    """Targets to forecast, one per row, with what was known at each one's issue.

    Anomalies and computed indices are relative to the fold's training years. `cache` keeps what has been
    computed from those years, and is shared by all the cases of a fold. Times are numbers of months or,
    for a window, of days.
    """

    record: Record
    fold: Fold
    target_start: np.ndarray
    season_climate: Climate
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.target_start)

    @property
    def learned(self) -> dict[Any, Any]:
        """The earlier name of `cache`."""
        return self.cache

    @property
    def task(self) -> Task:
        return self.fold.task

    @property
    def cells(self) -> Cells:
        return self.record.cells

    @property
    def quantity(self) -> Quantity:
        return self.record.quantity

    @property
    def issued(self) -> np.ndarray:
        return self.target_start - self.task.lead

    @property
    def year(self) -> np.ndarray:
        return self.task.years(self.target_start)

    @cached_property
    def position(self) -> np.ndarray:
        """Which of the year's climatologies each row has; always 0 for a season's total."""
        return self.task.positions(self.target_start)

    @cached_property
    def climate(self) -> Climate:
        """The fold's climatology for each row."""
        return self.season_climate.rows(self.position)

    @cached_property
    def rest(self) -> Self:
        """What a model is fitted to and forecasts: of a season under way, the months not yet observed."""
        return self.part(self.fold.seen) if self.fold.seen else self

    def part(self, first: int, end: int | None = None) -> Self:
        """The same rows, with the observations in a `Task.part` as their target."""
        plain: dict[str, Any] = {"targets": None, "quantity": self.quantity.observed}
        if ("part", first, end) not in self.cache:
            visible = replace(self.fold.visible(self.record), **plain)
            self.cache["part", first, end] = Training.of(visible, self.fold.part(first, end))
        own = self.cache["part", first, end]
        record = replace(self.record, trend=own.record.trend, **plain)
        return type(self)(record, own.fold, self.target_start + first, own.season_climate, own.cache)

    def with_trend(self, values: np.ndarray) -> np.ndarray:
        """Amounts `(..., row, cell)` with the trend put back, if the fold took one out."""
        trend = self.record.trend
        return values if trend is None else self.quantity.bounded(values + trend.at(self.target_start))

    def less_warming(self, values: np.ndarray) -> np.ndarray:
        """Predictors `(..., row, cell)` of a quantity that follows a trend lose it when the target does."""
        trend = self.record.trend if self.quantity.baseline == "trend" else None
        return values if trend is None else values - trend.at(self.target_start)

    def own_past(self, lag: int | None = None, months: int = 1) -> Predictor:
        """The predictor that is each place's own anomaly, `lag` months before the target."""
        return Predictor("rain", self.quantity.observed.name, lag, months)

    def values(self, predictor: Predictor) -> np.ndarray:
        """`(row,)` for an index, `(row, cell)` otherwise; NaN where missing or hidden."""
        if predictor.kind == "system":
            return self.ensemble_anomaly(predictor.source)
        if predictor.kind == "forecast":
            return self.index_forecast(self.record.index_forecasts[predictor.source])
        window = self.window(predictor)
        if (stored := self.record.features.get((self.task, predictor))) is not None:
            values = np.where(window[:, -1] < self.record.until, stored.at(self.target_start), np.nan)
            if np.isfinite(values).all():
                return values

        def mean_over(months: np.ndarray) -> np.ndarray:
            if predictor.kind == "index":
                means = self.record.observed(self._index(predictor.source), months).mean(axis=1)
                return means if means.ndim == 1 else means[:, predictor.component]
            if self.task.clock == DAYS:
                return self.less_warming(self._anomaly_of_days(months[:, 0], predictor.months))
            anomalies = self.record.totals(months) - self._cycle("own", self.record.totals)[in_year(months)]
            return self.less_warming(anomalies.mean(axis=1))

        return mean_over(window) - mean_over(window - 1) if predictor.change else mean_over(window)

    def _anomaly_of_days(self, firsts: np.ndarray, days: int) -> np.ndarray:
        """What was observed in `days` days from `firsts`, less what is usual that long before a target."""
        key = ("own", days, earlier := int(self.target_start[0] - firsts[0]) if len(self) else 0)
        if key not in self.cache:
            self.cache[key] = mean_of_known(
                self.record.totals(self.task.pool(self.fold.train) - earlier, days)
            )
        return self.record.totals(firsts, days) - self.cache[key][self.position]

    def indices(self, names: tuple[str, ...], months: int = 1) -> np.ndarray:
        """`(row, index)`: each index's mean over the newest `months` months that are known at the issue."""
        if ("indices", names) not in self.cache:
            self.cache["indices", names] = self._as_published(names)
        window = self.issued - np.arange(months, 0, -1)[:, None]
        means = self.cache["indices", names].at(window).sum(axis=0) / months
        newest = window[-1, :, None] - [self.record.indices[name].delay for name in names]
        return np.where(newest < self.record.until, means, np.nan)

    def _as_published(self, names: tuple[str, ...]) -> Monthly:
        """The indices side by side, each value in the month in which it becomes known."""
        series = [self._index(name) for name in names]
        firsts = [
            one.first + self.record.indices[name].delay for name, one in zip(names, series, strict=True)
        ]
        first = min(firsts, default=0)
        end = max((start + len(one.values) for start, one in zip(firsts, series, strict=True)), default=0)
        values = np.full((end - first, len(names)), np.nan)
        for column, (start, one) in enumerate(zip(firsts, series, strict=True)):
            values[start - first :][: len(one.values), column] = one.values
        return Monthly(first, values)

    def window(self, predictor: Predictor) -> np.ndarray:
        """`(row, step)`: what an index or the place's own past reads, in the steps of its own clock."""
        newest = self.newest_lag(predictor.source if predictor.kind == "index" else None)
        lag = newest if predictor.lag is None else predictor.lag
        if lag < newest:
            raise ValueError(f"{predictor.name} is not yet known at the issue of {self.task}")
        issued = self.task.clock.convert(self.issued, self.clock_of(predictor))
        return (issued + self.task.lead - lag)[:, None] - np.arange(predictor.months)[::-1]

    def clock_of(self, predictor: Predictor) -> Clock:
        return self.record.indices[predictor.source].clock if predictor.kind == "index" else self.task.clock

    def newest_lag(self, index: str | None = None) -> int:
        """The smallest lag, counted from the target, at which the issue knows an index or an observation."""
        return (
            self.task.lead
            + 1
            + (self.fold.rules.delay if index is None else self.record.indices[index].delay)
        )

    def table(self, predictors: Sequence[Predictor]) -> np.ndarray:
        """`(row, cell, predictor)`; the cell axis has length 1 if all the predictors are indices."""
        columns = [self.values(predictor).reshape(len(self), -1) for predictor in predictors]
        return np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.empty((len(self), 1, 0))

    def members(self, system: str) -> np.ndarray:
        """A system's totals `(row, member, cell)`, NaN for absent runs and members.

        For a target in days, each total becomes the target's value that is as unusual in the training years:
        a wetter run has more wet days, or an earlier onset.
        """
        totals, quantity = self._system_totals(system), self.quantity
        if quantity is quantity.observed:
            return self.less_warming(totals.swapaxes(0, 1)).swapaxes(0, 1)
        if ("totals", system) not in self.cache:
            past = self.of_years(self.fold.train)._system_totals(system)
            self.cache["totals", system] = moments(past.reshape(-1, len(self.cells)), 2)
        _, mean, sd = self.cache["totals", system]
        scores = (totals - mean) / np.where(sd > 0, sd, np.inf) * (1 if quantity.rises_with_rain else -1)
        return self.climate.at_score(scores.transpose(1, 0, 2)).transpose(1, 0, 2)

    def _system_totals(self, system: str) -> np.ndarray:
        runs = self.record.systems[system].runs
        found = [runs.get((int(start), self.task.months, self.task.lead)) for start in self.target_start]
        size = max((len(run) for run in found if run is not None), default=1)
        members = np.full((len(self), size, len(self.cells)), np.nan)
        for row, run in enumerate(found):
            if run is not None:
                members[row, : len(run)] = run
        return members

    def ensemble_mean(self, system: str) -> np.ndarray:
        return mean_of_known(self.members(system), axis=1)

    def ensemble_anomaly(self, system: str) -> np.ndarray:
        """The ensemble mean less the system's own mean in the training years: `(row, cell)`."""
        return self._anomaly(("system", system), lambda cases: cases.ensemble_mean(system))

    def index_forecast(self, forecasts: IndexForecasts) -> np.ndarray:
        """`(row,)`: the anomaly in the target's months, as a mean over the systems that have a run.

        A system that gives no anomalies loses its own mean in the training years.
        """
        values = forecasts.of_targets(self.task, self.target_start)
        if forecasts.raw.any():
            past = self.of_years(self.fold.train)
            runs = past.pooled(forecasts.of_targets(self.task, past.target_start), self.fold.train)
            usual = moments(runs, self.fold.fewest_years)[1]
            values -= np.where(forecasts.raw, usual[self.position], 0)
        return mean_of_known(values, axis=1)

    def field_anomaly(self, name: str, months: int = 1) -> np.ndarray:
        """A field's mean anomaly over the months before the issue: `(row, point)`.

        A forecast field gives its anomaly in the target's own months, and `months` has no effect.
        The points' places are in `record.fields[name]`.
        """
        source = self.record.fields[name]
        if isinstance(source, ForecastField):
            return self._anomaly(
                ("field", name), lambda rows: source.of_targets(self.task, rows.target_start)
            )
        series = source.series
        window = self.task.clock.convert(self.issued, MONTHS)[:, None] - 1 - np.arange(months)
        cycle = self._cycle(("field", name), series.at)
        return (self.record.observed(series, window) - cycle[in_year(window)]).mean(axis=1)

    def of_years(self, years: Sequence[int]) -> "Cases":
        """Other years' rows, with the same climatology and the same months hidden."""
        return Cases(self.record, self.fold, self.task.starts(years), self.season_climate, self.cache)

    def pooled(self, values: np.ndarray, years: Sequence[int]) -> np.ndarray:
        """`values` `(row, ...)` as each position's sample in `years`: `(sample, position, ...)`."""
        rows = self.task.pooled_rows(self.target_start, years)
        return Monthly(0, values).at(rows)

    def take(self, block: slice) -> Self:
        return replace(
            self, record=self.record.take(block), season_climate=self.season_climate.take(block), cache={}
        )

    def _anomaly(self, key: Any, read: Callable[["Cases"], np.ndarray]) -> np.ndarray:
        """What `read` gives for these rows, `(row, place)`, less its mean in the training years."""
        if key not in self.cache:
            past = self.of_years(self.fold.train)
            self.cache[key] = mean_of_known(past.pooled(read(past), self.fold.train))
        return read(self) - self.cache[key][self.position]

    def _index(self, name: str) -> Monthly:
        if ("index", name) not in self.cache:
            index = self.record.indices[name]
            if isinstance(index.learn, Published) and not index.learn.raw:
                return index.learn.series
            # A centred mean reaches `delay` months ahead, which must be learnable too.
            ends = MONTHS.convert(self.fold.learnable + 1, index.clock) + index.delay
            months = self.fold.learnable[ends <= self.task.clock.convert(self.fold.before, index.clock)]
            self.cache["index", name] = index.learn(months)
        return self.cache["index", name]

    def _cycle(self, key: Any, read: Any) -> np.ndarray:
        if ("cycle", key) not in self.cache:
            self.cache["cycle", key] = seasonal_cycle(read, self.fold.learnable)
        return self.cache["cycle", key]


@dataclass(frozen=True)
class Training(Cases):
    """The fold's training rows, on a record in which the held-out observations read as missing.

    So a row whose predictors overlap a held-out target has NaN among them, and a model must drop it.
    """

    @classmethod
    def of(cls, record: Record, fold: Fold) -> "Training":
        """Hide what the fold holds out, and learn any trend and the climatology from the rest."""
        visible, task = fold.visible(record), fold.task
        if fold.rules.detrend:
            starts = np.unique([one.pool(fold.train) for one in fold.serves or (task,)])
            visible = replace(
                visible, trend=Trend.learn(starts, visible.target(starts, task.length), task.clock)
            )
        return cls(visible, fold, task.starts(fold.train), _climate_of(visible, fold))

    @cached_property
    def observed(self) -> np.ndarray:
        """The targets in their own unit, `(row, cell)`; NaN where missing or imputed."""
        return self.record.target(self.target_start, self.task.months)

    @cached_property
    def normal_scores(self) -> np.ndarray:
        if self.task.per_year == 1:
            return self.climate.normal_score(self.observed)
        # A position at a time, whose rows all look up one sample.
        scores = np.empty(self.observed.shape)
        for position in np.unique(self.position):
            rows, climate = self.position == position, self.season_climate.rows(np.array([position]))
            scores[rows] = climate.normal_score(self.observed[rows, None])[:, 0]
        return scores

    @property
    def fewest_rows(self) -> int:
        """The rows with data that a cell needs to be fitted."""
        return self.fold.fewest_years * max(len(self) // max(len(np.unique(self.year)), 1), 1)

    @property
    def seed(self) -> int:
        """A 31-bit seed of the study and the fold."""
        return int.from_bytes(hashlib.sha256(self.fold.key.encode()).digest()[:4]) >> 1

    @property
    def cell_seeds(self) -> np.ndarray:
        """A `uint64` seed per cell, of the study, the fold and the cell's id."""
        return scramble(scramble(self.cells.id) + np.uint64(self.seed))

    def forecasting(self, record: Record, starts: np.ndarray) -> Cases:
        """The cases of these targets, reading their predictors from `record`."""
        return Cases(
            replace(record, trend=self.record.trend), self.fold, starts, self.season_climate, self.cache
        )

    def inner_folds(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple["Training", Cases, np.ndarray]]:
        """For each group of training years: the training without it, its cases, and their outcomes.

        Each inner fold learns its own climatology, anomalies and computed indices.
        """
        for years in groups:
            inner = Training.of(self.record, self.fold.without(years))
            cases = inner.forecasting(self.record, self.task.starts(years))
            yield inner, cases, cases.record.target(cases.target_start, self.task.months)

    def dealt_years(self, folds: int, *, run: int = 1) -> list[tuple[int, ...]]:
        """The training years dealt out to `folds` groups in turn, `run` consecutive years at a time."""
        years = self.fold.train
        groups = [tuple(y for i, y in enumerate(years) if i // run % folds == k) for k in range(folds)]
        return [group for group in groups if group]


def _climate_of(record: Record, fold: Fold) -> Climate:
    sample = record.target(fold.task.pool(fold.climatology), fold.task.length)
    if record.clock == DAYS and record.quantity.least == -np.inf:
        # Spring's warming would widen the pool, and a forecast could gain by merely being sharper.
        offsets = np.tile(DAYS.nearby, len(fold.climatology))[:, None, None]
        sample -= offsets * daily_change(sample, offsets)
    climate = Climate.learn(
        sample, fewest=fold.fewest_samples, dry_mm=fold.rules.dry_mm, quantity=record.quantity
    )
    if record.step is not None:
        climate = climate.in_days(record.step, fold.task.season.days)
    return replace(climate, dry=climate.dry | _driest(record, fold)) if fold.rules.drop_driest else climate


def mean_rain(record: Record, fold: Fold) -> np.ndarray:
    """`(position, cell)`: the mean by which the driest cells are chosen, from a `Training`'s record."""
    rain = record.target if record.targets is None else record.totals
    return moments(rain(fold.task.pool(fold.climatology), fold.task.length), fold.fewest_samples)[1]


def _driest(record: Record, fold: Fold) -> np.ndarray:
    mean = mean_rain(record, fold)
    if fold.rules.driest is None:
        return among_driest(mean, fold.rules.drop_driest)
    limit, last = np.array(fold.rules.driest).T[..., None]
    return (mean.round(6) < limit) | ((mean.round(6) == limit) & (record.cells.id <= last))


def scramble(numbers: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash of each number."""
    z = np.asarray(numbers).astype("uint64") + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
