"""Bidirectional stepwise regression in each cell (Torres et al. 2024)."""

from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.sparse import csr_array
from scipy.special import stdtrit

from ...studies.seasons import Task
from ..predictors import Term
from .candidates import CandidateSettings, Design, Selecting


class StepwiseSettings(CandidateSettings):
    alpha_enter: float = Field(
        default=0.05, gt=0, lt=1, description="A candidate enters if its p-value is under this."
    )
    alpha_remove: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="A predictor leaves if its p-value is over this. By default, and at least, "
        "`alpha_enter`.",
    )
    max_predictors: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="The most predictors. They always number fewer than half the training rows.",
    )

    @model_validator(mode="after")
    def _cannot_cycle(self) -> Self:
        if self.alpha_remove is not None and self.alpha_remove < self.alpha_enter:
            raise ValueError(
                "alpha_remove is under alpha_enter, so a predictor could enter and leave for ever. "
                f"Make it {self.alpha_enter} or more"
            )
        return self


class Stepwise(Selecting[StepwiseSettings]):
    """The candidate with the largest F enters, then any predictor that has become insignificant leaves."""

    version = 1
    settings_type = StepwiseSettings

    def learn(self, design: Design, held_out: list[np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        from ..kernels.selection import select

        settings, rows = self.settings, design.y.shape[1]
        rules = (
            _critical_f(settings.alpha_enter, rows),
            _critical_f(settings.alpha_remove or settings.alpha_enter, rows),
            settings.max_predictors or rows,
        )
        unseen = np.zeros(design.y.shape)
        for fold in held_out:
            forecast = _regress(*select(*design.without(fold), *rules), design.shared, design.own)
            unseen[fold] = forecast[fold]
        slopes, intercept = select(*design, *rules)
        return {"weights": slopes, "intercept": intercept}, unseen

    def anomaly(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        return _regress(self.state["weights"], self.state["intercept"], shared, own)

    def terms(self, task: Task) -> list[Term]:
        """Millimetres of anomaly per unit of each selected predictor."""
        intercept = np.where(self.state["weights"].any(axis=1), self.state["intercept"], np.nan)
        slopes = [Term(name, slope, source=source) for name, slope, source in self.selections()]
        return [Term("intercept", intercept, "intercept"), *slopes]


@cache
def _critical_f(alpha: float, rows: int) -> np.ndarray:
    """By residual degrees of freedom. The F of one predictor is the square of its t."""
    return stdtrit(np.arange(rows), alpha / 2) ** 2


def _regress(slopes: np.ndarray, intercept: np.ndarray, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
    # Few slopes are not 0. A dense product's rounding would also depend on the other cells in the batch.
    indices = csr_array(slopes[:, : len(shared)]) @ shared
    return intercept[:, None] + indices + np.einsum("ck,ckr->cr", slopes[:, len(shared) :], own)
