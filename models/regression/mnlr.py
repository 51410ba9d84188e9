"""Multinomial logistic regression of the tercile category in each cell."""

import numpy as np
from pydantic import Field
from scipy.special import log_softmax, softmax

from ...studies.seasons import Task
from ..cases import Cases, Training
from ..distributions import Distribution, Reweighted, or_climatology
from ..folds.record import mean_of_known
from ..folds.terciles import CATEGORIES
from ..predictors import Term
from .mlr import Regression, RegressionSettings


class MnlrSettings(RegressionSettings):
    penalty: float = Field(
        default=1.0,
        ge=0,
        description="The ridge penalty on standardised predictors, as scikit-learn's 1/C. Without it, a "
        "short record often gives chances of 0 or 1.",
    )


class Mnlr(Regression[MnlrSettings]):
    """`penalty` is scikit-learn's 1/C on standardised predictors: 30 years often separate a category."""

    version = 1
    settings_type = MnlrSettings

    def fit(self, training: Training) -> None:
        x = training.table(self.inputs)
        category = np.where(np.isfinite(x).all(axis=-1), training.climate.category(training.observed), -1)
        x = np.where(category[..., None] >= 0, x, np.nan)
        mean = mean_of_known(x)
        sd = np.sqrt(mean_of_known((x - mean) ** 2))
        sd = np.where(sd > 1e-12, sd, np.inf)
        outcome = category[..., None] == np.arange(3)
        enough = outcome.sum(axis=(0, 2)) >= training.fold.fewest_years * training.task.per_year
        fitted = enough & outcome.any(axis=0).all(axis=-1)
        weights = np.full((len(fitted), x.shape[-1] + 1, 3), np.nan)
        design = np.nan_to_num(_with_intercept((x - mean) / sd))
        weights[fitted] = fit_multinomial(design[:, fitted], outcome[:, fitted], self.settings.penalty)
        self.state = {"mean": mean, "sd": sd, "weights": weights, "fitted": fitted}

    def predict(self, cases: Cases) -> Distribution:
        x = _with_intercept((cases.table(self.inputs) - self.state["mean"]) / self.state["sd"])
        chances = softmax(np.einsum("rcp,cpk->krc", x, self.state["weights"]), axis=0)
        reasons = {"too dry for terciles": cases.climate.dry, "too few complete years": ~self.state["fitted"]}
        return or_climatology(Reweighted(chances, cases.climate), cases.climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        """Log-odds per deviation of each predictor."""
        return [
            Term(f"{predictor.name}:{name}", self.state["weights"][:, 1 + p, k], source=predictor.source)
            for p, predictor in enumerate(self.inputs)
            for k, name in enumerate(CATEGORIES)
        ]


def _with_intercept(x: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones((*x.shape[:-1], 1)), x], axis=-1)


def fit_multinomial(x: np.ndarray, outcome: np.ndarray, penalty: float) -> np.ndarray:
    """Weights `(cell, predictor, class)` by damped Newton steps, for all cells at once.

    `x` is `(row, cell, predictor)` with the unpenalised intercept first. `outcome` is one-hot
    `(row, cell, class)`, and all false in a row to leave out.
    """
    # Rows go last, so that NumPy's inner loops run over them and not over three classes.
    x, y = (np.ascontiguousarray(array.transpose(1, 2, 0), dtype=float) for array in (x, outcome))
    cells, size, rows = x.shape
    ridge = np.r_[0.0, np.full(size - 1, penalty)]
    # The trace of ridge on every weight pins down the sum over classes, which the likelihood leaves free.
    curvature = np.diag(np.tile(ridge, 3) + 1e-8)
    weights = np.zeros((cells, 3, size))

    def loss(log_chance: np.ndarray, ys: np.ndarray, w: np.ndarray) -> np.ndarray:
        return (ridge * w**2).sum(axis=(1, 2)) / 2 - (ys * log_chance).sum(axis=(1, 2))

    active, log_chance = np.arange(cells), np.full(y.shape, -np.log(3))
    for _ in range(60):
        if not len(active):
            break
        xs, ys, w = x[active], y[active], weights[active]
        chance = np.exp(log_chance) * ys.sum(axis=1, keepdims=True)
        gradient = (chance - ys) @ xs.mT + ridge * w
        spread = (chance[:, :, None] * xs[:, None]).reshape(len(active), -1, rows)
        blocks = (spread @ xs.mT).reshape(-1, 3, size, 1, size) * np.eye(3)[:, None, :, None]
        hessian = blocks.reshape(-1, 3 * size, 3 * size) - spread @ spread.mT + curvature
        step = np.linalg.solve(hessian, gradient.reshape(-1, 3 * size, 1)).reshape(w.shape)
        before = loss(log_chance, ys, w)
        for _ in range(20):
            log_chance = log_softmax((w - step) @ xs, axis=1)
            worse = loss(log_chance, ys, w - step) > before + 1e-12
            if not worse.any():
                break
            step[worse] /= 2
        weights[active] = w - step
        # Convergence is quadratic, so the step just taken leaves about the square of this gradient.
        unsettled = np.abs(gradient).max(axis=(1, 2)) > 1e-3
        active, log_chance = active[unsettled], log_chance[unsettled]
    return weights.mT
