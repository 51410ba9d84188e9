"""The validation schemes: which years a fit may learn from, and which it must forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...studies.errors import InputError
from ...studies.months import label
from ...studies.seasons import Task
from ...studies.study import Study
from .climate import fewest_years
from .record import Record

_NEVER = 10**6
# A held-out forecast's predictors mostly lie within this many months before its issue.
_PREDICTOR_MONTHS = 3


def target_starts(task: Task, years: Sequence[int]) -> np.ndarray:
    return np.add.outer(12 * (np.array(years, dtype="int64") - 1970), task.target_starts(1970)).ravel()


@dataclass(frozen=True)
class Rules:
    """The study's settings that every fit obeys.

    `driest` is set for a fit that sees only some cells. It gives, for each target of the season, the mean
    rain and the id of the last cell that `drop_driest` takes from the whole domain.
    """

    seed: int = 0
    min_years: int = 10
    dry_mm: float = 1.0
    drop_driest: float = 0.0
    detrend: bool = False
    driest: tuple[tuple[float, int], ...] | None = None

    @classmethod
    def of(cls, study: Study) -> "Rules":
        validation = study.validation
        return cls(
            study.seed,
            validation.min_years,
            study.quality.dry_mm,
            study.domain.drop_driest,
            validation.detrend,
        )


@dataclass(frozen=True)
class Fold:
    """Years are the years in which seasons start. `held_out` includes `test`.

    Nothing observed from the month `before` on is visible to the fit. `serves` lists every task where one
    fit serves them all, so that the held-out years are hidden in all their seasons.
    """

    task: Task
    train: tuple[int, ...]
    climatology: tuple[int, ...]
    test: tuple[int, ...] = ()
    held_out: tuple[int, ...] = ()
    before: int = _NEVER
    rules: Rules = Rules()
    serves: tuple[Task, ...] = ()

    @property
    def key(self) -> str:
        """A name for the fold that depends on no data. Seeds derive from it."""
        task = "all" if self.serves else self.task
        return f"{self.rules.seed}|{task}|{self.held_out}|{self.before}"

    @property
    def fewest_years(self) -> int:
        """The years with data that a cell needs to be forecast."""
        return fewest_years(self.rules.min_years, len(self.climatology))

    @cached_property
    def hidden(self) -> np.ndarray:
        """The months of the held-out targets."""
        seasons = {task.season for task in self.serves or (self.task,)}
        months = {s.start(year) + k for s in seasons for year in self.held_out for k in range(s.length)}
        return np.array(sorted(months), dtype="int64")

    @cached_property
    def learnable(self) -> np.ndarray:
        """The months from which anomalies, trends and patterns may be learned.

        They are the twelve months that end with each training season, less those of the held-out years.
        """
        learn, avoid = [], []
        for task in self.serves or (self.task,):
            start, length = task.season.start(1970), task.season.length
            train, held_out = (
                12 * (np.array(years, "int64")[:, None] - 1970) for years in (self.train, self.held_out)
            )
            learn.append(start + train + np.arange(length - 12, length))
            avoid.append(
                start + held_out + np.arange(-max(12 - length, task.lead + _PREDICTOR_MONTHS), length)
            )
        months = np.setdiff1d(np.concatenate(learn, axis=None), np.concatenate(avoid, axis=None))
        return months[months < self.before]

    def visible(self, record: Record) -> Record:
        """The record as a fit may see it: without the months that held-out targets read, or any trend."""
        hidden = (self.hidden[:, None] + np.arange(record.reach + 1)).ravel()
        return replace(record, trend=None).hide(hidden, until=self.before)

    def without(self, years: Sequence[int]) -> "Fold":
        """An inner fold, which holds these training years out as well."""
        train = tuple(year for year in self.train if year not in years)
        climatology = tuple(year for year in self.climatology if year in train)
        return replace(
            self,
            train=train,
            climatology=climatology if len(climatology) >= self.fewest_years else train,
            test=tuple(years),
            held_out=tuple(sorted({*self.held_out, *years})),
        )


class Plan:
    """The folds of one task. With `shared`, they are the folds of a fit that serves all the study's tasks."""

    def __init__(self, study: Study, record: Record, task: Task, *, shared: bool = False) -> None:
        self._study, self._task = study, task
        self._serves = study.tasks if shared else ()
        self._observed = _observed_years(record, task)
        seasons = {other.season: other for other in self._serves}.values()
        every = sorted({*self._observed, *(y for other in seasons for y in _observed_years(record, other))})
        self._train = _within(every, study.validation.train)
        self._test = _within(every, study.validation.test)

    def hindcast_folds(self) -> list[Fold]:
        validation = self._study.validation
        years = [year for year in self._test if year in self._observed]
        if validation.scheme == "split":
            folds = [replace(self.final_fold(), test=tuple(years))] if years else []
        elif validation.scheme == "expanding":
            folds = [self._fold((year,), (year,), self._first_issue(year)) for year in years]
            if folds:
                self._require_years(folds[-1])
            folds = [fold for fold in folds if len(fold.train) >= validation.min_years]
        else:
            reach = validation.window // 2 if validation.scheme == "leave-window-out" else 0
            folds = [self._fold((year,), tuple(range(year - reach, year + reach + 1))) for year in years]
        if not folds:
            raise InputError(
                f"{self._study.file}: there is no year to test {self._task.season.name} on, since "
                f"{self._coverage()}. Choose seasons and validation.test that the observations cover."
            )
        for fold in folds:
            self._require_years(fold)
        return folds

    def final_fold(self) -> Fold:
        """The fit on all training years, which under `split` is also the one that is tested."""
        held_out = self._test if self._study.validation.scheme == "split" else ()
        return self._require_years(self._fold((), held_out))

    def issue_fold(self, month: int) -> Fold:
        """The fit for a forecast issued in `month`: on the training years that had ended by then."""
        return self._require_years(self._fold((), (), month))

    def _first_issue(self, year: int) -> int:
        return min(task.season.start(year) - task.lead for task in self._serves or (self._task,))

    def _fold(self, test: tuple[int, ...], held_out: tuple[int, ...], before: int = _NEVER) -> Fold:
        # A shared fit keeps a year of which any season has ended; its later months read as missing.
        first_end = min(t.season.start(1970) + t.season.length for t in self._serves or (self._task,))
        train = tuple(y for y in self._train if y not in held_out and first_end + 12 * (y - 1970) <= before)
        climatology = _within(train, self._study.validation.climatology)
        if before != _NEVER and len(climatology) < self._study.validation.min_years:
            climatology = train
        if most := self._study.validation.max_years:
            # A fixed normal, such as 1961 to 1990, stays what it is.
            climatology, train = climatology[-most:] if climatology == train else climatology, train[-most:]
        return Fold(
            self._task, train, climatology, test, held_out, before, Rules.of(self._study), self._serves
        )

    def _require_years(self, fold: Fold) -> Fold:
        least = self._study.validation.min_years
        when = "" if fold.before == _NEVER else f" before {label(fold.before)}"
        for key, years in (("train", fold.train), ("climatology", fold.climatology)):
            if len(years) < least:
                raise InputError(
                    f"{self._study.file}: too few years. {self._task.season.name} has {len(years)} in "
                    f"validation.{key}{when}, held-out years aside, and needs {least}; {self._coverage()}. "
                    f"Widen validation.{key}, or use a longer record."
                )
        return fold

    def _coverage(self) -> str:
        noun = self._study.quantity.observed.noun
        if not self._observed:
            return f"the {noun} never has the whole season"
        return f"the {noun} has that season from {self._observed[0]} to {self._observed[-1]}"


def _observed_years(record: Record, task: Task) -> tuple[int, ...]:
    span = record.years_with_rain()
    years = np.arange(span.start - 1, span.stop)
    targets = record.target(target_starts(task, years.tolist()), task.months, keep_imputed=True)
    return tuple(years[np.isfinite(targets).reshape(len(years), -1).any(axis=1)].tolist())


def _within(years: Sequence[int], bounds: tuple[int, int] | None) -> tuple[int, ...]:
    return tuple(year for year in years if bounds is None or bounds[0] <= year <= bounds[1])
