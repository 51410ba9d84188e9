"""The fit of `auto` on plain arrays: from its predictors to the centre and spread of the rain's score."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..folds.record import mean_of_known
from ..state import State
from .neighbours import Neighbours
from .outlook import Calibrated, Outlook
from .relevance import detrended, relevance
from .ridge import average_over_priors, draw_priors
from .systems import SMOOTHED, system_weights, with_systems

# Shares of the prior. A series has three forms: its newest month, earlier months, and the target's months.
_FORM_SHARES = np.array([1.0, 0.4, 1.0])
# The trend's, where all the others together have 1.
_TREND = 0.2
# A perfect forecast takes this much from the shares of the past, and adds this many to its own series.
_PAST_LOSES, _FORECAST_GAINS = 0.8, 5.0


def _no_numbers() -> np.ndarray:
    return np.empty(0, "int64")


@dataclass(frozen=True)
class Sample:
    """The training rows. NaN is missing, and `reference` `(row,)` marks the rows of the climatology.

    `scores` `(row, cell)` is the rain, and `area` and `wet` are `(cell,)`. `source` `(series,)` numbers
    each series' index or field. `x` `(row, 2 * series + forecast)` is what an issue knows: each series'
    newest month, each one's earlier months, then the forecasts. `during` `(row, series)` has the series in
    the target's own months, and `other_ties` `(series,)` their ties to the rain of other seasons.
    `forecast_of` and `forecast_source` `(forecast,)` number each forecast's series and source. A series
    that is only forecast has the source -1. `systems` `(system, row, cell)` are standardised ensemble means.
    """

    scores: np.ndarray
    area: np.ndarray
    wet: np.ndarray
    year: np.ndarray
    reference: np.ndarray
    source: np.ndarray
    x: np.ndarray
    during: np.ndarray
    other_ties: np.ndarray
    systems: np.ndarray
    forecast_of: np.ndarray = field(default_factory=_no_numbers)
    forecast_source: np.ndarray = field(default_factory=_no_numbers)

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours.of(self.scores, self.area, self.wet)

    @property
    def column_source(self) -> np.ndarray:
        """The source of each column of `x`."""
        return np.concatenate([self.source, self.source, self.forecast_source])

    @property
    def mode(self) -> np.ndarray:
        """`(series,)`: a field's EOFs counted from 0, and 0 for an index."""
        return np.tril(self.source[:, None] == self.source, -1).sum(axis=1) * (self.source >= 0)


def fit(sample: Sample, kept: np.ndarray, version: int) -> State:
    """The fit on the sources that the mask `kept` keeps. The systems come last in it.

    `coefficients` `(cell, column + 1)` are per deviation of each column of `x`, and of the year.
    """
    neighbours, past = sample.neighbours, 2 * len(sample.source)
    raw = np.column_stack([np.where(np.r_[kept, False][sample.column_source], sample.x, np.nan), sample.year])
    mean, sd = _moments(raw)
    standard = _standardised(raw, mean, sd)
    x, trend, forecasts = np.nan_to_num(standard[:, :past]), standard[:, -1:], standard[:, past:-1]
    during = _during(sample, np.r_[kept, False][sample.source], forecasts)
    usual = mean_of_known(raw[sample.reference])
    usual = np.where(np.isnan(usual), mean, usual)

    calibrated = Calibrated.learn(forecasts, sample.forecast_of, during) if forecasts.size else None
    skill = calibrated.skill if calibrated else np.zeros(len(sample.source))
    forms = detrended(np.stack([*np.split(raw[:, :past], 2, axis=1), during], axis=1), trend[:, 0])
    factor = relevance(forms, _FORM_SHARES, sample.mode, sample.other_ties, skill, neighbours).ravel()
    share, used = np.repeat(_FORM_SHARES, len(skill)), factor > 0

    # The regression sees the series in the target's months, and a forecast puts their outlook in place.
    outlook = Outlook.from_past(x, during, factor[:past])
    design = np.hstack([x, np.where(np.isnan(during), x @ outlook.slopes, during)])
    if calibrated and skill.any():
        earlier, outlook = outlook, outlook.corrected(during, calibrated)
        factor = _favouring_forecasts(factor, share, outlook.gain_over(earlier) * (skill > 0))
        # A forecast that covers only some years has, in those, the anomaly of its series.
        level = np.nan_to_num(mean_of_known(during[sample.reference]))[sample.forecast_of] - calibrated.level
        usual[past:-1] = mean[past:-1] + level * np.where(np.isfinite(sd), sd, 0)[past:-1]
    same = np.eye(raw.shape[1])
    to_design = np.hstack([same[:, :past], same[:, : len(outlook.slopes)] @ outlook.slopes, same[:, -1:]])
    to_design = to_design[:, np.r_[used, True]]

    variances, slopes = draw_priors((*share[used] / share[used].sum(), _TREND))
    kept_systems = kept[len(kept) - len(sample.systems) :]
    weights, pooled, pooled_sd = _first_version_systems(sample, kept_systems & (version == 1))
    design, variances = np.hstack([design[:, used], trend]), variances * np.r_[factor[used], 1]
    result = average_over_priors(design, variances, neighbours, pooled, slopes)

    ahead = used[past:]
    of_outlook = result["coefficients"][:, used[:past].sum() : -1]
    state = {
        "mean": usual,
        "sd": sd,
        "years": np.array([sample.year.min(), sample.year.max()]),
        "coefficients": result["coefficients"] @ to_design.T,
        "covariance": to_design @ result["covariance"] @ to_design.T,
        "system_weights": weights,
        "system_slope": result["system_slope"] / pooled_sd,
        "noise": result["unexplained"],
        "outlook_error": ((of_outlook @ outlook.covariance[np.ix_(ahead, ahead)]) * of_outlook).sum(axis=1),
    }
    if version == 1 or not kept_systems.any():
        return state
    signal = (np.nan_to_num(standard) @ state["coefficients"].T).var(axis=0)
    return with_systems(state, signal, sample.systems, kept_systems, neighbours)


