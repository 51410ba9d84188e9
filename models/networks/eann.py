"""An ensemble of bagged neural networks in each cell (Pinheiro and Ouarda 2023)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...studies.seasons import Task
from ...studies.section import AnyCase
from ..cases import Cases, Training, scramble
from ..distributions import Distribution, Ensemble, or_climatology
from ..folds.terciles import tercile_shares
from ..kernels.threads import across_cells
from ..predictors import Term
from ..regression.mlr import Regression, RegressionSettings
from ..regression.out_of_sample import WithAmount, calibrate, calibrated, rank_years

# The paper's tercile of a standardised anomaly.
_TERCILE = 0.43


class EannSettings(RegressionSettings):
    members: int = Field(default=30, ge=1, le=1000, description="The networks in each cell.")
    hidden: int = Field(default=3, ge=1, le=500, description="The tanh units in each network.")
    rate: float = Field(default=0.1, gt=0, le=10, description="The step size of gradient descent.")
    penalty: float = Field(
        default=0.001, ge=0, le=10, description="The weight of the squared weights in the loss."
    )
    tolerance: float = Field(
        default=0.01, ge=0, description="Training stops when the gradient's norm falls under this."
    )
    epochs: int = Field(
        default=10_000, ge=1, le=1_000_000, description="Training stops after this many epochs at most."
    )
    probabilities: Annotated[Literal["calibrated", "counted"], AnyCase] = Field(
        default="calibrated",
        description="`calibrated` allows for the noise. `counted` is the paper's share of the networks in "
        "each tercile.",
    )


class Eann(Regression[EannSettings]):
    """Networks of one tanh layer, from standardised inputs to the standardised anomaly.

    Each learns from a bootstrap sample of whole seasons, and those that it missed calibrate the ensemble.
    """

    version = 1
    settings_type = EannSettings

    def fit(self, training: Training) -> None:
        from ..kernels.networks import train

        settings, climate, seeds = self.settings, training.climate, training.cell_seeds
        table = self._table(training)
        anomalies = np.ascontiguousarray(climate.standardise(training.observed).T)
        scores = np.ascontiguousarray(training.normal_scores.T)
        fewest = training.fold.fewest_years * training.task.per_year
        shape = (0,) * len(self.inputs), (0,) * settings.hidden
        descent = settings.rate, settings.penalty, settings.tolerance, settings.epochs

        def work(cells: slice) -> dict[str, np.ndarray]:
            rows = np.isfinite(anomalies[cells]) & np.isfinite(table[cells]).all(axis=-1)
            fitted = rows.sum(axis=1) >= fewest
            rows &= fitted[:, None]
            x, mean, inverse = _standardise(table[cells], rows)
            y = np.where(rows, anomalies[cells], 0)
            streams = scramble(seeds[cells, None] + np.arange(settings.members, dtype="uint64"))
            draws = _bootstrap(streams, rows, training.year)
            start = _first_weights(scramble(~streams), len(self.inputs), settings.hidden)
            weights, epochs = train(x, y, draws, start, shape, *descent)
            missed = draws == 0
            unseen = (_outputs(weights, x) * missed).sum(axis=1) / np.maximum(missed.sum(axis=1), 1)
            state = {"weights": weights, "epochs": epochs, "mean": mean, "inverse": inverse}
            state["fitted"], state["informed"] = fitted, np.count_nonzero(inverse, axis=1) > 0
            return state | calibrate(unseen, y, scores[cells], rows & missed.any(axis=1))

        self.state = across_cells(work, len(training.cells))
        self.state["sd_mm"] = training.season_climate.sd.mean(axis=0)

    def predict(self, cases: Cases) -> Distribution:
        state, climate = self.state, cases.climate
        x = (self._table(cases) - state["mean"][:, None]) * state["inverse"][:, None]
        members = _outputs(state["weights"], x)
        if self.settings.probabilities == "counted":
            z = members.transpose(1, 2, 0)
            forecast = Ensemble(climate.mean + climate.sd * z, tercile_shares(z, -_TERCILE, _TERCILE))
        else:
            z = members.mean(axis=1).T
            forecast = WithAmount.of(calibrated(state, z, climate), climate.mean + climate.sd * z)
        reasons = {
            climate.never_varies: ~climate.varies,
            "too few complete years": ~state["fitted"],
            "no predictor varies": ~state["informed"],
        }
        return or_climatology(forecast, climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        """The ensemble's slope per unit, from one deviation under each input's mean to one over."""
        state, steps = self.state, np.eye(len(self.inputs))[None]
        change = (_outputs(state["weights"], steps) - _outputs(state["weights"], -steps)).mean(axis=1) / 2
        slopes = change * state["inverse"] * np.where(state["fitted"], state["sd_mm"], np.nan)[:, None]
        return [
            Term(predictor.name, slope, source=predictor.source)
            for predictor, slope in zip(self.inputs, slopes.T, strict=True)
        ]

    def _table(self, cases: Cases) -> np.ndarray:
        """`(cell, row, input)`."""
        table = cases.table(self.inputs).transpose(1, 0, 2)
        return np.broadcast_to(table, (len(cases.cells), *table.shape[1:]))


def _standardise(table: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inputs standardised over each cell's rows, their means, and one over their deviations or 0."""
    from ..kernels.screening import standardise

    series = np.ascontiguousarray(np.where(rows[..., None], table, 0).transpose(0, 2, 1))
    z, moments = np.empty_like(series), np.empty((*series.shape[:2], 2))
    for cell in range(len(series)):
        standardise(series[cell], rows[cell], z[cell], moments[cell])
    return np.ascontiguousarray(z.transpose(0, 2, 1)), moments[..., 0], moments[..., 1]


def _uniform(streams: np.ndarray, count: int) -> np.ndarray:
    """`count` numbers from 0 up to 1 for each seed, on a new last axis."""
    return (scramble(streams[..., None] + np.arange(count, dtype="uint64")) >> np.uint64(11)) / 2.0**53


def _bootstrap(streams: np.ndarray, rows: np.ndarray, year: np.ndarray) -> np.ndarray:
    """How often each row is in each sample, `(cell, member, row)`, when a cell's years are drawn anew."""
    rank, most = rank_years(rows, year)[:, None], len(np.unique(year))
    years = rank[..., -1:]
    drawn = (_uniform(streams, most) * years).astype("int64")
    drawn += most * np.arange(streams.size).reshape(*streams.shape, 1)
    wanted = np.broadcast_to(np.arange(most) < years, drawn.shape)
    counts = np.bincount(drawn[wanted], minlength=drawn.size).reshape(drawn.shape)
    return np.ascontiguousarray(np.take_along_axis(counts, rank - 1, axis=2) * rows[:, None])


def _first_weights(streams: np.ndarray, inputs: int, hidden: int) -> np.ndarray:
    """Uniform weights (Glorot and Bengio 2010) and no biases, in the layout of `kernels.networks`."""
    unit = np.r_[np.full(inputs, np.sqrt(6 / (inputs + hidden))), 0, np.sqrt(6 / (hidden + 1))]
    limits = np.r_[np.tile(unit, hidden), 0]
    return ((2 * _uniform(streams, len(limits)) - 1) * limits).astype("float32")


def _outputs(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Each network's answer `(cell, member, row)` to the inputs `(cell, row, input)`."""
    units = weights[..., :-1].reshape(*weights.shape[:2], -1, x.shape[-1] + 2).astype(float)
    activity = np.tanh(units[..., :-2] @ x.transpose(0, 2, 1)[:, None] + units[..., -2:-1])
    return (units[..., -1:] * activity).sum(axis=2) + weights[..., -1:]
