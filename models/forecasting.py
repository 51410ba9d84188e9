"""Fit a model on a fold and turn its distribution into the columns of a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..studies.months import MONTHS, days_in
from ..studies.quantities import RAIN, Quantity
from ..studies.seasons import Period
from .base import Model
from .cases import Cases, Training, scramble
from .distributions import Climatological, Distribution, WholeDays
from .folds.forecast_field import ForecastField
from .folds.record import Record, mean_of_known
from .folds.schemes import Fold
from .folds.terciles import CATEGORIES
from .predictors import Term
from .registry import build_baseline
from .under_way import has_been_observed, months_seen, so_far_columns, whole_season

T = TypeVar("T")
_AMOUNTS = (
    "forecast",
    "quantiles",
    "climatology",
    "climatology_sd",
    "lower_tercile",
    "upper_tercile",
    "observed",
)
STORED_LEVELS = np.array([1, 10, 25, *range(50, 951, 50), 975, 990, 999]) / 1000
"""The levels of the stored quantiles. `sql/features/quantiles.sql` lists the same."""


class Columns(dict[str, np.ndarray]):
    """A column that ends in `_value` can also be read by its name for rain, which ends in `_mm`."""

    def __missing__(self, name: str) -> np.ndarray:
        if not name.endswith("_mm"):
            raise KeyError(name)
        return self[name.removesuffix("_mm") + "_value"]


@dataclass(frozen=True)
class Forecasts:
    """`columns` are `(row, cell)`, named as in the `hindcasts` table; `quantiles_value` adds a last axis.

    `bell` is `Distribution.bell` for the stored quantiles, NaN where they are not a bell curve.
    """

    target_start: np.ndarray
    columns: dict[str, np.ndarray]
    terms: Sequence[Term] = field(default_factory=tuple)
    quantity: Quantity = RAIN
    bell: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", Columns(self.columns))

    @classmethod
    def join(cls, parts: Sequence["Forecasts"], *, axis: int) -> "Forecasts":
        """Folds (axis 0) or blocks of cells (axis 1), put together."""
        columns = {name: np.concatenate([p.columns[name] for p in parts], axis) for name in parts[0].columns}
        bells = [part.bell for part in parts if part.bell is not None]
        bell = np.concatenate(bells, axis) if len(bells) == len(parts) else None
        if axis == 1:
            return replace(parts[0], columns=columns, bell=bell)
        starts = np.concatenate([part.target_start for part in parts])
        return cls(starts, columns, [term for part in parts for term in part.terms], parts[0].quantity, bell)

    def for_table(self, columns: Mapping[str, T]) -> dict[str, T]:
        """These columns under their stored names, which end in `_mm` for rain only."""
        stored = {f"{name}_value": f"{name}_{self.quantity.suffix}" for name in _AMOUNTS}
        return {stored.get(name, name): values for name, values in columns.items()}


def fitted(
    model: Model[Any], training: Training, state: Mapping[str, np.ndarray] | None = None
) -> Model[Any]:
    """A clone of `model`, fitted on `training` or given a stored `state`."""
    clone = model.clone()
    if state is None:
        clone.fit(training.rest)
    else:
        clone.state = dict(state)
    return clone


def predicted(model: Model[Any], cases: Cases) -> Distribution:
    """A fitted model's forecast. The reference, `climatology`, takes no notice of a season under way."""
    return model.predict(cases) if _is_reference(model) else whole_season(model.predict(cases.rest), cases)


def _is_reference(model: Model[Any]) -> bool:
    return model.name == "climatology"


def fit_state(model: Model[Any], record: Record, fold: Fold) -> dict[str, np.ndarray]:
    return fitted(model, Training.of(record, fold)).state


def hindcast_fold(
    model: Model[Any],
    record: Record,
    fold: Fold,
    *,
    state: Mapping[str, np.ndarray] | None = None,
    block: slice | None = None,
) -> Forecasts:
    """The forecasts of a fold's test years, with their outcomes, for all cells or a block of them."""
    training = Training.of(record, fold)
    if block is not None:
        training, record = training.take(block), record.take(block)
    model = fitted(model, training, state)
    cases = training.forecasting(record, fold.task.starts(fold.test))
    distribution = predicted(model, cases)
    forecasts = describe(model, cases, distribution)
    observed = record.target(cases.target_start, fold.task.months, keep_imputed=True)
    forecasts.columns.update(outcomes(cases, distribution, observed))
    return forecasts


