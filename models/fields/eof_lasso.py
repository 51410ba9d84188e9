"""The field's leading EOFs, forecast together by a multi-task LASSO (Scheuerer et al. 2024)."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import ndtri, stdtr

from ...studies.keys.domain import Box
from ...studies.seasons import Task
from ...studies.section import Names, OneOrMany
from ..base import IndexSettings, Model, Needs
from ..cases import Cases, Training
from ..distributions import TERCILE_Z, Climatological, Distribution, NormalScores, or_climatology
from ..folds.record import FieldSeries, ForecastField, mean_of_known
from ..predictors import Predictor, Term
from .elastic_net import tuned_elastic_net
from .eofs import Eofs

_TUNED_RATIOS = (1.0, 0.9, 0.7, 0.5, 0.3, 0.1)
# However well the EOFs fit a cell, this share of its variance stays unpredictable.
_LEAST_NOISE = 0.05
_LEAST_ERROR_DF = 3


def _ratios(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given.strip().lower() != "tuned":
        raise ValueError(f"'{given}' is not a ratio. Give a number up to 1, a list of them, or \"tuned\"")
    return _TUNED_RATIOS


Ratios = Annotated[tuple[Annotated[float, Field(ge=0.01, le=1)], ...], OneOrMany, BeforeValidator(_ratios)]


class EofLassoSettings(IndexSettings):
    eofs: int = Field(default=7, ge=1, le=50, description="How many EOFs of the observations are forecast.")
    tendencies: Names = Field(
        default=(), description="Indices whose latest one-month change is a candidate too."
    )
    trend: bool = Field(default=True, description="Whether (year - 2000) / 10 is offered, without screening.")
    interactions: bool = Field(
        default=False,
        description="Whether each kept candidate is also offered only where a kept one is in its lower, "
        "or its upper, tercile.",
    )
    screening: float = Field(
        default=0.1,
        gt=0,
        le=1,
        description="The significance level at which a candidate must correlate with a loading. 1 keeps all.",
    )
    l1_ratio: Ratios = Field(
        default=(1.0,),
        min_length=1,
        description="1 is the LASSO, and less is an elastic net. With a list, or `tuned` (1, 0.9, 0.7, "
        "0.5, 0.3, 0.1), the inner folds choose.",
    )
    inner_folds: int = Field(default=5, ge=2, description="Inner folds, which choose the penalty.")
    fields: Names = Field(
        default=(), description="Fields, observed or forecast, whose EOF loadings are candidates."
    )
    field_eofs: int = Field(default=5, ge=1, le=50, description="The EOFs of each field or box.")
    boxes: dict[str, Box] = Field(
        default_factory=dict,
        description="Named parts of the fields, each with EOFs of its own. By default, the whole field.",
    )


class EofLasso(Model[EofLassoSettings]):
    """Candidates are indices, tendencies and fields' loadings. Features are made of those that pass."""

    version = 1
    settings_type = EofLassoSettings

    def needs(self) -> Needs:
        indices = tuple(dict.fromkeys(predictor.source for predictor in self._inputs))
        return Needs(indices=indices, fields=tuple(dict.fromkeys(self.settings.fields)))

    def check(self) -> None:
        super().check()
        if not (self._inputs or self.settings.fields):
            raise self.fault('it has no predictor. Add an index, or name a field, as in fields = ["sst"].')
        if self.settings.boxes and not self.settings.fields:
            raise self.fault('boxes divide a field, and none is named. Add one, as in fields = ["sst"].')

    def predictors(self, cases: Cases) -> list[Predictor]:
        return self._inputs

    def fit(self, training: Training) -> None:
        self.state = {}
        reference = np.isin(training.year, training.fold.climatology)
        scores, sd = normal_scores(training)
        rain = Eofs.learn((scores * sd)[reference], training.cells.area * (sd > 0), self.settings.eofs)
        self._learn_fields(training)
        loadings, candidates = rain.loadings(scores * sd), self._candidates(training)
        rows = np.isfinite(loadings.sum(axis=1) + candidates.sum(axis=1))
        fitted = len(rain) > 0 and len(set(training.year[rows])) >= training.fold.fewest_years
        self.state |= rain.to_state("rain") | {"sd_mm": sd, "fitted": np.array(fitted)}
        if fitted:
            self._learn_scaling(candidates[rows & reference if (rows & reference).sum() >= 3 else rows])
            passed = screened(candidates[rows], loadings[rows], rain.variance, self.settings.screening)
            self.state["passed"] = passed
            self._regress(training, rain, self._features(candidates, training.year), loadings, rows)

    def predict(self, cases: Cases) -> Distribution:
        climate, state = cases.climate, self.state
        if not state["fitted"]:
            reasons = {"too dry for the EOFs": climate.dry, "too few complete years": np.array(True)}
            return or_climatology(Climatological(climate), climate, reasons)
        rain, candidates = Eofs.from_state(state, "rain"), self._candidates(cases)
        sd = np.where(rain.used, state["sd_mm"], np.nan)
        centre = self._features(candidates, cases.year) @ state["coefficients"] @ rain.patterns / sd
        centre[np.isnan(candidates).any(axis=1)] = np.nan
        forecast = NormalScores(centre, np.broadcast_to(state["error_mm"] / sd, centre.shape), climate)
        reasons = {"too dry for the EOFs": climate.dry, "too many gaps for the EOFs": ~rain.used}
        return or_climatology(forecast, climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        if not self.state["fitted"]:
            return []
        rain = Eofs.from_state(self.state, "rain")
        patterns = np.where(rain.used, rain.patterns, np.nan)
        own = self.study.quantity.observed.name
        terms = [Term(f"eof{i}", pattern, "pattern", own) for i, pattern in enumerate(patterns, start=1)]
        for (name, source), row in zip(self._feature_names(), self.state["coefficients"], strict=True):
            terms += [Term(f"{name}:eof{i}", float(b), source=source) for i, b in enumerate(row, start=1)]
            if row.any():
                terms.append(Term(name, row @ patterns, source=source))
        return terms

    @property
    def _inputs(self) -> list[Predictor]:
        settings = self.settings
        levels = [
            Predictor("index", n, months=settings.months) for n in self.chosen_indices(settings.indices)
        ]
        changes = [Predictor("index", name, change=True) for name in dict.fromkeys(settings.tendencies)]
        return levels + changes

    def _field_parts(self) -> Iterator[tuple[str, str, Box | None]]:
        """The name, field and box of each part of a field that has EOFs of its own."""
        for field in self.needs().fields:
            for name, box in self.settings.boxes.items() or [(None, None)]:
                yield (field if name is None else f"{field}_{name}"), field, box

    def _learn_fields(self, training: Training) -> None:
        for number, (name, field, box) in enumerate(self._field_parts()):
            anomaly = training.field_anomaly(field, self.settings.months)
            eofs = Eofs.learn(anomaly, _area(training.record.fields[field], box), self.settings.field_eofs)
            if not len(eofs):
                raise self.fault(
                    f"{name} has no data that varies in the training years. "
                    f"Check the place and period of [fields.{field}]{' and the box' if box else ''}."
                )
            self.state |= eofs.to_state(f"field{number}")

    def _candidates(self, cases: Cases) -> np.ndarray:
        """`(row, candidate)`. A field with fewer EOFs than asked for gives zeros, which screening drops."""
        columns = [cases.table(self._inputs)[:, 0]]
        for number, (_, field, _) in enumerate(self._field_parts()):
            eofs = Eofs.from_state(self.state, f"field{number}")
            loadings = eofs.loadings(cases.field_anomaly(field, self.settings.months))
            columns.append(np.pad(loadings, ((0, 0), (0, self.settings.field_eofs - len(eofs)))))
        return np.hstack(columns)

    def _learn_scaling(self, candidates: np.ndarray) -> None:
        sd = candidates.std(axis=0, ddof=1)
        self.state |= {"x_mean": candidates.mean(axis=0), "x_sd": np.where(sd > 1e-12, sd, 1)}

    def _features(self, candidates: np.ndarray, year: np.ndarray) -> np.ndarray:
        """`(row, feature)`, in the order of `_feature_names`."""
        x = ((candidates - self.state["x_mean"]) / self.state["x_sd"])[:, self.state["passed"]]
        columns = [x]
        if self.settings.interactions:
            states = np.stack([x < -TERCILE_Z, x > TERCILE_Z], axis=-1)
            columns.append((x[:, :, None, None] * states[:, None]).reshape(len(x), 2 * x.shape[1] ** 2))
        if self.settings.trend:
            columns.append((year[:, None] - 2000) / 10)
        return np.hstack(columns)

    def _feature_names(self) -> list[tuple[str, str | None]]:
        """Each feature's name and source."""
        every = [(predictor.name, predictor.source) for predictor in self._inputs]
        for name, field, _ in self._field_parts():
            every += [(f"{name}_eof{i + 1}", field) for i in range(self.settings.field_eofs)]
        passed = [every[i] for i in np.flatnonzero(self.state["passed"])]
        names: list[tuple[str, str | None]] = [*passed]
        if self.settings.interactions:
            pairs = product(passed, passed, ("below", "above"))
            names += [(f"{v}_if_{u}_{side}", source) for (v, source), (u, _), side in pairs]
        return [*names, ("trend", None)] if self.settings.trend else names

    def _regress(
        self, training: Training, rain: Eofs, features: np.ndarray, loadings: np.ndarray, rows: np.ndarray
    ) -> None:
        x, y = features[rows], loadings[rows]
        groups = training.dealt_years(self.settings.inner_folds, run=2)
        held_out = [np.isin(training.year[rows], years) for years in groups]
        # In units of the loadings' own spread, a ratio means the same in a wet region as in a dry one.
        unit = np.sqrt(rain.variance.sum())
        net = tuned_elastic_net(
            x, y / unit, [out for out in held_out if out.any() and not out.all()], self.settings.l1_ratio
        )
        coefficients = unit * net.coefficients
        error_df = max(len(y) - 1 - net.df, min(_LEAST_ERROR_DF, len(y) - 1))
        errors = y - x @ coefficients
        covariance = errors.T @ errors / error_df

        def in_cells(matrix: np.ndarray) -> np.ndarray:
            return ((matrix @ rain.patterns) * rain.patterns).sum(axis=0)

        # Taken over the regression's own years, so that with no active feature the forecast is climatology.
        variance = self.state["sd_mm"] ** 2
        noise = np.maximum(variance - in_cells(y.T @ y / (len(y) - 1)), _LEAST_NOISE * variance)
        self.state |= {
            "coefficients": coefficients,
            "covariance": covariance,
            "error_mm": np.sqrt(in_cells(covariance) + noise),
            "df": np.array(1 + net.df),
            "penalty": np.array(net.penalty),
            "l1_ratio": np.array(net.ratio),
        }


def normal_scores(training: Training) -> tuple[np.ndarray, np.ndarray]:
    """The rain's normal scores `(row, cell)`, and the deviation `(cell,)` that gives them back their size.

    A total beyond the climatology's range takes the level 1/(n+2) from that end. A dry cell's deviation is 0.
    """
    climate, season = training.climate, training.season_climate
    limit = -ndtri(1 / (np.maximum(climate.count, 1) + 2))
    scores = np.where(climate.dry, 0, np.clip(training.normal_scores, -limit, limit))
    return scores, np.nan_to_num(np.sqrt(mean_of_known(np.where(season.dry, np.nan, season.sd**2))))


def screened(candidates: np.ndarray, loadings: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    """Which candidates correlate with some EOF, in two-sided tests that are stricter for the weaker EOFs."""
    x, y = candidates - candidates.mean(axis=0), loadings - loadings.mean(axis=0)
    varies = np.ptp(candidates, axis=0) > 0
    r = x.T @ y / np.maximum(np.outer(np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0)), 1e-300)
    df = len(x) - 2
    p = 2 * stdtr(df, -np.abs(r) * np.sqrt(df / np.maximum(1 - r**2, 1e-15)))
    return varies & ((level == 1) | (p < level * np.sqrt(variance / variance.sum())).any(axis=1))


def _area(field: FieldSeries | ForecastField, box: Box | None) -> np.ndarray:
    """Each point's weight in the field's EOFs; 0 outside the box."""
    area = np.cos(np.radians(field.lat))
    return area if box is None else area * (box.within_lat(field.lat) & box.within_lon(field.lon))
