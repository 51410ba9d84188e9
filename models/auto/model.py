"""`auto` behind the model interface: going on without a late source, and saying what drove a forecast."""

from dataclasses import fields

import numpy as np

from ...studies.seasons import Task
from ...studies.section import Names
from ..base import Model, Needs, Settings
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Climatological, Distribution, NormalScores, or_climatology
from ..predictors import Predictor, Term
from ..state import nest, unnest
from .fit import Sample, anomalies, fit, spread, system_shifts
from .inputs import Inputs


class AutoSettings(Settings):
    """Each list is by default all that the study has."""

    indices: Names | None = None
    fields: Names | None = None
    dynamical: Names | None = None


class Auto(Model[AutoSettings]):
    """The state keeps the training sample, so that a forecast can be refitted without a late source."""

    version = 1
    settings_type = AutoSettings
    optional_sources = True

    def needs(self) -> Needs:
        settings, study = self.settings, self.study
        return Needs(
            self.chosen_indices(settings.indices),
            tuple(dict.fromkeys(study.fields if settings.fields is None else settings.fields)),
            tuple(dict.fromkeys(study.dynamical if settings.dynamical is None else settings.dynamical)),
        )

    def predictors(self, cases: Cases) -> list[Predictor]:
        needs = self.needs()
        indices = [Predictor("index", name) for name in needs.indices]
        return indices + [Predictor("system", name) for name in needs.systems]

    def fit(self, training: Training) -> None:
        inputs = Inputs.learn(self.needs(), training)
        sample = inputs.sample(training)
        self.state = inputs.state | nest(
            {"sample": {part.name: getattr(sample, part.name) for part in fields(sample)}}
        )
        if sample.neighbours.anchors.size:
            self.state |= nest(
                {"fit": fit(sample, np.asarray(_present(sample, sample.x, sample.systems).any(axis=0)))}
            )

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        if not unnest(self.state, "fit"):
            return or_climatology(Climatological(climate), climate, {"rain never varies": np.array(True)})
        needs, sample = self.needs(), Sample(**unnest(self.state, "sample"))
        inputs = Inputs(needs, self.state)
        x, systems = inputs.known(cases), inputs.systems(cases)
        names = [*needs.indices, *needs.fields, *needs.systems]
        learned = np.asarray(_present(sample, sample.x, sample.systems).any(axis=0))
        arrived = _present(sample, x, systems) & learned
        # By source, the trend last.
        shifts = np.zeros((len(names) + 1, *climate.mean.shape), "float32")
        scale = np.ones(climate.mean.shape)
        for kept in {row.tobytes(): row for row in arrived}.values():
            rows, state = (arrived == kept).all(axis=1), unnest(self.state, "fit")
            if (kept != learned).any():
                state = fit(sample, kept)
            anomaly = anomalies(state, x[rows], cases.year[rows])
            for column, source in enumerate([*sample.source, *sample.source, -1]):
                shifts[source, rows] += np.outer(anomaly[:, column], state["coefficients"][:, column])
            shifts[len(names) - len(systems) : -1, rows] = system_shifts(state, sample, systems[:, rows])
            scale[rows] = spread(state, anomaly)
        shifts = np.where(climate.varies, shifts, np.nan)
        present = np.column_stack([arrived, np.ones(len(cases), bool)]).T
        note = absence_notes([*names, "trend"], present[..., None])
        forecast = NormalScores(
            shifts.sum(axis=0, dtype=float),
            scale,
            climate,
            note=np.repeat(note, len(cases.cells), axis=1),
            terms=_drivers(names, shifts, present, cases),
        )
        return or_climatology(forecast, climate, {"rain never varies": ~climate.varies})

    def terms(self, task: Task) -> list[Term]:
        """The rain's normal score per deviation of each predictor."""
        if not (state := unnest(self.state, "fit")):
            return []
        varies = np.where(np.isfinite(self.state["sample.scores"]).any(axis=0), 1, np.nan)
        needs = self.needs()
        series = Inputs(needs, self.state).series
        named: list[tuple[str, str | None]] = [
            *((name + form, source) for form in ("", "_earlier") for name, source in series),
            ("trend", None),
            *((name, name) for name in needs.systems),
        ]
        slopes = [*state["coefficients"].T, *np.outer(state["system_weights"], state["system_slope"])]
        return [
            Term(name, slope * varies, source=source)
            for (name, source), slope in zip(named, slopes, strict=True)
            if slope.any()
        ]


def _present(sample: Sample, x: np.ndarray, systems: np.ndarray) -> np.ndarray:
    """`(row, source)`: whether each row has an index's newest month, a field's first EOF, a system's run."""
    first_columns = np.unique(sample.source, return_index=True)[1]
    return np.hstack([np.isfinite(x[:, first_columns]), np.isfinite(systems).any(axis=2).T])


def _drivers(names: list[str], shifts: np.ndarray, present: np.ndarray, cases: Cases) -> list[Term]:
    """Each source's shift of each forecast: its mean over the wet cells and, for an issue, its map."""
    area = np.where(cases.climate.dry | np.isnan(shifts[0]), 0, cases.cells.area)
    means = (np.nan_to_num(shifts) * area).sum(axis=2) / np.maximum(area.sum(axis=1), 1e-30)
    terms = []
    for number, row in np.argwhere(present):
        source = names[number] if number < len(names) else None
        weights = [float(means[number, row])] + [shifts[number, row]] * (not cases.fold.test)
        start = int(cases.target_start[row])
        terms += [Term(source or "trend", weight, "driver", source, start) for weight in weights]
    return terms