@dataclass(frozen=True)
class Issued:
    """`predictors` are the columns of `forecast_predictors`, and `missing` names those that had not arrived.

    `shared_state` is the fit, where it serves the other seasons and leads too. `readings` is
    `(1 + training row, predictor)`: the predictors' means over the cells, at the issue and then in the past.
    """

    forecasts: Forecasts
    predictors: dict[str, list[Any]]
    missing: str
    shared_state: Mapping[str, np.ndarray] | None
    readings: np.ndarray


def issue_forecast(
    model: Model[Any], record: Record, fold: Fold, *, state: Mapping[str, np.ndarray] | None = None
) -> Issued:
    """The forecast issued at `fold.before`, with nothing observed from then on."""
    training = Training.of(record, fold)
    model = fitted(model, training, state)
    cases = training.forecasting(training.record, np.array([fold.before + fold.task.lead]))
    forecasts = describe(model, cases, predicted(model, cases))
    forecasts = replace(forecasts, terms=[*model.terms(cases.rest.task), *forecasts.terms])
    read = list({one.name: one for one in model.predictors(cases.rest) if one.kind != "rain"}.values())
    readings = np.concatenate([mean_of_known(rows.rest.table(read), axis=1) for rows in (cases, training)])
    predictors = {"feature": [one.name for one in read], "source": [one.source for one in read]}
    missing = "; ".join(missing_predictors(model, cases, 0))
    shared_state = model.state if model.shared else None
    return Issued(
        forecasts,
        predictors | latest_values(readings),
        missing and f"missing {missing}",
        shared_state,
        readings,
    )


def latest_values(readings: np.ndarray) -> dict[str, list[Any]]:
    """The columns `value` and `value_z` of `forecast_predictors`, from `Issued.readings`."""
    now, past = readings[0], readings[1:]
    mean = mean_of_known(past)
    sd = np.sqrt(mean_of_known((past - mean) ** 2))
    return {"value": now.tolist(), "value_z": ((now - mean) / np.where(sd > 0, sd, np.nan)).tolist()}


def describe(model: Model[Any], cases: Cases, distribution: Distribution) -> Forecasts:
    """The columns of a forecast, with any trend that the fold took out put back."""
    climate, distribution = cases.climate, _on_scale(distribution, cases)
    amount = np.where(np.isfinite(climate.mean), distribution.amount(), np.nan)
    absent = np.isnan(amount)
    chances = np.where(climate.dry | absent, np.nan, distribution.terciles(climate))
    anomaly = climate.standardise(amount) if distribution.anomaly is None else distribution.anomaly
    quantiles = np.where(absent, np.nan, distribution.quantiles(STORED_LEVELS))
    note = (
        np.full(amount.shape, None, dtype=object) if distribution.note is None else distribution.note.copy()
    )
    note[np.isnan(climate.mean)] = f"too few years of {cases.quantity.observed.name} in this cell"
    unexplained = absent & ~note.astype(bool)
    for row in np.flatnonzero(unexplained.any(axis=1)):
        missing = missing_predictors(model, cases, int(row))
        note[row, unexplained[row]] = f"missing {'; '.join(missing) or 'a predictor in this cell'}"
    columns = {
        "forecast_value": cases.with_trend(amount),
        "forecast_z": anomaly,
        **{f"p_{name}": chance for name, chance in zip(CATEGORIES, chances, strict=True)},
        "quantiles_value": np.moveaxis(cases.with_trend(quantiles), 0, -1).astype("float32"),
        "climatology_value": cases.with_trend(climate.mean),
        "climatology_sd_value": climate.sd,
        "lower_tercile_value": cases.with_trend(climate.lower),
        "upper_tercile_value": cases.with_trend(climate.upper),
        "members": np.where(np.isnan(chances[0]), np.nan, distribution.members_counted()),
        "dry": climate.dry,
        "note": note,
    }
    if climate.step is not None:
        below, _, above = np.where(climate.dry, np.nan, climate.chances)
        columns |= {"climatology_p_below": below, "climatology_p_above": above}
    if (kind := cases.quantity.baseline) != "climatology" or cases.fold.seen:
        baseline = fitted(build_baseline(model.study, kind), Training.of(cases.record, cases.fold))
        columns |= baseline_columns(cases, whole_season(baseline.predict(cases.rest), cases))
    if cases.fold.seen:
        columns |= so_far_columns(cases)
    # A stored bell curve is unpacked into the column for rain.
    bell = distribution.bell() if cases.record.trend is None and cases.quantity is RAIN else None
    return Forecasts(cases.target_start, columns, distribution.terms, cases.quantity, bell)


