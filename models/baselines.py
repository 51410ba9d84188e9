"""What one knows without a forecast: the trend, or that a place stays as it is. Both are one regression."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..studies.seasons import Task
from .base import Model, Settings
from .cases import Cases, Training
from .distributions import Distribution, LogNormal, Normal, NormalScores, Patched, or_climatology
from .folds.climate import Climate, moments
from .folds.record import mean_of_known
from .predictors import Predictor, Term

S = TypeVar("S", bound=Settings)
# The share of a place's mean that is added before taking logarithms, so that zero has one.
_OFFSET = 0.02


class Shifts(NamedTuple):
    """A forecast in deviations of the climatology, `(row, cell)`: `line` plus the sum of `by_predictor`.

    `by_predictor` is `(predictor, row, cell)`, and NaN where the forecast went on without that predictor.
    """

    line: np.ndarray
    by_predictor: np.ndarray
    scale: np.ndarray


class OwnPast(Model[S]):
    """A Bayesian ridge regression in each place, on the means of its own latest months.

    The intercept, and the year if the model `has_trend`, are not shrunk. Without any penalty this is
    least squares, with its textbook t distribution.
    """

    per_cell = True

    @property
    def has_trend(self) -> bool:
        return False

    @property
    def penalties(self) -> dict[int, float]:
        """For each number of latest months whose mean is a predictor, its penalty once it is standardised."""
        return {}

    def predictors(self, cases: Cases) -> list[Predictor]:
        return [cases.own_past()] if self.penalties else []

    def others(self, cases: Cases) -> tuple[np.ndarray, Sequence[float]]:
        """Any further predictors `(predictor, row, cell)`, and their penalties."""
        return np.empty((0, len(cases), len(cases.cells))), ()

    def fit(self, training: Training) -> None:
        if self.penalties:
            past = self._latest_months(training)
            self.state["normals"] = mean_of_known(training.pooled(past, training.fold.train))
        x, penalties = self._design(training)
        y, hidden_variance = _scores(training.observed, training.climate)
        used, fewest = np.isfinite(y), training.fewest_rows
        x = np.where(used, x, np.nan)
        centre = np.where(np.isfinite(x).sum(axis=1) >= fewest, mean_of_known(x, axis=1), np.nan)
        self.state |= {"centre": centre, "year": np.array(training.year.mean())}
        # A predictor's gap counts as its mean.
        columns = np.concatenate([self._free(training), x - centre[:, None], y[None]])
        columns = np.ascontiguousarray(np.where(used & np.isfinite(columns), columns, 0).transpose(2, 0, 1))
        products, free = columns @ columns.mT, 1 + self.has_trend
        count = used.sum(axis=0)
        inverse = np.linalg.inv(products[:, :free, :free] + (count < fewest)[:, None, None] * np.eye(free))
        # Each column's own mean or line is taken out, since any two trends correlate.
        lines = inverse @ products[:, :free, free:]
        left = products[:, free:, free:] - products[:, free:, :free] @ lines
        left[:, -1, -1] += count * hidden_variance
        variance = np.diagonal(left, axis1=1, axis2=2)[:, :-1] / np.maximum(count, 1)[:, None]
        self.state |= {
            "inverse": inverse,
            "lines": lines,
            "left": left,
            "ridge": np.where(variance > 1e-12, variance * penalties, np.nan),
            "df": np.where(count >= max(fewest, free + 3), count - free - (penalties == 0).sum(), np.nan),
        }

    def shifts(self, cases: Cases) -> Shifts:
        state, free = self.state, self._free(cases).transpose(1, 2, 0)
        lines = (free[:, :, None] @ state["lines"])[:, :, 0]
        x = (self._design(cases)[0] - state["centre"][:, None]).transpose(1, 2, 0) - lines[..., :-1]
        known = np.isfinite(x + state["ridge"])
        slopes, inverse = self._solve(known)
        x = np.where(known, x, 0)
        variance = (state["left"][:, -1, -1] - (slopes * state["left"][:, :-1, -1]).sum(axis=-1)) / state[
            "df"
        ]
        leverage = _quadratic(free, state["inverse"]) + _quadratic(x, inverse)
        scale = np.sqrt(np.maximum(variance, 0) * (1 + leverage))
        return Shifts(lines[..., -1], np.moveaxis(np.where(known, slopes * x, np.nan), -1, 0), scale)

    def distribution(self, shifts: Shifts, climate: Climate, *, absent: ArrayLike = False) -> Distribution:
        """The forecast in the quantity's unit. There is none where `absent`."""
        centre = np.where(absent, np.nan, shifts.line + np.nansum(shifts.by_predictor, axis=0))
        forecast = _from_scores(centre, shifts.scale, self.state["df"], climate)
        reasons = {
            climate.never_varies: ~climate.varies,
            "too few complete years": np.isnan(self.state["df"]),
        }
        return or_climatology(forecast, climate, reasons)

    def predict(self, cases: Cases) -> Distribution:
        shifts = self.shifts(cases)
        return self.distribution(shifts, cases.climate, absent=np.isnan(self._design(cases)[0]).any(axis=0))

    def named(self) -> list[tuple[str, str]]:
        """Each predictor's name and source."""
        own = self.study.quantity.observed.name
        return [(Predictor("rain", own, months=months).name, own) for months in self.penalties]

    def terms(self, task: Task) -> list[Term]:
        """The target's deviations per deviation of each predictor, and per decade."""
        state, known = self.state, np.isfinite(self.state["ridge"])
        fitted = np.where(np.isfinite(state["df"]), 1, np.nan)
        deviation = np.sqrt(
            np.maximum(np.diagonal(state["left"], axis1=1, axis2=2)[:, :-1], 0) / state["df"][:, None]
        )
        slopes = np.where(known, self._solve(known)[0] * deviation, np.nan).T
        terms = [
            Term(name, slope, source=source)
            for (name, source), slope in zip(self.named(), slopes, strict=True)
        ]
        return terms + [Term("trend", state["lines"][:, -1, -1] * fitted)] * self.has_trend

    def _solve(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes `(..., cell, predictor)` of a fit on the `known` predictors, and its inverse matrix."""
        left, ridge = self.state["left"], np.where(known, self.state["ridge"], 1)
        both = known[..., :, None] & known[..., None, :]
        inverse = np.linalg.inv(left[:, :-1, :-1] * both + ridge[..., None] * np.eye(known.shape[-1])) * both
        return (inverse @ left[:, :-1, -1:])[..., 0], inverse

    def _free(self, cases: Cases) -> np.ndarray:
        """`(column, row, cell)`: the intercept, and the decade."""
        columns = np.stack([np.ones(len(cases)), (cases.year - self.state["year"]) / 10])[
            : 1 + self.has_trend
        ]
        return np.broadcast_to(columns[..., None], (*columns.shape, len(cases.cells)))

    def _latest_months(self, cases: Cases) -> np.ndarray:
        """`(row, month, cell)`, oldest first."""
        return cases.record.totals(cases.window(cases.own_past(months=max(self.penalties))))

    def _design(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """The predictors `(predictor, row, cell)` and their penalties.

        A mean is taken over the months that are known, and set against the normal of those same months.
        """
        others, penalties = self.others(cases)
        own = []
        if self.penalties:
            past = self._latest_months(cases)
            normal = np.where(np.isnan(past), np.nan, self.state["normals"][cases.position])
            for months in self.penalties:
                mean, usual = (mean_of_known(one[:, -months:], axis=1) for one in (past, normal))
                own.append(_transformed(mean, cases.climate) - _transformed(usual, cases.climate))
        x = np.concatenate([np.reshape(own, (-1, *others.shape[1:])), others])
        return x, np.array([*self.penalties.values(), *penalties])


class Persistence(OwnPast[Settings]):
    """A regression on the place's own latest month: the PAR(1) model of hydrology, for a whole period."""

    version = 1

    @property
    def penalties(self) -> dict[int, float]:
        return {1: 0.0}


class Trend(OwnPast[Settings]):
    """A straight line through each place's training years."""

    version = 1

    @property
    def has_trend(self) -> bool:
        return True


def _quadratic(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return ((x[..., None, :] @ matrix)[..., 0, :] * x).sum(axis=-1)


def _offset(climate: Climate) -> np.ndarray:
    return _OFFSET * np.maximum(climate.mean, 1e-9)


def _transformed(values: np.ndarray, climate: Climate) -> np.ndarray:
    return np.log(np.maximum(values, 0) + _offset(climate)) if climate.quantity.transform == "log" else values


def _log_scale(climate: Climate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and the deviation of the logarithms, and where they do not suit: a river that runs dry."""
    logs = _transformed(climate.ordered[:, climate.position], climate)
    _, mean, sd = moments(logs, 2)
    return mean, np.where(sd > 1e-9, sd, np.nan), climate.ordered[0, climate.position] < _offset(climate)


def _scores(values: np.ndarray, climate: Climate) -> tuple[np.ndarray, np.ndarray | float]:
    """Training values `(row, cell)` in deviations of the climatology, and the variance `(cell,)` they lack.

    A river that runs dry is forecast by rank. Its dry years tie, and the variance that this hides is noise.
    """
    if climate.quantity.transform == "none":
        return climate.standardise(values), 0.0
    mean, sd, runs_dry = _log_scale(climate)
    scores = (_transformed(values, climate) - mean) / sd
    if not runs_dry.any():
        return scores, 0.0
    ranks = np.where(climate.varies, climate.normal_score(values), np.nan)
    _, mean, sd = moments(ranks, 2)
    return np.where(runs_dry, ranks - mean, scores), np.fmax(1 - sd**2, 0) * runs_dry.any(axis=0)


def _from_scores(centre: np.ndarray, scale: np.ndarray, df: np.ndarray, climate: Climate) -> Distribution:
    """The inverse of `_scores`, for a t distribution."""
    if climate.quantity.transform == "none":
        return Normal(climate.mean + climate.sd * centre, climate.sd * scale, df=df)
    mean, sd, runs_dry = _log_scale(climate)
    forecast = LogNormal(mean + sd * centre, sd * scale, _offset(climate), df=df)
    return (
        Patched(forecast, NormalScores(centre, scale, climate, df=df), runs_dry)
        if runs_dry.any()
        else forecast
    )
