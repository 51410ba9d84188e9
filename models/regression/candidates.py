"""What the two models of Torres et al. (2024) share: lagged candidates, inner folds and probabilities."""

from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from ...studies.section import AnyCase, Names
from ..base import IndexSettings, Model, Needs
from ..cases import Cases, Training
from ..distributions import Distribution, or_climatology
from ..kernels.threads import across_cells
from ..predictors import Predictor
from .out_of_sample import WithAmount, blocks_of_years, calibrate, calibrated

# A cell takes so little time that, in shorter runs, threads would mostly wait for Python's lock.
RUN_OF_CELLS = 200


class CandidateSettings(IndexSettings):
    dynamical: Names | None = Field(
        default=None, description="Systems whose ensemble means are candidates. By default, all."
    )
    index_lags: int = Field(
        default=7,
        ge=0,
        le=36,
        description="The longest lag of an index, in months before the target. 0 offers none.",
    )
    rain_lags: int = Field(
        default=12,
        ge=0,
        le=36,
        description="The longest lag of the place's own observations, in months before the target. 0 "
        "offers none.",
    )
    folds: int = Field(
        default=5, ge=2, le=100, description="Inner folds, each a run of consecutive whole seasons."
    )
    amount: Annotated[Literal["fitted", "calibrated"], AnyCase] = Field(
        default="fitted",
        description="The forecast amount: the method's own (`fitted`), or the mean of the `calibrated` "
        "distribution.",
    )


class Design(NamedTuple):
    """A run of cells' training data, as the kernels take it. Gaps hold 0.

    The candidates are the indices, `shared` `(candidate, row)`, and then `own` `(cell, candidate, row)`.
    `y` is the anomaly and `rows` says which rows to learn from, both `(cell, row)`.
    `offered` `(cell, candidate)` says which candidates are complete in those rows.
    """

    shared: np.ndarray
    own: np.ndarray
    y: np.ndarray
    rows: np.ndarray
    offered: np.ndarray

    def without(self, rows: np.ndarray) -> "Design":
        return self._replace(rows=self.rows & ~rows)


C = TypeVar("C", bound=CandidateSettings)


class Selecting(Model[C]):
    """A model that picks each cell's predictors among lagged indices, its own past and the systems."""

    per_cell = True

    @abstractmethod
    def learn(self, design: Design, held_out: list[np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The state of a run of cells, and each row's forecast from a fit without its `held_out` mask.

        The state's `weights` `(cell, candidate)` are 0 for all but the selected predictors.
        """

    @abstractmethod
    def anomaly(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The forecasts `(cell, row)` as anomalies, for candidates laid out as in a `Design`."""

    def remember(self, shared: np.ndarray) -> dict[str, np.ndarray]:
        """The part of the state that all cells share."""
        return {}

    def needs(self) -> Needs:
        systems = self.study.dynamical if self.settings.dynamical is None else self.settings.dynamical
        return Needs(
            indices=self.chosen_indices(self.settings.indices), systems=tuple(dict.fromkeys(systems))
        )

    def predictors(self, cases: Cases) -> list[Predictor]:
        settings, needs = self.settings, self.needs()
        indices = [
            Predictor("index", name, lag, settings.months)
            for name in needs.indices
            for lag in range(cases.newest_lag(name), settings.index_lags + 1)
        ]
        own = [cases.own_past(lag) for lag in range(cases.newest_lag(), settings.rain_lags + 1)]
        return indices + own + [Predictor("system", name) for name in needs.systems]

    def fit(self, training: Training) -> None:
        from ..kernels.screening import settle_gaps

        candidates, climate = self.predictors(training), training.climate
        shared, own = _read(training, candidates)
        anomalies = np.ascontiguousarray((training.observed - climate.mean).T)
        scores = np.ascontiguousarray(training.normal_scores.T)
        fewest = training.fold.fewest_years * training.task.per_year
        systems, shared_there, shared = len(self.needs().systems), np.isfinite(shared), _filled(shared)

        def work(cells: slice) -> dict[str, np.ndarray]:
            y = anomalies[cells]
            rows, offered = settle_gaps(
                shared_there, np.isfinite(own[cells]), np.isfinite(y), systems, fewest
            )
            fitted = rows.sum(axis=1) >= fewest
            design = Design(shared, _filled(own[cells]), _filled(y), rows & fitted[:, None], offered)
            state, unseen = self.learn(
                design, blocks_of_years(design.rows, training.year, self.settings.folds)
            )
            return state | calibrate(unseen, design.y, scores[cells], design.rows) | {"fitted": fitted}

        self.state = across_cells(work, len(training.cells), at_a_time=RUN_OF_CELLS) | self.remember(shared)
        self.state["names"] = np.array([candidate.name for candidate in candidates], dtype=str)
        self.state["sources"] = np.array([candidate.source for candidate in candidates], dtype=str)

    def predict(self, cases: Cases) -> Distribution:
        climate, selected = cases.climate, self.state["weights"] != 0
        shared, own = _read(cases, self.predictors(cases))
        lacking = selected[:, : len(shared)] @ np.isnan(shared)
        lacking |= (selected[:, len(shared) :, None] & np.isnan(own)).any(axis=1)
        anomaly = np.where(lacking, np.nan, self.anomaly(_filled(shared), _filled(own))).T
        forecast = calibrated(self.state, anomaly, climate)
        if self.settings.amount == "fitted":
            forecast = WithAmount.of(forecast, climate.mean + anomaly)
        reasons = {
            climate.never_varies: ~climate.varies,
            "too few complete years": ~self.state["fitted"],
            "no predictor selected": ~selected.any(axis=1),
        }
        return or_climatology(forecast, climate, reasons)

    def selections(self) -> list[tuple[str, np.ndarray, str]]:
        """The name, the weight `(cell,)` or NaN, and the source of each predictor that any cell selected."""
        state = self.state
        return [
            (str(name), np.where(weight != 0, weight, np.nan), str(source))
            for name, weight, source in zip(state["names"], state["weights"].T, state["sources"], strict=True)
            if weight.any()
        ]


def _read(cases: Cases, candidates: list[Predictor]) -> tuple[np.ndarray, np.ndarray]:
    indices = sum(candidate.kind == "index" for candidate in candidates)
    shared = np.empty((indices, len(cases)))
    own = np.empty((len(cases.cells), len(candidates) - indices, len(cases)))
    for place, candidate in enumerate(candidates):
        if place < indices:
            shared[place] = cases.values(candidate)
        else:
            own[:, place - indices] = cases.values(candidate).T
    return shared, own


def _filled(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)