def baseline_columns(cases: Cases, baseline: Distribution) -> dict[str, np.ndarray]:
    """The columns that say what one would have known without a model. `rpss_baseline` comes from them."""
    climate, baseline = cases.climate, _on_scale(baseline, cases)
    below, _, above = np.where(climate.dry, np.nan, baseline.terciles(climate))
    amount = cases.with_trend(baseline.amount())
    columns = {"baseline_value": amount, "baseline_p_below": below, "baseline_p_above": above}
    is_trend = cases.quantity.baseline == "trend" and not cases.fold.seen
    return columns | ({"trend_shift": amount - climate.mean} if is_trend else {})


def _on_scale(distribution: Distribution, cases: Cases) -> Distribution:
    """A model's forecast, kept to the values that the quantity can take."""
    distribution.within(cases.quantity.observed.least)
    if (step := cases.climate.step) is None:
        return distribution
    return in_whole_days(
        distribution, cases.record.quantity, cases.task.season, cases.target_start[:, None], step
    )


def in_whole_days(
    smooth: Distribution, quantity: Quantity, season: Period, starts: np.ndarray, step: np.ndarray | float = 1
) -> Distribution:
    """A model's forecast as one of whole days within the season. `starts` broadcasts to `(row, cell)`."""
    leap_day = days_in(starts, season.length) - season.days
    extras: dict[str, Any] = {name: getattr(smooth, name) for name in ("note", "terms", "anomaly")}
    return WholeDays(smooth, step, quantity.most(season.days), leap_day, least=quantity.least, **extras)


def climatological(cases: Cases) -> Distribution:
    """The forecast that skill is measured against."""
    return _on_scale(Climatological(cases.climate), cases)


def outcomes(cases: Cases, distribution: Distribution, observed: np.ndarray) -> dict[str, np.ndarray]:
    """The columns that set a forecast against what was `observed` `(row, cell)`."""
    climate, distribution = cases.climate, _on_scale(distribution, cases)
    value = cases.record.without_trend(observed, cases.target_start)
    uniform = tie_breakers(cases.cells.id, cases.target_start[:, None])
    crps = distribution.crps(value)
    return {
        "observed_value": observed,
        "observed_z": climate.standardise(value),
        "observed_category": climate.category(value),
        "crps": crps,
        "climatology_crps": crps
        if type(distribution) is Climatological
        else climatological(cases).crps(value),
        "pit": np.clip(distribution.pit(value, uniform), 0, 1),
    }


def tie_breakers(cell_id: np.ndarray, target_start: np.ndarray) -> np.ndarray:
    """A fixed number from 0 to 1 for each cell and target, which spreads ties in the PIT."""
    return scramble(scramble(cell_id) + target_start.astype("uint64")) / 2.0**64


def missing_predictors(model: Model[Any], cases: Cases, row: int) -> list[str]:
    """In words, the predictors of one row that no cell has."""
    missing: dict[str, str] = {}
    if cases.fold.seen and not _is_reference(model) and not has_been_observed(cases)[row].any():
        missing[cases.quantity.observed.name] = months_seen(cases, row)
    cases, clock, issued = cases.rest, cases.task.clock, cases.issued[row]
    for predictor in model.predictors(cases):
        source = predictor.name if predictor.kind == "forecast" else predictor.source
        if source in missing or np.isfinite(cases.values(predictor)[row]).any():
            continue
        if predictor.kind in ("system", "forecast"):
            missing[source] = f"the run of {source} for {clock.label(issued)}"
        else:
            window, label = cases.window(predictor)[row], cases.clock_of(predictor).label
            months = " to ".join(dict.fromkeys(label(month) for month in (window[0], window[-1])))
            missing[source] = f"{source} for {months}"
    for name in model.needs().fields:
        if np.isfinite(model.read_field(cases, name)[row]).any():
            continue
        if isinstance(cases.record.fields[name], ForecastField):
            missing[name] = f"the run of {name} for {clock.label(issued)}"
        else:
            missing[name] = f"the field {name} for {MONTHS.label(clock.convert(issued, MONTHS) - 1)}"
    return list(missing.values())
