"""A dynamical system calibrated in each cell, by regression or by quantile mapping."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...studies.seasons import Task
from ...studies.section import AnyCase
from ..cases import Cases, Training
from ..combined.mixture import ensemble_or_amount
from ..distributions import Distribution, NormalScores, or_climatology
from ..folds.climate import Climate
from ..predictors import Term
from ..regression.least_squares import fit_least_squares, predict_least_squares
from ..state import State, unnest
from .raw import SourceModel, SystemSettings, in_climatology, mean_and_sd, pooled_members, standardise


class CalibratedSettings(SystemSettings):
    method: Annotated[Literal["regression", "quantile_mapping"], AnyCase] = Field(
        default="regression",
        description="`regression` on the ensemble mean, or `quantile_mapping` of each member.",
    )


class Calibrated(SourceModel[CalibratedSettings]):
    version = 1
    settings_type = CalibratedSettings
    per_cell = True

    def fit_source(self, source: str, training: Training) -> State:
        means = training.ensemble_mean(source)
        if self.settings.method == "quantile_mapping":
            members = pooled_members(training.members(source), training)
            return {"members": members, "means": in_climatology(means, training)}
        state = mean_and_sd(means, training)
        x = standardise(state, means, training)[..., None]
        state |= fit_least_squares(x, training.normal_scores)
        state["fitted"] = (state["n"] >= training.fewest_rows) & (state["df"] >= 3)
        return state

    def predict_source(self, source: str, state: State, cases: Cases) -> Distribution:
        climate = cases.climate
        if self.settings.method == "quantile_mapping":
            return _mapped(source, state, cases)
        means = cases.ensemble_mean(source)
        centre, scale = predict_least_squares(state, standardise(state, means, cases)[..., None])
        forecast = NormalScores(np.where(climate.varies, centre, np.nan), scale, climate, df=state["df"])
        # A run that has not arrived gives no forecast, so that a combination goes on without it.
        arrived, observed = np.isfinite(means), cases.quantity.observed.name
        reasons = {
            climate.never_varies: arrived & ~climate.varies,
            f"too few years in which {source} varies and {observed} is known": arrived & ~state["fitted"],
        }
        return or_climatology(forecast, climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        """The change in the normal score per deviation of the ensemble mean."""
        if self.settings.method == "quantile_mapping":
            return []
        states = {source: unnest(self.state, source) for source in self.sources}
        return [
            Term(source, np.where(state["fitted"], state["slope"][:, 0], np.nan), source=source)
            for source, state in states.items()
        ]


def _mapped(source: str, state: State, cases: Cases) -> Distribution:
    """Each member takes the observed amount of its rank in the system's climate. A mean ranks among means."""
    members = cases.members(source).transpose(1, 0, 2)
    size = np.isfinite(members).sum(axis=0)
    among_members, among_means = (
        Climate.learn(state[key], fewest=cases.fold.fewest_years).rows(cases.position)
        for key in ("members", "means")
    )
    level = np.where(size > 1, among_members.level(members), among_means.level(members))
    unknown = np.isnan(np.where(size > 1, among_members.mean, among_means.mean))
    forecast = ensemble_or_amount(cases.climate.quantile(np.where(np.isfinite(members), level, np.nan)))
    return or_climatology(forecast, cases.climate, {f"too few years of {source}": unknown & (size > 0)})
