"""What `auto` reads of a study, and what it says of each forecast."""

from dataclasses import dataclass, fields

import numpy as np

from ...studies.seasons import Task
from ...studies.section import Names
from ..base import Model, Needs, Settings
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Climatological, Distribution, NormalScores, or_climatology
from ..dynamical.raw import mean_and_sd, standardise
from ..fields.eofs import Eofs
from ..folds.climate import Climate
from ..predictors import Predictor, Term
from ..state import nest, unnest
from .fit import Sample, anomalies, fit, spread, system_shifts

# An index is also read as its mean over 6 months that end 3 months earlier, which shows where it is heading.
_EARLIER_LAG, _EARLIER_MONTHS, _EARLIER_SHARE = 3, 6, 0.4
# The shares of a field's leading EOFs, where an index's newest month has 1.
_MODE_SHARES = (2.0, 1.0, 0.7, 0.5, 0.4, 0.3)
# The share of the training target that comes from the seasons a month earlier and later.
_ADJACENT_SHARE = 0.5
_FARTHEST_SCORE = 3.0


class AutoSettings(Settings):
    """Each list is by default all that the study has."""

    indices: Names | None = None
    fields: Names | None = None
    dynamical: Names | None = None


@dataclass(frozen=True)
class Column:
    name: str
    source: str
    share: float


