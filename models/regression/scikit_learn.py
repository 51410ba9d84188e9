"""Any scikit-learn regressor, in each cell or pooled over the cells, with calibrated probabilities."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..cases import Cases, Training
from ..distributions import Distribution, or_climatology
from ..folds.record import mean_of_known
from .estimators import build_regressor
from .mlr import Regression, RegressionSettings
from .out_of_sample import blocks_of_years, calibrate, calibrated


class ScikitLearnSettings(RegressionSettings):
    estimator: str = Field(description="A scikit-learn regressor's name, such as `Ridge`.")
    params: dict[str, Any] = Field(
        default_factory=dict,
        description="Its parameters, except `n_jobs`. `random_state` follows the study's `seed`.",
    )
    pooled: bool = Field(
        default=False,
        description="Whether one regressor is fitted to many cells together, and not one to each cell.",
    )
    pooled_cells: int = Field(
        default=200, ge=1, description="The most cells that a pooled regressor learns from."
    )
    inner_folds: int = Field(
        default=5, ge=2, le=100, description="Inner folds, whose errors calibrate the probabilities."
    )

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.regressor(0)
        return self

    def regressor(self, seed: int) -> Any:
        """A new one, unfitted."""
        return build_regressor(self.estimator, self.params, seed)


class ScikitLearn(Regression[ScikitLearnSettings]):
    """From standardised predictors to the standardised anomaly.

    A fitted estimator could be stored only as a pickle. So the state holds the training rows and the
    calibration from the inner folds, and `predict` does the seeded fit on all those rows.
    """

    version = 1
    settings_type = ScikitLearnSettings

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.per_cell = not self.settings.pooled

    def fit(self, training: Training) -> None:
        table = np.ascontiguousarray(training.table(self.inputs).transpose(1, 2, 0))
        mean = mean_of_known(table, axis=2)
        sd = np.sqrt(mean_of_known((table - mean[..., None]) ** 2, axis=2))
        self.state = {"mean": mean, "sd": np.where(sd > 1e-12, sd, np.inf)}
        x, y = (
            self._features(training),
            np.ascontiguousarray(training.climate.standardise(training.observed).T),
        )
        rows = np.isfinite(y) & np.isfinite(x).all(axis=-1)
        fitted = rows.sum(axis=1) >= training.fold.fewest_years * training.task.per_year
        rows &= fitted[:, None]
        cells, seeds = np.arange(len(y)), training.cell_seeds >> np.uint64(33)
        if self.settings.pooled:
            drawn = np.argsort(seeds, kind="stable")
            cells = np.sort(drawn[fitted[drawn]][: self.settings.pooled_cells])
            seeds = np.array([training.seed])
        x, y, rows, scores = x[cells], y[cells], rows[cells], training.normal_scores.T[cells]
        # Pooled cells hold out the same years, or a year would be learned from the neighbours.
        among = rows.any(axis=0, keepdims=True) if self.settings.pooled else rows
        unseen = np.zeros(y.shape)
        for held_out in blocks_of_years(among, training.year, self.settings.inner_folds):
            for group, seed in self._groups(seeds):
                learn, test = (rows & ~held_out)[group], (rows & held_out)[group]
                unseen[group][test] = self._forecast(x[group][learn], y[group][learn], x[group][test], seed)
        shape = (1, -1) if self.settings.pooled else y.shape
        self.state |= calibrate(
            *(np.ascontiguousarray(one).reshape(shape) for one in (unseen, y, scores, rows))
        )
        self.state |= {"x": x, "y": y, "rows": rows, "seeds": seeds, "fitted": fitted}

    def predict(self, cases: Cases) -> Distribution:
        state, climate, new = self.state, cases.climate, self._features(cases)
        known = np.isfinite(new).all(axis=-1) & state["fitted"][:, None]
        anomaly = np.full(known.shape, np.nan)
        for group, seed in self._groups(state["seeds"]):
            x, y = (state[name][group][state["rows"][group]] for name in ("x", "y"))
            anomaly[group][known[group]] = self._forecast(x, y, new[group][known[group]], seed)
        reasons = {climate.never_varies: ~climate.varies, "too few complete years": ~state["fitted"]}
        return or_climatology(calibrated(state, anomaly.T, climate), climate, reasons)

    def _features(self, cases: Cases) -> np.ndarray:
        """`(cell, row, feature)`. A pooled estimator is also told each cell's place and usual amount."""
        x = ((cases.table(self.inputs) - self.state["mean"]) / self.state["sd"]).transpose(1, 0, 2)
        x = np.broadcast_to(x, (len(cases.cells), *x.shape[1:]))
        if not self.settings.pooled:
            return x
        lon, usual = np.radians(cases.cells.lon), cases.season_climate.mean.mean(axis=0)
        own = np.column_stack(
            [cases.cells.lat, np.sin(lon), np.cos(lon), np.sign(usual) * np.sqrt(np.abs(usual))]
        )
        own -= mean_of_known(own)
        own = np.nan_to_num(own / np.maximum(np.sqrt(mean_of_known(own**2)), 1e-9))
        return np.concatenate([x, np.repeat(own[:, None], len(cases), axis=1)], axis=-1)

    def _groups(self, seeds: np.ndarray) -> Iterator[tuple[slice, int]]:
        """The cells of each estimator, and its seed."""
        for number, seed in enumerate(seeds):
            yield slice(None) if self.settings.pooled else slice(number, number + 1), int(seed)

    def _forecast(self, x: np.ndarray, y: np.ndarray, new: np.ndarray, seed: int) -> np.ndarray:
        """The forecasts for `new` `(row, feature)` of a fit to `x` and `y`, kept within the range of `y`."""
        from sklearn.utils import get_tags

        if not (len(y) and len(new)):
            return np.zeros(len(new))
        name, estimator = self.settings.estimator, self.settings.regressor(seed)
        try:
            # Thousands of small fits would repeat each warning, and the calibration judges them anyway.
            with warnings.catch_warnings(action="ignore"):
                wants = get_tags(estimator).target_tags
                floor = y.min() - 1 if wants.positive_only else 0
                estimator.fit(x, (y - floor) if wants.single_output else (y - floor)[:, None])
                forecast = np.ravel(estimator.predict(new)) + floor
        except (ValueError, TypeError, AttributeError, ArithmeticError) as error:
            raise self.fault(
                f"{name} cannot be fitted to {len(y)} rows of {x.shape[1]} predictors: {error} Change params."
            ) from error
        return np.clip(np.nan_to_num(forecast), y.min(), y.max())


def with_regressor(given: Any) -> type[ScikitLearn]:
    """A kind that fits clones of this regressor. Only Python can give one: a study file runs no code."""
    from sklearn.base import clone

    unseeded = [
        key for key, value in given.get_params().items() if key.endswith("random_state") and value is None
    ]

    class GivenSettings(ScikitLearnSettings):
        estimator: str = type(given).__name__

        def regressor(self, seed: int) -> Any:
            regressor: Any = clone(given)
            return regressor.set_params(**dict.fromkeys(unseeded, seed) | self.params)

    class Given(ScikitLearn):
        settings_type = GivenSettings

    return Given
