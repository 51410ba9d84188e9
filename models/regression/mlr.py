"""Multiple linear regression in each cell, with its textbook predictive distribution."""

from typing import TypeVar

import numpy as np
from pydantic import Field

from ...studies.seasons import Task
from ...studies.section import Names
from ..base import IndexSettings, Model, Needs
from ..cases import Cases, Training
from ..distributions import Distribution, Normal, or_climatology
from ..predictors import Predictor, Term
from .least_squares import fit_least_squares, predict_least_squares


class RegressionSettings(IndexSettings):
    dynamical: Names = Field(
        default=(), description="Systems whose ensemble means are predictors too. By default, none."
    )


R = TypeVar("R", bound=RegressionSettings)


class Regression(Model[R]):
    """A per-cell model of fixed predictors: the newest indices, and any named systems' ensemble means."""

    settings_type = RegressionSettings
    per_cell = True

    def needs(self) -> Needs:
        return Needs(indices=self.chosen_indices(self.settings.indices), systems=self.settings.dynamical)

    def check(self) -> None:
        super().check()
        if not self.inputs:
            raise self.fault('it has no predictor. Add an index, as in [indices] nino34 = "nina34.data".')

    @property
    def inputs(self) -> list[Predictor]:
        needs = self.needs()
        indices = [Predictor("index", name, months=self.settings.months) for name in needs.indices]
        return indices + [Predictor("system", name) for name in needs.systems]

    def predictors(self, cases: Cases) -> list[Predictor]:
        return self.inputs


class Mlr(Regression[RegressionSettings]):
    """Fitted to standardised anomalies, so that pooled months keep their own spread."""

    version = 1

    def fit(self, training: Training) -> None:
        climate = training.climate
        self.state = fit_least_squares(training.table(self.inputs), climate.standardise(training.observed))
        enough = self.state["n"] >= training.fold.fewest_years * training.task.per_year
        self.state["fitted"] = enough & (self.state["df"] >= 3)
        self.state["mean_mm"] = training.season_climate.mean.mean(axis=0)
        self.state["sd_mm"] = training.season_climate.sd.mean(axis=0)

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        centre, scale = predict_least_squares(self.state, cases.table(self.inputs))
        forecast = Normal(climate.mean + climate.sd * centre, climate.sd * scale, df=self.state["df"])
        reasons = {climate.never_varies: ~climate.varies, "too few complete years": ~self.state["fitted"]}
        return or_climatology(forecast, climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        state = self.state
        sd = np.where(state["fitted"], state["sd_mm"], np.nan)
        intercept = state["y_mean"] - (state["slope"] * state["x_mean"]).sum(axis=-1)
        return [Term("intercept", state["mean_mm"] + sd * intercept, "intercept")] + [
            Term(predictor.name, sd * slope, source=predictor.source)
            for predictor, slope in zip(self.inputs, state["slope"].T, strict=True)
        ]