class Auto(Model[AutoSettings]):
    """The state keeps the training sample, so that a forecast can be refitted without a late source."""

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
        self.state = self._learn_sources(training)
        sample = self._sample(training)
        self.state |= nest({"sample": {part.name: getattr(sample, part.name) for part in fields(sample)}})
        if sample.neighbours().anchors.size:
            everything = np.ones(len(sample.source), bool), np.ones(len(sample.systems), bool)
            self.state |= nest({"fit": fit(sample, *everything)})

    def predict(self, cases: Cases) -> Distribution:
        climate = cases.climate
        if not unnest(self.state, "fit"):
            return or_climatology(Climatological(climate), climate, {"rain never varies": np.array(True)})
        sample, x, systems = Sample(**unnest(self.state, "sample")), self._known(cases), self._systems(cases)
        needs, year = self.needs(), cases.year
        names = [*needs.indices, *needs.fields, *needs.systems]
        first_columns = np.unique(sample.source, return_index=True)[1]
        learned = _present(sample.x[:, first_columns], sample.systems).any(axis=0)
        arrived = _present(x[:, first_columns], systems) & learned
        # By source, the trend last.
        shifts = np.zeros((len(names) + 1, *climate.mean.shape), "float32")
        scale = np.ones(climate.mean.shape)
        for kept in np.unique(arrived, axis=0):
            rows, state = (arrived == kept).all(axis=1), unnest(self.state, "fit")
            if (kept != learned).any():
                state = fit(sample, kept[sample.source], kept[len(first_columns) :])
            anomaly = anomalies(state, x[rows], year[rows])
            for column, source in enumerate([*sample.source, -1]):
                shifts[source, rows] += np.outer(anomaly[:, column], state["coefficients"][:, column])
            shifts[len(first_columns) : -1, rows] = system_shifts(state, sample, systems[:, rows])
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
        named = [(column.name, column.source) for column in self._columns()] + [("trend", None)]
        named += [(name, name) for name in self.needs().systems]
        slopes = [*state["coefficients"].T, *np.outer(state["system_weights"], state["system_slope"])]
        return [
            Term(name, slope * varies, source=source)
            for (name, source), slope in zip(named, slopes, strict=True)
            if slope.any()
        ]

    def _columns(self) -> list[Column]:
        """In the order of `_known`. A source's first column says whether it has arrived."""
        columns = []
        for name in self.needs().indices:
            columns += [Column(name, name, 1.0), Column(f"{name}_earlier", name, _EARLIER_SHARE)]
        for name in self.needs().fields:
            columns += [Column(f"{name}_eof{i + 1}", name, share) for i, share in enumerate(_MODE_SHARES)]
        return columns

    def _learn_sources(self, training: Training) -> dict[str, np.ndarray]:
        state = {}
        for number, name in enumerate(self.needs().fields):
            anomaly = training.field_anomaly(name)
            area = np.cos(np.radians(training.record.fields[name].lat))
            state |= Eofs.learn(anomaly, area, len(_MODE_SHARES)).to_state(f"field{number}")
        for number, name in enumerate(self.needs().systems):
            state |= nest({f"system{number}": mean_and_sd(training.ensemble_mean(name), training)})
        return state

    def _known(self, cases: Cases) -> np.ndarray:
        """`(row, column)`: the indices and the fields' loadings at each issue."""
        columns = [np.empty((len(cases), 0))]
        for name in self.needs().indices:
            earlier = Predictor("index", name, cases.newest_lag(name) + _EARLIER_LAG, _EARLIER_MONTHS)
            columns += [cases.values(Predictor("index", name)), cases.values(earlier)]
        for number, name in enumerate(self.needs().fields):
            eofs = Eofs.from_state(self.state, f"field{number}")
            absent = (0, 0), (0, len(_MODE_SHARES) - len(eofs))
            columns.append(np.pad(eofs.loadings(cases.field_anomaly(name)), absent, constant_values=np.nan))
        return np.column_stack(columns)

    def _systems(self, cases: Cases) -> np.ndarray:
        """`(system, row, cell)`: the ensemble means, in deviations of each system's own climate."""
        systems = np.empty((len(self.needs().systems), len(cases), len(cases.cells)), "float32")
        for number, name in enumerate(self.needs().systems):
            means = standardise(unnest(self.state, f"system{number}"), cases.ensemble_mean(name), cases)
            systems[number] = np.clip(means, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        return systems

    def _sample(self, training: Training) -> Sample:
        columns, x = self._columns(), self._known(training)
        during = np.full(x.shape, np.nan)
        for number, name in enumerate(self.needs().indices):
            during[:, 2 * number] = _during_target(training, name)
        fewest = training.fold.fewest_years * training.task.per_year
        for values in (x, during):
            values[:, np.isfinite(values).sum(axis=0) < fewest] = np.nan
        needs = self.needs()
        widths = [2] * len(needs.indices) + [len(_MODE_SHARES)] * len(needs.fields)
        return Sample(
            scores=_scores(
                training, adjacent=not (self.study.quantity.from_daily_rain or training.fold.rules.detrend)
            ),
            area=training.cells.area,
            wet=~training.climate.dry.all(axis=0),
            year=training.year,
            reference=np.isin(training.year, training.fold.climatology),
            x=x,
            during=during,
            source=np.repeat(np.arange(len(widths)), widths),
            share=np.array([column.share for column in columns]),
            systems=self._systems(training),
        )


def _present(x: np.ndarray, systems: np.ndarray) -> np.ndarray:
    """`(row, source)` from `x` `(row, source)` and `systems` `(system, row, cell)`."""
    return np.hstack([np.isfinite(x), np.isfinite(systems).any(axis=2).T])


def _during_target(training: Training, index: str) -> np.ndarray:
    """An index's mean over each training target's own months, where it is known by the fold's end."""
    months = training.task.months
    later = training.forecasting(
        training.record, training.target_start + months - 1 + training.newest_lag(index)
    )
    values = later.values(Predictor("index", index, months=months))
    return np.where(later.issued <= training.fold.before, values, np.nan)


def _scores(training: Training, *, adjacent: bool) -> np.ndarray:
    """The rain's normal scores `(row, cell)`, with a share from the adjacent seasons (Kharin et al. 2017)."""
    scores = np.where(training.climate.varies, training.normal_scores, np.nan)
    months = training.task.months
    # A shorter target has fewer months in common with its neighbours.
    share = min(_ADJACENT_SHARE, (months - 1) / 4) * adjacent
    pooled = (1 - share) * scores
    for shift in (-1, 1) if share else ():
        totals = training.record.totals(training.target_start + shift, months)
        climate = Climate.learn(totals[:, None], fewest=training.fold.fewest_years).rows(training.position)
        other = np.where(climate.varies, climate.normal_score(totals), np.nan)
        pooled += share / 2 * np.where(np.isnan(other), scores, other)
    return np.clip(pooled, -_FARTHEST_SCORE, _FARTHEST_SCORE).astype("float32")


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
