"""`auto` behind the model interface: going on without a late source, and saying what drove a forecast."""

from dataclasses import fields
from typing import Literal

import numpy as np
from pydantic import Field

from ...studies.seasons import Task
from ...studies.section import Names
from ..base import Model, Needs, Settings
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Climatological, Distribution, NormalScores, or_climatology
from ..folds.forecast_field import ForecastField
from ..predictors import Predictor, Term
from ..state import nest, unnest
from .fit import Sample, anomalies, fit, spread, system_shifts
from .inputs import Inputs


class AutoSettings(Settings):
    indices: Names | None = Field(
        default=None, description="The indices to read, with any forecasts of them. By default, all."
    )
    fields: Names | None = Field(default=None, description="The fields to read. By default, all.")
    dynamical: Names | None = Field(default=None, description="The systems to read. By default, all.")
    version: Literal[1, 2] = Field(
        default=2,
        # The declared version carries this into the identity of a forecast system.
        exclude=True,
        description="1 gives the numbers of release 0.2, which reads no forecasts of indices. The versions "
        "differ only where the model has systems, forecast fields or forecasts of indices.",
    )


class Auto(Model[AutoSettings]):
    """The state keeps the training sample, so that a forecast can be refitted without a late source."""

    settings_type = AutoSettings
    optional_sources = True

    @property
    def version(self) -> int:
        """With observations alone the versions give the same numbers, and so count as one."""
        needs = self.needs()
        forecast_field = any(one.forecast for name, one in self.study.fields.items() if name in needs.fields)
        return self.settings.version if needs.systems or needs.forecasts or forecast_field else 1

    def needs(self) -> Needs:
        settings, study = self.settings, self.study
        indices = self.chosen_indices(settings.indices)
        return Needs(
            indices,
            tuple(dict.fromkeys(study.fields if settings.fields is None else settings.fields)),
            tuple(dict.fromkeys(study.dynamical if settings.dynamical is None else settings.dynamical)),
            tuple(name for name in indices if name in study.index_forecasts and settings.version > 1),
        )

    def predictors(self, cases: Cases) -> list[Predictor]:
        return predictors_of(self.needs())

    def read_field(self, cases: Cases, name: str) -> np.ndarray:
        """A forecast field's indices serve even where its periods cover only part of the target."""
        source = cases.record.fields[name]
        derived = source.indices if isinstance(source, ForecastField) and self.settings.version > 1 else {}
        return np.column_stack([cases.field_anomaly(name), *map(cases.index_forecast, derived.values())])

    def fit(self, training: Training) -> None:
        inputs = Inputs.learn(self.needs(), training, derive=self.settings.version > 1)
        sample = inputs.sample(training)
        self.state = inputs.state | nest(
            {"sample": {part.name: getattr(sample, part.name) for part in fields(sample)}}
        )
        if sample.neighbours.anchors.size:
            self.state |= nest({"fit": fit(sample, _learned(inputs, sample), self.settings.version)})

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        if not (whole_fit := unnest(self.state, "fit")):
            return or_climatology(Climatological(climate), climate, {climate.never_varies: np.array(True)})
        inputs, sample = Inputs(self.needs(), self.state), Sample(**unnest(self.state, "sample"))
        x, systems, names = inputs.known(cases), inputs.systems(cases), inputs.sources
        learned = _learned(inputs, sample)
        arrived = _present(inputs, sample, x, systems) & learned
        # By source, the trend last.
        shifts = np.zeros((len(names) + 1, *climate.mean.shape), "float32")
        scale = np.ones(climate.mean.shape)
        for kept in {row.tobytes(): row for row in arrived}.values():
            rows = (arrived == kept).all(axis=1)
            state = whole_fit if (kept == learned).all() else fit(sample, kept, self.settings.version)
            anomaly = anomalies(state, x[rows], cases.year[rows])
            own = np.zeros((len(shifts), *scale[rows].shape), "float32")
            for column, source in enumerate([*sample.column_source.tolist(), -1]):
                own[source] += anomaly[:, column, None] * state["coefficients"][:, column]
            own[len(names) - len(systems) : -1] = system_shifts(state, sample, systems[:, rows])
            shifts[:, rows], scale[rows] = own, spread(state, anomaly)
        shifts = np.where(climate.varies, shifts, np.nan)
        present = np.column_stack([arrived, np.ones(len(cases), bool)]).T
        note = None if present.all() else absence_notes([*names, "trend"], present[..., None])
        forecast = NormalScores(
            shifts.sum(axis=0, dtype=float),
            scale,
            climate,
            note=None if note is None else np.repeat(note, len(cases.cells), axis=1),
            terms=_drivers(names, shifts, present, cases),
        )
        return or_climatology(forecast, climate, {climate.never_varies: ~climate.varies})

    def terms(self, task: Task) -> list[Term]:
        """The rain's normal score per deviation of each predictor."""
        if not (state := unnest(self.state, "fit")):
            return []
        varies = np.where(np.isfinite(self.state["sample.scores"]).any(axis=0), 1, np.nan)
        inputs = Inputs(self.needs(), self.state)
        named = [*inputs.columns, ("trend", None), *((name, name) for name in inputs.needs.systems)]
        slopes = [*state["coefficients"].T, *np.outer(state["system_weights"], state["system_slope"])]
        return [
            Term(name, slope * varies, source=source)
            for (name, source), slope in zip(named, slopes, strict=True)
            if slope.any()
        ]


def predictors_of(needs: Needs) -> list[Predictor]:
    return [
        *(Predictor("index", name) for name in needs.indices),
        *(Predictor("forecast", name) for name in needs.forecasts),
        *(Predictor("system", name) for name in needs.systems),
    ]


def _present(inputs: Inputs, sample: Sample, x: np.ndarray, systems: np.ndarray) -> np.ndarray:
    """`(row, source)`: whether each row has a series' newest month, a forecast, or a system's run."""
    columns = np.concatenate([sample.source, np.full(len(sample.source), -1), sample.forecast_source])
    own = columns[:, None] == np.arange(len(inputs.sources) - len(systems))
    return np.hstack([np.isfinite(x) @ own, np.isfinite(systems).any(axis=2).T])


def _learned(inputs: Inputs, sample: Sample) -> np.ndarray:
    return np.asarray(_present(inputs, sample, sample.x, sample.systems).any(axis=0))


def _drivers(names: list[str], shifts: np.ndarray, present: np.ndarray, cases: Cases) -> list[Term]:
    """Each source's shift of each forecast: its mean over the wet cells and, for an issue, its map."""
    area = np.where(cases.climate.dry | np.isnan(shifts[0]), 0, cases.cells.area)
    means = (np.nan_to_num(shifts) * area).sum(axis=2) / np.maximum(area.sum(axis=1), 1e-30)
    terms = []
    for number, row in np.argwhere(present).tolist():
        source = names[number] if number < len(names) else None
        weights = [float(means[number, row])] + [shifts[number, row]] * (not cases.fold.test)
        start = int(cases.target_start[row])
        terms += [Term(source or "trend", weight, "driver", source, start) for weight in weights]
    return terms
