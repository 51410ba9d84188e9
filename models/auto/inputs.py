"""What `auto` reads of a fold: series from the indices and the fields, the systems' means, and the rain."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..base import Needs
from ..cases import Cases, Training
from ..dynamical.raw import mean_and_sd, standardise
from ..fields.eofs import Eofs
from ..folds.climate import Climate
from ..folds.forecast_field import ForecastField
from ..folds.record import mean_of_known
from ..predictors import forecast_name
from ..state import State, nest, unnest
from .fit import Sample
from .neighbours import Neighbours
from .relevance import detrended, ties

_MODES = 6
# A forecast field that gives this many of the usual indices is read through them alone: its EOFs add noise.
_ENOUGH_INDICES = 4
# A series is also read as its mean over 6 months that end 3 months earlier, which shows where it is heading.
_EARLIER_LAG, _EARLIER_MONTHS = 3, 6
# The share of the training target that comes from the seasons a month earlier and later.
_ADJACENT_SHARE = 0.5
# The other seasons: three months each, starting this long before the target, in about this many cells.
_OTHER_SEASONS, _OTHER_CELLS = (3, 6, 9), 200
_FARTHEST_SCORE = 3.0


@dataclass(frozen=True)
class Inputs:
    """A series is an index, the loading of one of a field's EOFs, or an index that is only forecast.

    `state` holds the fields' EOFs, the systems' climates, and `derived` `(forecast, 3)`: for each index
    that is taken from a forecast field, the field, the index's usual name, and its series.
    """

    needs: Needs
    state: State

    @classmethod
    def learn(cls, needs: Needs, training: Training, *, derive: bool) -> "Inputs":
        state: State = {}
        derived = []
        for number, name in enumerate(needs.fields):
            source = training.record.fields[name]
            offered = source.indices if derive and isinstance(source, ForecastField) else {}
            for usual in offered:
                observed = [one for one in needs.indices if training.record.indices[one].usual == usual]
                derived += [(name, usual, series) for series in observed or [f"{usual} forecast"]]
            if len(offered) < _ENOUGH_INDICES:
                state |= _field_eofs(training, name, f"field{number}")
        for number, name in enumerate(needs.systems):
            state |= nest({f"system{number}": mean_and_sd(training.ensemble_mean(name), training)})
        return cls(needs, state | ({"derived": np.array(derived)} if derived else {}))

    @property
    def sources(self) -> list[str]:
        needs = self.needs
        return [*needs.indices, *needs.fields, *map(forecast_name, needs.forecasts), *needs.systems]

    @cached_property
    def series(self) -> list[tuple[str, int]]:
        """Each series' name, and its source's number: -1 where it is only forecast."""
        indices = self.needs.indices
        modes = [
            (f"{name}_eof{mode + 1}", len(indices) + number)
            for number, name in self._with_eofs
            for mode in range(_MODES)
        ]
        unobserved = dict.fromkeys((series, -1) for *_, series in self._derived if series not in indices)
        return [*((name, number) for number, name in enumerate(indices)), *modes, *unobserved]

    @cached_property
    def forecasts(self) -> list[tuple[str, int, int]]:
        """Each forecast's name, its series' number and its source's."""
        needs, series = self.needs, [name for name, _ in self.series]
        first = len(needs.indices) + len(needs.fields)
        given = [
            (forecast_name(name), needs.indices.index(name), first + number)
            for number, name in enumerate(needs.forecasts)
        ]
        return given + [
            (
                f"{field}_{name.removesuffix(' forecast')}",
                series.index(name),
                len(needs.indices) + needs.fields.index(field),
            )
            for field, _, name in self._derived
        ]

    @property
    def columns(self) -> list[tuple[str, str | None]]:
        """The name and the source of each column of `known`. A series that is only forecast has no source."""
        sources = [*self.sources, None]
        past = [(name + form, sources[source]) for form in ("", "_earlier") for name, source in self.series]
        return past + [(name, sources[source]) for name, _, source in self.forecasts]

    def known(self, cases: Cases) -> np.ndarray:
        """What each row's issue knows, laid out as `Sample.x`."""
        record = cases.record
        forecasts = [record.index_forecasts[name] for name in self.needs.forecasts]
        forecasts += [
            cast(ForecastField, record.fields[field]).indices[usual] for field, usual, _ in self._derived
        ]
        past = self._read(cases, 0, 1), self._read(cases, -_EARLIER_LAG, _EARLIER_MONTHS)
        return np.column_stack([*past, *map(cases.index_forecast, forecasts)])

    def systems(self, cases: Cases) -> np.ndarray:
        """`(system, row, cell)`: the ensemble means, in deviations of each system's own climate."""
        systems = np.empty((len(self.needs.systems), len(cases), len(cases.cells)), "float32")
        for number, name in enumerate(self.needs.systems):
            means = standardise(unnest(self.state, f"system{number}"), cases.ensemble_mean(name), cases)
            systems[number] = np.clip(means, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        return systems

    def sample(self, training: Training) -> Sample:
        task = training.task
        x, during = self.known(training), self._read(training, task.lead + task.months, task.months)
        for values in (x, during):
            values[:, np.isfinite(values).sum(axis=0) < training.fold.fewest_years * task.per_year] = np.nan
        return Sample(
            scores=_pooled_scores(training),
            area=training.cells.area,
            wet=np.asarray(~training.climate.dry.all(axis=0)),
            year=training.year,
            reference=np.isin(training.year, training.fold.climatology),
            source=np.array([source for _, source in self.series], "int64"),
            x=x,
            during=during,
            other_ties=self._other_ties(training),
            systems=self.systems(training),
            forecast_of=np.array([series for _, series, _ in self.forecasts], "int64"),
            forecast_source=np.array([source for *_, source in self.forecasts], "int64"),
        )

    @property
    def _derived(self) -> list[list[str]]:
        return self.state["derived"].tolist() if "derived" in self.state else []

    @property
    def _with_eofs(self) -> list[tuple[int, str]]:
        return [one for one in enumerate(self.needs.fields) if f"field{one[0]}_sd" in self.state]

    def _read(self, cases: Cases, later: int, months: int) -> np.ndarray:
        """`(row, series)`: means of the newest `months` known at an issue `later` months after each row's."""
        moved = replace(cases, target_start=cases.target_start + later) if later else cases
        found, first = np.full((len(cases), len(self.series)), np.nan), len(self.needs.indices)
        found[:, :first] = moved.indices(self.needs.indices, months)
        for number, name in self._with_eofs:
            # A forecast field speaks of the target alone.
            if (later, months) == (0, 1) or not isinstance(cases.record.fields[name], ForecastField):
                eofs = Eofs.from_state(self.state, f"field{number}")
                anomaly = moved.field_anomaly(name, months) / self.state[f"field{number}_sd"]
                found[:, first : first + len(eofs)] = eofs.loadings(anomaly)
            first += _MODES
        if later > 0:
            found[moved.issued > cases.fold.before] = np.nan
        return found

    def _other_ties(self, training: Training) -> np.ndarray:
        """`(series,)`: each one's tie to the rain in the rest of the training years, in standard errors."""
        step = 1 + len(training.cells) // _OTHER_CELLS
        record = training.record.take(slice(None, None, step)) if step > 1 else training.record
        starts = training.target_start[training.position == 0, None] - np.array(_OTHER_SEASONS)
        scores = _scores_of(record.totals(starts, 3), training)
        series = self._read(replace(training, target_start=starts.ravel()), training.task.lead + 3, 3)
        series = detrended(series.reshape(*starts.shape, len(self.series)), starts[:, 0] // 12)
        total = np.zeros(len(self.series))
        for season in range(len(_OTHER_SEASONS)):
            neighbours = Neighbours.of(scores[:, season], record.cells.area, np.ones(len(record.cells), bool))
            if neighbours.anchors.size:
                total += ties(series[:, season], neighbours)
        return total / np.sqrt(len(_OTHER_SEASONS))


def _field_eofs(training: Training, name: str, prefix: str) -> State:
    anomaly = training.field_anomaly(name)
    sd = np.sqrt(mean_of_known(anomaly**2))
    sd = np.where(sd > 1e-3 * np.nan_to_num(sd).max(initial=0), sd, np.nan)
    # Seasonal predictability comes mostly from the tropics: a point at 22 degrees counts half.
    cosine = np.cos(np.radians(training.record.fields[name].lat))
    return Eofs.learn(anomaly / sd, cosine * (cosine**8 + 0.02), _MODES).to_state(prefix) | {
        f"{prefix}_sd": sd
    }


def _scores_of(totals: np.ndarray, training: Training) -> np.ndarray:
    """Totals `(row, season, cell)` as normal scores of their own climatology; NaN where they never vary."""
    climate = Climate.learn(totals, fewest=training.fold.fewest_years)
    return np.where(climate.varies, climate.normal_score(totals), np.nan)


def _pooled_scores(training: Training) -> np.ndarray:
    """The target's normal scores `(row, cell)`, with a share from adjacent seasons (Kharin et al. 2017)."""
    scores = np.where(training.climate.varies, training.normal_scores, np.nan)
    record, months = training.record, training.task.months
    plain_totals = not record.quantity.from_daily_rain and record.trend is None
    # A shorter target has fewer months in common with its neighbours, and a single month none.
    share = min(_ADJACENT_SHARE, (months - 1) / 4) * plain_totals
    pooled = (1 - share) * scores
    if share:
        adjacent = _scores_of(record.totals(training.target_start[:, None] + [-1, 1], months), training)
        for other in adjacent.transpose(1, 0, 2):
            pooled += share / 2 * np.where(np.isnan(other), scores, other)
    return np.clip(pooled, -_FARTHEST_SCORE, _FARTHEST_SCORE).astype("float32")
