"""What TelNet reads: a sample for every month of issue, made of overlapping seasons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....studies.cells import Cells
from ....studies.months import in_year, month_number
from ...cases import Cases, Training
from ...folds.climate import Climate
from ...folds.record import Record
from ...predictors import Predictor

# Inputs and targets are cut off here, so that one freak total cannot steer the network.
_LARGEST_ANOMALY = 4.0


@dataclass(frozen=True)
class Anomalies:
    """Turns the totals of seasons of `length` months into normal scores or standardised anomalies.

    `climate` has a row for each calendar month in which a season may start. With `of_target`, the values
    are those of the study's target, which may be in days, in place of the rain.
    """

    climate: Climate
    length: int
    normal: bool
    of_target: bool = False

    def read(self, record: Record, starts: np.ndarray) -> np.ndarray:
        """`(*starts.shape, cell)`; NaN where rain is missing or hidden, or the cell is dry in that season."""
        distinct, which = np.unique(starts, return_inverse=True)
        values = (record.target if self.of_target else record.totals)(distinct, self.length)
        return self.of(values, distinct)[which.reshape(starts.shape)]

    def of(self, amounts: np.ndarray, starts: np.ndarray) -> np.ndarray:
        climate = self.climate.rows(in_year(starts))
        values = climate.normal_score(amounts) if self.normal else climate.standardise(amounts)
        return np.where(climate.dry, np.nan, np.clip(values, -_LARGEST_ANOMALY, _LARGEST_ANOMALY)).astype(
            "f4"
        )

    def to_amounts(self, values: np.ndarray, climate: Climate) -> np.ndarray:
        return climate.at_score(values) if self.normal else climate.mean + climate.sd * values

    @cached_property
    def usable(self) -> np.ndarray:
        """`(12, cell)`: where a season has a climatology and is not dry."""
        return np.isfinite(self.climate.mean) & ~self.climate.dry

    @cached_property
    def terciles(self) -> np.ndarray:
        """`(2, 12, cell)`, as anomalies."""
        return np.stack([self.of(bound, np.arange(12)) for bound in (self.climate.lower, self.climate.upper)])


def climate_sample(training: Training, length: int, *, of_target: bool = False) -> np.ndarray:
    """The totals or targets `(year, 12, cell)` of the climatology's seasons that may be learned from."""
    starts = month_number(np.array(training.fold.climatology)[:, None]) + np.arange(12)
    learnable = months_among(starts, length, training.fold.learnable) == length
    read = training.record.target if of_target else training.record.totals
    return np.where(learnable[..., None], read(starts, length), np.nan)


def months_among(starts: np.ndarray, length: int, months: np.ndarray) -> np.ndarray:
    """How many months of each season are among `months`."""
    return np.isin(starts[..., None] + np.arange(length), months).sum(axis=-1)


@dataclass(frozen=True)
class Samples:
    """`rain` is `(sample, time, cell)` and `indices` `(sample, time, index)`, oldest first.

    The newest input season ends just before the month `issued`. `targets` `(sample, step, cell)` are the
    seasons that start 1, 2, ... months after it, so step `length - 1 + lead` is the forecast at that lead.
    """

    issued: np.ndarray
    length: int
    rain: np.ndarray
    indices: np.ndarray
    targets: np.ndarray

    def __len__(self) -> int:
        return len(self.issued)

    @property
    def input_starts(self) -> np.ndarray:
        return _input_starts(self.issued, self.length, self.rain.shape[1])

    @property
    def target_starts(self) -> np.ndarray:
        return self.issued[:, None] - self.length + 1 + np.arange(self.targets.shape[1])

    def take(self, rows: np.ndarray) -> "Samples":
        return Samples(
            self.issued[rows], self.length, self.rain[rows], self.indices[rows], self.targets[rows]
        )

    def reading(self, indices: np.ndarray, time_steps: int) -> "Samples":
        """With only these indices and the newest time steps as inputs."""
        return replace(self, rain=self.rain[:, -time_steps:], indices=self.indices[:, -time_steps:, indices])

    def scoring(self, which: np.ndarray) -> "Samples":
        """With only the targets `(sample, step)`, and without the samples that then have none."""
        targets = np.where(which[..., None], self.targets, np.nan)
        return replace(self, targets=targets).take(np.isfinite(targets).sum(axis=(1, 2)) > 0)

    def complete(self, anomalies: Anomalies) -> np.ndarray:
        """Which samples have their inputs. A season that is dry or absent in every year is not missed."""
        expected = anomalies.usable.sum(axis=1)[in_year(self.input_starts)] > 0
        has_rain = (np.isfinite(self.rain).any(axis=-1) | ~expected).all(axis=1)
        return has_rain & np.isfinite(self.indices.sum(axis=(1, 2)))

    def split(self, years: np.ndarray, first_scored: int) -> tuple["Samples", "Samples"]:
        """Samples to train on, and samples that score the seasons starting in the validation `years`.

        No month of those seasons is left among the inputs or the targets of the first.
        """
        starts = (month_number(years[:, None]) + np.arange(12)).ravel()
        months = np.unique(starts[:, None] + np.arange(self.length))
        overlaps = months_among(self.input_starts, self.length, months).sum(axis=1, keepdims=True)
        overlaps = overlaps + months_among(self.target_starts, self.length, months)
        scored = np.isin(self.target_starts, starts) & (np.arange(self.targets.shape[1]) >= first_scored)
        return self.scoring(overlaps == 0), self.scoring(scored)


