"""The validation schemes: which years a fit may learn from, and which it must forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...studies.errors import InputError
from ...studies.months import MONTHS
from ...studies.seasons import Task
from ...studies.study import Study
from .climate import fewest_years
from .record import Record

_NEVER = 10**6
# A held-out forecast's predictors mostly lie within this many months before its issue.
_PREDICTOR_MONTHS = 3


target_starts = Task.starts


@dataclass(frozen=True)
class Rules:
    """The study's settings that every fit obeys.

    `driest` is set for a fit that sees only some cells. It gives, for each target of the season, the mean
    rain and the id of the last cell that `drop_driest` takes from the whole domain.
    The observations come `delay` steps late.
    """

    seed: int = 0
    min_years: int = 10
    dry_mm: float = 1.0
    drop_driest: float = 0.0
    detrend: bool = False
    driest: tuple[tuple[float, int], ...] | None = None
    delay: int = 0

    @classmethod
    def of(cls, study: Study) -> "Rules":
        validation = study.validation
        return cls(
            study.seed,
            validation.min_years,
            study.quality.dry_mm,
            study.domain.drop_driest,
            validation.detrend,
            delay=study.observed.delay or 0,
        )


@dataclass(frozen=True)
class Fold:
    """Years are the years in which seasons start. `held_out` includes `test`.

    Nothing observed from the step `before` on is visible to the fit. `serves` lists every task where one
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
    def seen(self) -> int:
        """The months of a season under way that have been observed by its issue."""
        return self.task.observed(self.rules.delay)

    def part(self, first: int, end: int | None = None) -> "Fold":
        """The same fold for a `Task.part`, which may begin in the next year. No cell is dropped from it."""
        task = self.task.part(first, end)
        later = int(task.years(self.task.season.start(1970) + first)) - 1970
        years = {
            name: tuple(year + later for year in getattr(self, name))
            for name in ("train", "climatology", "test", "held_out")
        }
        return replace(self, task=task, rules=replace(self.rules, drop_driest=0), **years)

    @property
    def fewest_years(self) -> int:
        """The years with data that a cell needs to be forecast."""
        return fewest_years(self.rules.min_years, len(self.climatology))

    @property
    def fewest_samples(self) -> int:
        """The same for the periods in a climatology's pool."""
        return self.fewest_years * len(self.task.clock.nearby)

    @cached_property
    def hidden(self) -> np.ndarray:
        """The steps of the held-out targets."""
        spans = [span for task in self.serves or (self.task,) for span in task.spans(self.held_out)]
        return np.array(sorted({step for span in spans for step in range(*span)}), dtype="int64")

    @cached_property
    def learnable(self) -> np.ndarray:
        """The months from which anomalies, trends and patterns may be learned.

        They are the twelve months that end with each training season, less those of the held-out years.
        """
        learn, avoid = [], []
        for task in self.serves or (self.task,):
            lead = task.lead if task.clock == MONTHS else 0
            train, held_out = (
                task.clock.convert(task.spans(years) - [0, 1], MONTHS)
                for years in (self.train, self.held_out)
            )
            length = np.diff(train).max(initial=0) + 1
            learn.append(train[:, 1:] - np.arange(12))
            avoid.append(held_out[:, :1] + np.arange(-max(12 - length, lead + _PREDICTOR_MONTHS), length))
        months = np.setdiff1d(np.concatenate(learn, axis=None), np.concatenate(avoid, axis=None))
        return months[months < self.month_before]

    @property
    def month_before(self) -> int:
        """The first month that is not over at `before`."""
        return int(self.task.clock.convert(self.before, MONTHS))

    def visible(self, record: Record) -> Record:
        """The record as a fit may see it: without the months that held-out targets read, or any trend."""
        hidden = (self.hidden[:, None] + np.arange(record.reach + 1)).ravel()
        return replace(record, trend=None, delay=self.rules.delay).hide(hidden, until=self.before)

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
        self._study, self._task = study, task if record.issues is None else task.issued_on(record.issues)
        self._runs_set_dates = record.issues is not None
        self._serves = study.tasks if shared else ()
        self._observed = _observed_years(record, task)
        seasons = {other.season: other for other in self._serves}.values()
        every = sorted({*self._observed, *(y for other in seasons for y in _observed_years(record, other))})
        self._train = _within(every, study.validation.train)
        self._test = _within(every, study.validation.test)

    def hindcast_folds(self) -> list[Fold]:
        validation = self._study.validation
        years = [year for year in self._test if year in self._observed and len(self._task.starts([year]))]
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
                + " The first [dynamical] table needs runs in those years too."
                * (self._runs_set_dates)
            )
        for fold in folds:
            self._require_years(fold)
        return folds

    def final_fold(self) -> Fold:
        """The fit on all training years, which under `split` is also the one that is tested."""
        held_out = self._test if self._study.validation.scheme == "split" else ()
        return self._require_years(self._fold((), held_out))

    def issue_fold(self, month: int) -> Fold:
        """The fit for a forecast issued in the month, or on the day: on the training years known by then."""
        return self._require_years(self._fold((), (), month))

    def _first_issue(self, year: int) -> int:
        return min(task.span(year).start - task.lead for task in self._serves or (self._task,))

    def _fold(self, test: tuple[int, ...], held_out: tuple[int, ...], before: int = _NEVER) -> Fold:
        # A shared fit keeps a year of which any season has ended; its later months read as missing.
        ends = np.min([task.spans(self._train)[:, 1] for task in self._serves or (self._task,)], axis=0)
        known = np.array(self._train)[ends + (rules := Rules.of(self._study)).delay <= before]
        train = tuple(year for year in known.tolist() if year not in held_out)
        climatology = _within(train, self._study.validation.climatology)
        if before != _NEVER and len(climatology) < self._study.validation.min_years:
            climatology = train
        if most := self._study.validation.max_years:
            # A fixed normal, such as 1961 to 1990, stays what it is.
            climatology, train = climatology[-most:] if climatology == train else climatology, train[-most:]
        return Fold(self._task, train, climatology, test, held_out, before, rules, self._serves)

    def _require_years(self, fold: Fold) -> Fold:
        least = self._study.validation.min_years
        when = "" if fold.before == _NEVER else f" before {fold.task.clock.label(fold.before)}"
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
    targets = record.target(task.middles(years), task.length, keep_imputed=True)
    return tuple(years[np.isfinite(targets).reshape(len(years), -1).any(axis=1)].tolist())


def _within(years: Sequence[int], bounds: tuple[int, int] | None) -> tuple[int, ...]:
    return tuple(year for year in years if bounds is None or bounds[0] <= year <= bounds[1])