def anomalies(state: State, x: np.ndarray, year: np.ndarray) -> np.ndarray:
    """`(row, column + 1)`: the predictors and the year in deviations from the climatology; 0 if missing.

    A trend is not carried beyond the training years.
    """
    anomaly = (np.column_stack([x, np.clip(year, *state["years"])]) - state["mean"]) / state["sd"]
    return np.where(np.isnan(anomaly), 0, anomaly)


def system_shifts(state: State, sample: Sample, systems: np.ndarray) -> np.ndarray:
    """`(system, row, cell)`: how far each of the standardised ensemble means moves the rain's score."""
    if not state["system_weights"].any():
        return np.zeros(systems.shape)
    smooth = sample.neighbours.smoothed(np.nan_to_num(systems), SMOOTHED)
    return smooth * state["system_weights"][:, None, None] * state["system_slope"]


def spread(state: State, anomaly: np.ndarray) -> np.ndarray:
    """The deviation `(row, cell)` of the rain's score about the forecast."""
    leverage = ((anomaly @ state["covariance"]) * anomaly).sum(axis=1, keepdims=True)
    variance = state["noise"] * (1 + leverage) + state["outlook_error"]
    if (share := state.get("system_share")) is not None:
        variance = 1 / ((1 - share) / variance + share / state["system_noise"])
    return np.sqrt(variance)


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of the known rows. What never varies gets an infinite deviation."""
    mean = mean_of_known(values)
    sd = np.sqrt(mean_of_known((values - mean) ** 2))
    return mean, np.where(sd > 1e-6 * np.abs(mean) + 1e-9, sd, np.inf)


def _standardised(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(sd), (values - mean) / sd, np.nan)


def _during(sample: Sample, kept: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The standardised series in the target's months. Where one is not observed, its forecasts stand in."""
    during = np.where(kept, sample.during, np.nan)
    for series in set(sample.forecast_of.tolist()):
        if np.isnan(during[:, series]).all():
            during[:, series] = mean_of_known(forecasts[:, sample.forecast_of == series], axis=1)
    return _standardised(during, *_moments(during))


def _favouring_forecasts(factor: np.ndarray, share: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """A good forecast of the ocean outranks last month's ocean, so it takes some of the past's prior.

    `gain` `(series,)` is the share of each outlook's error that its own forecasts remove.
    """
    past = np.full(2 * len(gain), 1 - _PAST_LOSES * gain.max())
    moved = factor * np.r_[past, 1 + _FORECAST_GAINS * gain / max(gain.sum(), 1)]
    return moved * (factor @ share) / max(moved @ share, 1e-30)


def _first_version_systems(
    sample: Sample, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | float]:
    """Version 1 has the systems' mean in the one regression: their weights, that mean, and its deviation."""
    if not kept.any() or not (weights := system_weights(sample.systems, kept, sample.neighbours)).any():
        return np.zeros(len(kept), "float32"), None, np.inf
    pooled = sample.neighbours.smoothed(np.tensordot(weights, np.nan_to_num(sample.systems), 1), SMOOTHED)
    mean, sd = _moments(pooled)
    return weights, (pooled - mean) / sd, sd
