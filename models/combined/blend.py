"""The blend: members weighted by their inner hindcasts, and climatology where those show no skill."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from ...studies.seasons import Task
from ..cases import Cases, Training
from ..distributions import Climatological, Distribution, NormalScores, Patched, or_climatology
from ..folds.climate import Climate
from ..folds.record import mean_of_known
from ..forecasting import fitted
from ..predictors import Term
from .combination import Combination, CombinationSettings, absence_notes, weights_used
from .mixture import AmountOnly, Mixture
from .stacking import Design, learn_stack, stack

_DESIGN = Design()
_LEVELS = (np.arange(5) + 0.5) / 5
# One freak season or wild forecast must not settle the weights.
_FARTHEST = float(ndtri(0.999))


class BlendSettings(CombinationSettings):
    folds: int = Field(
        default=6,
        ge=2,
        le=100,
        description="Inner folds. Each fit of the blend fits every member this many times, and once more.",
    )

    @property
    def member_names(self) -> tuple[str, ...]:
        """Climatology takes part in any case, and the order of the list has no effect."""
        return tuple(sorted(set(self.members) - {"climatology"}))


class Blend(Combination[BlendSettings]):
    """The outer hindcasts have seen the held-out year, so each fit makes hindcasts of its own."""

    version = 1
    settings_type = BlendSettings

    def fit(self, training: Training) -> None:
        cells = training.cells
        state = learn_stack(*self.inner_hindcasts(training), cells, _DESIGN)
        usual = stack(state, np.zeros((len(self.members), 1, len(cells))), cells, _DESIGN).weights[:, 0]
        state["weights"] = np.where(np.isfinite(training.season_climate.mean).any(axis=0), usual, np.nan)
        self.state = state | self.fit_members(training)

    def inner_hindcasts(self, training: Training) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The members' signals `(member, row, cell)`, the observed normal scores, and each row's year."""
        signals, scores, years = [], [], []
        for inner, cases, observed in training.inner_folds(training.dealt_years(self.settings.folds)):
            forecasts = {name: fitted(member, inner).predict(cases) for name, member in self.members.items()}
            signals.append(signals_of(forecasts, cases.climate))
            scores.append(np.where(cases.climate.dry, np.nan, _score(observed, cases.climate)))
            years.append(cases.year)
        return np.concatenate(signals, axis=1), np.concatenate(scores), np.concatenate(years)

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        signals = signals_of(self.member_forecasts(cases), climate)
        stacked = stack(self.state, signals, cases.cells, _DESIGN)
        forecast = NormalScores(
            stacked.centre,
            stacked.scale,
            climate,
            note=absence_notes(list(self.members), np.isfinite(signals)),
            terms=weights_used([*self.members, "climatology"], _as_shares(stacked.weights), cases),
        )
        return or_climatology(forecast, climate, {climate.never_varies: ~climate.varies})

    def terms(self, task: Task) -> list[Term]:
        weights = self.state["weights"]
        shares = zip([*self.members, "climatology"], _as_shares(weights), strict=True)
        amplification = Term("amplification", np.maximum(weights.sum(axis=0), 1))
        return [*(Term(name, share, "member", name) for name, share in shares), amplification]


def _as_shares(weights: np.ndarray) -> np.ndarray:
    """The members' weights `(member, ...)` and then climatology's, as shares that add up to 1."""
    total = weights.sum(axis=0, keepdims=True)
    return np.concatenate([weights / np.maximum(total, 1), np.maximum(1 - total, 0)])


def signals_of(forecasts: Mapping[str, Distribution], climate: Climate) -> np.ndarray:
    """`(member, row, cell)`: each forecast's expected normal score, NaN where there is none."""
    signals = np.stack(
        [
            _signal(forecast.within(climate.quantity.observed.least), climate)
            for forecast in forecasts.values()
        ]
    )
    return np.where(np.isfinite(climate.mean), np.clip(signals, -_FARTHEST, _FARTHEST), np.nan)


def _signal(forecast: Distribution, climate: Climate) -> np.ndarray:
    """Read off the parameters where they tell, since ranking quantiles takes most of a fit's time."""
    if forecast.anomaly is not None:
        # A raw system's amounts are biased, but its anomaly is on its own scale.
        return forecast.anomaly
    match forecast:
        case NormalScores():
            return forecast.centre
        case Climatological():
            return np.zeros(climate.mean.shape)
        case Patched():
            return np.where(
                forecast.where, _signal(forecast.patch, climate), _signal(forecast.usual, climate)
            )
        case Mixture():
            return mean_of_known(np.stack([_signal(part, climate) for part in forecast.parts]))
        case AmountOnly():
            return _score(forecast.amount(), climate)
        case _:
            return _score(forecast.quantiles(_LEVELS), climate).mean(axis=0)


def _score(value: np.ndarray, climate: Climate) -> np.ndarray:
    return np.clip(climate.normal_score(value), -_FARTHEST, _FARTHEST)
