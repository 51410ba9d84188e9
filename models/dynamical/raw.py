"""A dynamical system as it comes, judged against its own climatology."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from ...studies.section import AnyCase, Names
from ..base import Model, Needs, Settings
from ..cases import Cases, Training
from ..combined.combination import equal_pool
from ..combined.mixture import ensemble_or_amount
from ..distributions import Distribution
from ..folds.climate import moments, varies
from ..folds.record import mean_of_known
from ..folds.terciles import tercile_bounds, tercile_shares
from ..predictors import Predictor
from ..state import State, nest, unnest


class SystemSettings(Settings):
    dynamical: Names | None = Field(
        default=None,
        description="The systems to read. By default, all. Each is fitted apart, and their forecasts are "
        "averaged.",
    )


D = TypeVar("D", bound=SystemSettings)


class SourceModel(Model[D]):
    """A model fitted to each of its sources apart. Several sources' forecasts get equal weights."""

    settings_type = SystemSettings

    def needs(self) -> Needs:
        named = self.settings.dynamical
        return Needs(systems=tuple(dict.fromkeys(self.study.dynamical if named is None else named)))

    @property
    def sources(self) -> tuple[str, ...]:
        return (*self.needs().systems, *self.needs().fields)

    def check(self) -> None:
        super().check()
        if not self.sources:
            raise self.fault(
                'it has no predictor. Add a table [dynamical.NAME], and name it in dynamical = ["NAME"].'
            )

    def predictors(self, cases: Cases) -> list[Predictor]:
        return [Predictor("system", name) for name in self.needs().systems]

    def fit(self, training: Training) -> None:
        self.state = nest({source: self.fit_source(source, training) for source in self.sources})

    def predict(self, cases: Cases) -> Distribution:
        forecasts = {s: self.predict_source(s, unnest(self.state, s), cases) for s in self.sources}
        return equal_pool(forecasts, cases)

    @abstractmethod
    def fit_source(self, source: str, training: Training) -> State: ...

    @abstractmethod
    def predict_source(self, source: str, state: State, cases: Cases) -> Distribution: ...


class DynamicalSettings(SystemSettings):
    bias: Annotated[Literal["keep", "remove"], AnyCase] = Field(
        default="keep",
        description="`remove` takes the system's mean error in the climatology years from its amounts.",
    )


class Dynamical(SourceModel[DynamicalSettings]):
    """Amounts keep the system's bias unless told otherwise; anomalies and tercile probabilities lose it."""

    version = 1
    settings_type = DynamicalSettings
    per_cell = True

    def fit_source(self, source: str, training: Training) -> State:
        runs = training.members(source)
        terciles = _member_terciles(runs, training)
        return mean_and_sd(mean_of_known(runs, axis=1), training) | {"terciles": terciles}

    def predict_source(self, source: str, state: State, cases: Cases) -> Distribution:
        members = cases.members(source).transpose(1, 0, 2)
        lower, upper = state["terciles"][:, cases.position]
        chances = tercile_shares(members, lower, upper)
        base = cases.climate.mean if cases.record.systems[source].anomaly else 0
        if self.settings.bias == "remove":
            base = cases.climate.mean - state["mean"][cases.position]
        forecast = ensemble_or_amount(members + base, chances)
        forecast.anomaly = standardise(state, mean_of_known(members), cases)
        uncounted = (np.isfinite(members).sum(axis=0) > 1) & np.isnan(lower)
        reason = f"no terciles of {source}: too few years with members, or too dry"
        forecast.note = np.where(uncounted, reason, np.asarray(forecast.note))
        return forecast


def usual_years(values: np.ndarray, training: Training) -> Sequence[int]:
    """The fold's climatology years, or all the training years if `values` `(row, ...)` has too few."""
    fold, with_runs = training.fold, training.year[np.isfinite(values).any(axis=tuple(range(1, values.ndim)))]
    usual = np.intersect1d(fold.train, fold.climatology)
    return usual.tolist() if np.isin(usual, with_runs).sum() >= fold.fewest_years else fold.train


def in_climatology(values: np.ndarray, training: Training) -> np.ndarray:
    """The training rows `(row, ...)` of the `usual_years`, as `(sample, position, ...)`."""
    return training.pooled(values, usual_years(values, training))


def pooled_members(runs: np.ndarray, training: Training) -> np.ndarray:
    """`(sample, position, cell)` from `(row, member, cell)`, of the years that have more than a mean."""
    runs = in_climatology(runs, training).transpose(0, 2, 1, 3)
    several = np.isfinite(runs).sum(axis=1, keepdims=True) > 1
    usable = several & (several.sum(axis=0) >= training.fold.fewest_years)
    return np.where(usable, runs, np.nan).reshape(-1, *runs.shape[2:])


def _member_terciles(runs: np.ndarray, training: Training) -> np.ndarray:
    """`(2, position, cell)` of the `pooled_members`. All of a window's would not fit in memory."""
    several = np.isfinite(runs).sum(axis=1) > 1
    by_cell = np.where(several[:, None], runs, np.nan).transpose(2, 0, 1).astype(float, order="C")
    terciles = np.full((2, training.task.per_year, len(by_cell)), np.nan)
    for at, rows in enumerate(
        training.task.pooled_rows(training.target_start, usual_years(runs, training)).T
    ):
        rows = rows[rows >= 0]
        ordered = np.sort(by_cell.take(rows, axis=1).reshape(len(by_cell), -1)).T
        if len(ordered) >= 3:
            lower, upper = tercile_bounds(ordered, is_sorted=True)
            enough = (several[rows].sum(axis=0) >= training.fold.fewest_years) & np.isfinite(ordered[2])
            # Where a third of the members are dry, counting cannot tell the categories apart.
            terciles[:, at] = np.where(
                enough & (ordered[0] < lower) & (lower < upper), (lower, upper), np.nan
            )
    return terciles


def mean_and_sd(means: np.ndarray, training: Training) -> State:
    """`(position, cell)` of the ensemble `means` `(row, cell)`. The deviation is NaN if they never vary."""
    _, mean, sd = moments(in_climatology(means, training), training.fold.fewest_years)
    return {"mean": mean, "sd": np.where(varies(mean, sd), sd, np.nan)}


def standardise(state: State, means: np.ndarray, cases: Cases) -> np.ndarray:
    """Ensemble `means` `(row, cell)` as anomalies of the system's `mean_and_sd`."""
    return (means - state["mean"][cases.position]) / state["sd"][cases.position]
