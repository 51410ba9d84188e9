"""Support vector regression in each cell, on predictors screened by correlation (Torres et al. 2024)."""

from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...studies.seasons import Task
from ...studies.section import AnyCase, OneOrMany
from ..kernels.threads import across_cells
from ..predictors import Term
from .candidates import RUN_OF_CELLS, CandidateSettings, Design, Selecting

# An indefinite or polynomial kernel can run away, so forecasts stop at this many times the record anomaly.
_REACH = 1.5
_Scales = Annotated[tuple[Annotated[float, Field(gt=0, le=1000)], ...], OneOrMany, Field(min_length=1)]
_Offsets = Annotated[tuple[Annotated[float, Field(ge=-100, le=100)], ...], OneOrMany, Field(min_length=1)]


class SvmSettings(CandidateSettings):
    """`gamma` is divided by the number of selected predictors. Lists are tuned in each cell."""

    kernel: Annotated[Literal["sigmoid", "rbf", "polynomial", "linear"], AnyCase] = Field(
        default="sigmoid", description="The kernel of the support vector regression."
    )
    min_correlation: float = Field(
        default=0.2,
        ge=0,
        lt=1,
        description="A candidate needs a larger absolute correlation with the observations.",
    )
    gamma: _Scales = Field(
        default=(0.03, 0.1, 0.3),
        description="The kernel's scale, which is divided by the number of predictors. A list is tuned in "
        "each cell.",
    )
    coef0: _Offsets = Field(
        default=(-1.0, -0.5, 0.0),
        description="The offset of the sigmoid and polynomial kernels. A list is tuned in each cell. Give "
        "the polynomial kernel [0, 1] or the like.",
    )
    cost: _Scales = Field(
        default=(1.0,), description="The weight of errors, often called C. A list is tuned in each cell."
    )
    epsilon: float = Field(
        default=0.1, ge=0, description="Errors under this many standard deviations cost nothing."
    )
    degree: int = Field(default=3, ge=1, le=5, description="The degree of the polynomial kernel.")

    @property
    def grid(self) -> np.ndarray:
        """`(point, 3)`: gamma, coef0 and cost, without the settings that the kernel ignores."""
        gamma = self.gamma[:1] if self.kernel == "linear" else self.gamma
        coef0 = self.coef0[:1] if self.kernel in ("linear", "rbf") else self.coef0
        return np.array(list(product(gamma, coef0, self.cost)), dtype=float)


class Svm(Selecting[SvmSettings]):
    """Predictors and target are standardised, and screened afresh in each fold of the tuning."""

    version = 1
    settings_type = SvmSettings

    @property
    def _shape(self) -> tuple[int, int]:
        from ..kernels.support_vectors import KERNELS

        return KERNELS.index(self.settings.kernel), self.settings.degree

    def learn(self, design: Design, held_out: list[np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        from ..kernels.support_vectors import fit_grid

        settings, cells = self.settings, np.arange(len(design.y))

        def fit(part: Design, grid: np.ndarray) -> tuple[np.ndarray, ...]:
            return fit_grid(*part, settings.min_correlation, grid, self._shape, settings.epsilon)

        grid = np.tile(settings.grid, (len(cells), 1, 1))
        forecasts = [fit(design.without(fold), grid)[-1] for fold in held_out]
        errors = np.stack(
            [
                ((forecast - design.y[:, None]) ** 2 * fold[:, None]).sum(axis=-1)
                for forecast, fold in zip(forecasts, held_out, strict=True)
            ]
        )
        total = errors.sum(axis=0)
        # The winner's own errors flatter it, so each fold is forecast by the winner of the other folds.
        unseen = np.zeros(design.y.shape)
        for forecast, fold, error in zip(forecasts, held_out, errors, strict=True):
            unseen[fold] = forecast[cells, (total - error).argmin(axis=1)][fold]
        tuned = grid[cells, total.argmin(axis=1)]
        correlation, dual, intercept, _ = fit(design, tuned[:, None].copy())
        reach = _REACH * np.abs(design.y * design.rows).max(axis=1)
        state = {
            "weights": correlation.astype("float32"),
            "own": design.own[correlation[:, len(design.shared) :] != 0].astype("float32"),
            "rows": design.rows,
            "tuned": tuned,
            "dual": dual[:, 0].astype("float32"),
            "intercept": intercept[:, 0],
            "reach": reach,
        }
        return state, np.clip(unseen, -reach[:, None], reach[:, None])

    def remember(self, shared: np.ndarray) -> dict[str, np.ndarray]:
        return {"shared": shared}

    def anomaly(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        from ..kernels.support_vectors import expand

        state, past = self.state, self.state["rows"].shape[1]
        own_past = np.zeros((*own.shape[:2], past), dtype="float32")
        own_past[state["weights"][:, len(shared) :] != 0] = state["own"]
        # The new rows follow the training rows, with no weight and no say in the scaling.
        after = ((0, 0), (0, shared.shape[1]))
        dual, rows = np.pad(state["dual"].astype(float), after), np.pad(state["rows"], after)
        indices = np.concatenate([state["shared"], shared], axis=-1)

        def work(cells: slice) -> dict[str, np.ndarray]:
            both = np.concatenate([own_past[cells], own[cells]], axis=-1)
            fit = (
                dual[cells],
                rows[cells],
                state["weights"][cells].astype(float),
                state["tuned"][cells].copy(),
            )
            return {"sum": expand(indices, both, *fit, self._shape)[:, past:]}

        forecast = state["intercept"][:, None] + across_cells(work, len(own), at_a_time=RUN_OF_CELLS)["sum"]
        return np.clip(forecast, -state["reach"][:, None], state["reach"][:, None])

    def terms(self, task: Task) -> list[Term]:
        """Each selected predictor's correlation with the rain."""
        return [Term(name, r.astype(float), "selected", source) for name, r, source in self.selections()]
