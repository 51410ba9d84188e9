"""`auto` for a window of days: ensembles, the last weeks and indices, in regressions that pool starts."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...studies.months import DAYS, MONTHS, in_year
from ...studies.quantities import RAIN
from ...studies.seasons import Task
from ...studies.section import Names
from ..base import Model, Needs
from ..cases import Cases, Training
from ..combined.combination import absence_notes
from ..distributions import Distribution, NormalScores, or_climatology
from ..dynamical.raw import SystemSettings, mean_and_sd, standardise
from ..dynamical.signal import learn_signal, signal
from ..folds.climate import moments
from ..folds.record import mean_of_known
from ..predictors import Predictor, Term
from ..state import nest, unnest
from . import pooling

_PAST_DAYS = (30, 5)
_FARTHEST_SCORE = 3.0
# The prior deviation of a slope. Rain has a shorter memory than other quantities.
_PRIOR, _PRIOR_OF_PAST_RAIN = 0.3, 0.15
_LEAST_VARIANCE = 0.02


class WindowSettings(SystemSettings):
    """Each list is by default all that the study has."""

    dynamical: Names | None = Field(default=None, description="The systems to read. By default, all.")
    indices: Names | None = Field(default=None, description="The indices to read. By default, all.")


@dataclass(frozen=True)
class _Column:
    """A predictor that each place has its own value of. `system` numbers its system, and is otherwise -1."""

    name: str
    source: str | None
    prior: float = _PRIOR
    system: int = -1


class AutoWindows(Model[WindowSettings]):
    """First the predictors that each place has, then daily and then monthly indices for what those leave.

    The state keeps sums of products, by the set of systems that a row had. A forecast is solved from the
    rows that had all of its own systems, so a late or a short-lived system needs no new fit.
    """

    version = 1
    settings_type = WindowSettings
    optional_sources = True
    by_tile = True

    def needs(self) -> Needs:
        systems = self.study.dynamical if self.settings.dynamical is None else self.settings.dynamical
        return Needs(self.chosen_indices(self.settings.indices), systems=tuple(dict.fromkeys(systems)))

    def predictors(self, cases: Cases) -> list[Predictor]:
        systems = [Predictor("system", name) for name in self.needs().systems]
        return [*self._indices(cases), *systems, cases.own_past(months=_PAST_DAYS[0])]

    def fit(self, training: Training) -> None:
        self.state = nest({name: learn_signal(name, training) for name in self.needs().systems})
        for days in _PAST_DAYS:
            past = training.values(training.own_past(months=days))
            self.state |= nest({f"past {days}": mean_and_sd(past, training)})
        known = np.isfinite(training.normal_scores) & training.climate.varies
        y = (
            np.where(known, training.normal_scores, 0)
            .clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
            .astype("float32")
        )
        near = self.state["near"] = pooling.neighbourhoods(y, training.cells.area)
        self.state["years"] = np.array([training.fold.train[0], training.fold.train[-1]])
        x, month = self._local(training), _month(training)
        sets, which = np.unique(self._arrived(x), axis=0, return_inverse=True)
        own = [which == number for number in range(len(sets))]
        sums = [
            pooling.products(np.nan_to_num(x[:, rows]), y[rows], known[rows], month[rows]) for rows in own
        ]
        # Windows that overlap repeat one another, so each tells less.
        gap = np.median(np.diff(training.target_start)) if len(training) > 1 else np.inf
        self.state |= {
            "sets": sets,
            "set_years": np.array([np.isin(training.fold.train, training.year[rows]) for rows in own]),
            "sums": np.array([pooling.pooled(one, near) for one in sums], "float32"),
            "penalty": (1 + training.task.length / gap) / np.array([one.prior for one in self._columns]) ** 2,
            "fewest_years": np.array(training.fold.fewest_years),
        }
        self._fit_indices(training, (y - self._from_local(x, month)[0].sum(axis=0)) * known)

    def _fit_indices(self, training: Training, left: np.ndarray) -> None:
        indices, month = self._indices(training), _month(training)
        values = training.table(indices)[:, 0]
        _, mean, sd = moments(values, training.fewest_rows)
        sd = np.where(sd > 0, sd, np.nan)
        x, gain = np.nan_to_num((values - mean) / sd), 0.0
        slopes = np.zeros((12, len(indices), left.shape[1]))
        for clock in (DAYS, MONTHS):
            own = np.flatnonzero(
                [training.clock_of(one) == clock for one in indices] & np.isfinite(sd) if indices else []
            )
            if len(own):
                slopes[:, own], more = pooling.index_slopes(
                    x[:, own], left, training.year, month, self.state["near"]
                )
                left, gain = left - sum(x[:, [at]] * slopes[month, at] for at in own), gain + more
        names = np.array([[one.name, one.source] for one in indices], dtype=str).reshape(-1, 2)
        self.state |= nest(
            {"by index": {"names": names, "mean": mean, "sd": sd, "slopes": slopes, "gain": np.array(gain)}}
        )

    def predict(self, cases: Cases) -> Distribution:
        climate, month, fit = cases.climate, _month(cases), unnest(self.state, "by index")
        shifts, variance, used = self._from_local(self._local(cases), month)
        indices = self._indices(cases)
        x = (cases.table(indices)[:, 0] - fit["mean"]) / fit["sd"]
        by_source: dict[str | None, np.ndarray] = {}
        for source, shift in (
            *((column.source, shift) for column, shift in zip(self._columns, shifts, strict=True)),
            *(
                (one.source, np.nan_to_num(x[:, [at]]) * fit["slopes"][month, at])
                for at, one in enumerate(indices)
            ),
        ):
            by_source[source] = by_source.get(source, 0) + np.where(climate.varies, shift, np.nan)
        present = dict(zip(self.needs().systems, used.T, strict=True))
        present |= {one.source: np.isfinite(x[:, at]) for at, one in enumerate(indices)}
        note = absence_notes(
            [*present, ""], np.array([*present.values(), np.ones(len(cases), bool)])[..., None]
        )
        drivers = [
            Term(source or "trend", shift[row], "driver", source, int(start))
            for row, start in enumerate(() if cases.fold.test else cases.target_start)
            for source, shift in by_source.items()
            if source not in present or present[source][row]
        ]
        variance -= fit["gain"] * np.isfinite(x).all(axis=1, keepdims=True)
        # The climatology's mean and deviation are themselves estimates, from so many separate windows.
        variance += 2 / (len(cases.fold.climatology) * (1 + np.ptp(DAYS.nearby) / cases.task.length))
        centre, scale = (
            np.sum([*by_source.values()], axis=0, dtype=float),
            np.sqrt(np.maximum(variance, _LEAST_VARIANCE)),
        )
        forecast = NormalScores(
            centre, scale, climate, note=note.repeat(len(cases.cells), axis=1), terms=drivers
        )
        return or_climatology(forecast, climate, {climate.never_varies: ~climate.varies})

    def terms(self, task: Task) -> list[Term]:
        """The normal score per deviation of each predictor, as a mean over the months of issue."""
        months = np.unique(in_year(DAYS.convert(task.middles([1970]) - task.lead, MONTHS)))
        slopes, *_ = self._solved(np.ones(len(self.needs().systems), bool))
        fit = unnest(self.state, "by index")
        named = [(one.name, one.source) for one in self._columns] + fit["names"].tolist()
        weights = [*slopes[months].mean(axis=0).T, *fit["slopes"][months].mean(axis=0)]
        return [
            Term(name, weight, source=source)
            for (name, source), weight in zip(named, weights, strict=True)
            if weight.any()
        ]

    @property
    def _columns(self) -> list[_Column]:
        quantity = self.study.quantity
        prior = _PRIOR_OF_PAST_RAIN if quantity is RAIN else _PRIOR
        return [
            *(
                _Column(name + form, name, system=number)
                for number, name in enumerate(self.needs().systems)
                for form in ("", "_nearby")
            ),
            *(_Column(f"{quantity.name}_{days}_days", quantity.name, prior) for days in _PAST_DAYS),
            *[_Column("trend", None)] * (quantity.baseline == "trend"),
        ]

    def _local(self, cases: Cases) -> np.ndarray:
        """`(column, row, cell)`: the values of the `_columns`, in deviations; NaN where missing."""

        def nearby(values: np.ndarray) -> np.ndarray:
            weight = np.isfinite(values).astype("float32") @ self.state["near"]
            return (
                np.nan_to_num(values).astype("float32")
                @ self.state["near"]
                / np.where(weight > 0.2, weight, np.nan)
            )

        columns = []
        for name in self.needs().systems:
            own = signal(name, unnest(self.state, name), cases)
            columns += [own, nearby(own)]
        for days in _PAST_DAYS:
            past = standardise(
                unnest(self.state, f"past {days}"), cases.values(cases.own_past(months=days)), cases
            )
            past = past.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
            columns.append(mean_of_known(np.stack([past, nearby(past)])))
        if self.study.quantity.baseline == "trend":
            first, last = self.state["years"]
            years = (cases.year - np.mean(cases.fold.climatology)) / np.arange(first, last + 1).std()
            columns.append(np.broadcast_to(years[:, None], columns[0].shape))
        return np.array(columns, "float32")

    def _indices(self, cases: Cases) -> list[Predictor]:
        return [
            Predictor("index", name, component=component)
            for name in self.needs().indices
            for component in range(cases.record.indices[name].components)
        ]

    def _arrived(self, x: np.ndarray) -> np.ndarray:
        """`(row, system)`: whether each row has each system's run."""
        return np.isfinite(x[: 2 * len(self.needs().systems) : 2]).sum(axis=2).T > 0

    def _solved(self, systems: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`pooling.solve` with those of these systems that share enough years, and which they are."""
        sets, years, fewest = self.state["sets"], self.state["set_years"], self.state["fewest_years"]
        kept = np.zeros(len(systems), bool)
        for number in np.flatnonzero(systems):
            kept[number] = True
            kept[number] = years[sets[:, kept].all(axis=1)].any(axis=0).sum() >= fewest
        used = np.array([one.system < 0 or kept[one.system] for one in self._columns])
        sums = self.state["sums"][sets[:, kept].all(axis=1)].sum(axis=0, dtype=float)
        return *pooling.solve(sums, self.state["penalty"], used), kept

    def _from_local(self, x: np.ndarray, month: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shifts `(column, row, cell)`, the variance left, and the systems used `(row, system)`."""
        arrived, shifts, variance = self._arrived(x), np.empty_like(x), np.empty(x.shape[1:])
        used = np.empty_like(arrived)
        for systems in np.unique(arrived, axis=0):
            rows = (arrived == systems).all(axis=1)
            slopes, left, used[rows] = self._solved(systems)
            own = np.moveaxis(slopes.astype("float32"), -1, 0)[:, month[rows]]
            shifts[:, rows] = own * np.nan_to_num(x[:, rows])
            # What a missing value would have explained stays unexplained.
            variance[rows] = left[month[rows]] + (own * np.isnan(x[:, rows])).sum(axis=0) ** 2
        return shifts, variance, used


def _month(cases: Cases) -> np.ndarray:
    return in_year(DAYS.convert(cases.issued, MONTHS))