def _input_starts(issued: np.ndarray, length: int, time_steps: int) -> np.ndarray:
    return issued[:, None] - length - np.arange(time_steps)[::-1]


@dataclass(frozen=True)
class Reader:
    """Builds samples of `time_steps` input seasons and `steps` targets. An index is a mean of `months`.

    `anomalies` reads the inputs' rain, and `outputs` the targets.
    """

    anomalies: Anomalies
    indices: tuple[str, ...]
    months: int
    time_steps: int
    steps: int
    outputs: Anomalies

    def inputs(self, cases: Cases) -> Samples:
        """A sample for each case, with no target known."""
        # Observations that come late make an issue as blind as an earlier one.
        length, issued = self.anomalies.length, cases.issued - cases.fold.rules.delay
        rain = self.anomalies.read(cases.record, _input_starts(issued, length, self.time_steps))
        predictors = index_predictors(cases, self.indices, self.months, self.time_steps)
        indices = cases.table(predictors).reshape(len(cases), len(self.indices), self.time_steps)
        targets = np.full((len(cases), self.steps, len(cases.cells)), np.nan, dtype="f4")
        return Samples(issued, length, rain, indices.transpose(0, 2, 1)[:, ::-1], targets)

    def learnable(self, training: Training) -> Samples:
        """Every complete sample, with the targets that the fold may learn from, whichever task it is of."""
        months, length = training.fold.learnable, self.anomalies.length
        issued = np.arange(months.min() - self.steps, months.max() + 1)
        samples = self.inputs(replace(training, target_start=issued + training.newest_lag() - 1))
        visible = months_among(samples.input_starts, length, months) == length
        samples = replace(
            samples,
            rain=np.where(visible[..., None], samples.rain, np.nan),
            targets=self.outputs.read(training.record, samples.target_starts),
        )
        samples = samples.take(samples.complete(self.anomalies))
        return samples.scoring(months_among(samples.target_starts, length, months) == length)


def index_predictors(cases: Cases, names: Sequence[str], months: int, time_steps: int) -> list[Predictor]:
    """Each index as last known at the issue, and then month by month before that."""
    return [
        Predictor("index", name, lag=cases.newest_lag(name) + back if back else None, months=months)
        for name in names
        for back in range(time_steps)
    ]


@dataclass(frozen=True)
class Canvas:
    """The rectangle on which cells are drawn. Its sides are multiples of 4, for two halvings."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> "Canvas":
        rows = np.abs(cells.lat[:, None] - cells.grid_lat).argmin(axis=1)
        columns = np.abs((cells.lon[:, None] - cells.grid_lon + 180) % 360 - 180).argmin(axis=1)
        return cls(rows - rows.min(), columns - columns.min())

    @property
    def shape(self) -> tuple[int, int]:
        return 4 * (int(self.rows.max()) // 4 + 1), 4 * (int(self.columns.max()) // 4 + 1)

    def draw(self, values: np.ndarray) -> np.ndarray:
        """From `(..., cell)` to `(..., row, column)`, with NaN outside the domain."""
        image = np.full((*values.shape[:-1], *self.shape), np.nan, dtype="f4")
        image[..., self.rows, self.columns] = values
        return image
