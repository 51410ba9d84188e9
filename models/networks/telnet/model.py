"""TelNet behind the model interface: resampling, the grid search, and pooling the networks' members."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from ....studies.months import in_year, year_of
from ....studies.seasons import Task
from ...base import Model, Needs
from ...cases import Cases, Training
from ...distributions import Climatological, Distribution, Ensemble, or_climatology
from ...folds.climate import Climate
from ...folds.schemes import Fold, Rules
from ...predictors import Predictor, Term
from ...state import nest, unnest
from .samples import Anomalies, Canvas, Reader, Samples, climate_sample, index_predictors
from .settings import Choice, TelNetSettings

# The paper's decoder reaches this lead: six steps, for seasons of three months.
_PAPER_LEAD = 3
_VALIDATION_SHARE = 1 / 6


class TelNet(Model[TelNetSettings]):
    """Each resample has validation years, a ranking of the indices and a network of its own."""

    version = 1
    settings_type = TelNetSettings
    shared = True

    def needs(self) -> Needs:
        return Needs(indices=self.chosen_indices(self.settings.indices))

    def check(self) -> None:
        super().check()
        if not (find_spec("jax") and find_spec("optax")):
            raise self.fault('TelNet needs JAX and optax. Install them with: pip install "rainhouse[telnet]"')
        if not self.needs().indices:
            raise self.fault('it has no index. Add one, as in [indices] nino34 = "nina34.data".')
        if self.study.target == "months":
            raise self.fault('TelNet forecasts seasonal totals. Use target = "total", or another model.')
        if len({task.season.length for task in self.study.tasks}) > 1:
            raise self.fault(
                f"one network serves all seasons, and {', '.join(self.study.seasons)} differ in length. "
                "Give each length a study of its own."
            )

    def predictors(self, cases: Cases) -> list[Predictor]:
        times = max(self.settings.time_steps)
        rain = [cases.own_past(cases.newest_lag() + back) for back in range(self._length + times - 1)]
        return index_predictors(cases, self.needs().indices, self.settings.months, times) + rain

    def fit(self, training: Training) -> None:
        if not training.cells.gridded:
            raise self.fault(
                "TelNet needs observations on a grid, and this study has stations or basins. "
                "Grid them, as in [domain] resolution = 0.25, or use another model."
            )
        self.state = {"climate": climate_sample(training, self._length), "fitted": np.array(False)}
        if training.record.targets is not None or training.fold.rules.detrend:
            self.state["target_climate"] = climate_sample(training, self._length, of_target=True)
        reader = self._reader(training.fold)
        samples = reader.learnable(training)
        if len(np.unique(year_of(samples.issued))) < training.fold.fewest_years:
            return
        spread = samples.indices[:, -1].std(axis=0)
        self.state["index_mean"] = samples.indices[:, -1].mean(axis=0)
        self.state["index_sd"] = np.where(spread > 1e-12, spread, 1)
        samples = self._scaled(samples)
        self.state |= self._networks(training, samples, reader.outputs)

    def predict(self, cases: Cases) -> Distribution:
        from .training import forecast

        climate = cases.climate
        if not self.state["fitted"]:
            return or_climatology(
                Climatological(climate), climate, {"too few complete years": np.array(True)}
            )
        reader, canvas = self._reader(cases.fold), Canvas.of(cases.cells)
        samples = self._scaled(reader.inputs(cases))
        complete = samples.complete(reader.anomalies)
        members, names = [], (cases.quantity.observed.name, *reader.indices)
        selection = np.zeros((len(self.state["rankings"]), len(cases), len(names)))
        for number, ranking in enumerate(self.state["rankings"]):
            chosen = ranking[: self._choice.top_indices]
            inputs = samples.reading(chosen, self._choice.time_steps)
            values, weights = forecast(
                unnest(self.state, f"network{number}"), inputs, canvas, self._step(cases.task.lead)
            )
            members.append(reader.outputs.to_amounts(values.astype(float), climate))
            selection[number][:, np.r_[0, 1 + chosen]] = weights
        terms = _selection_terms(names, selection[:, complete], cases.target_start[complete])
        ensemble = Ensemble(np.where(complete[:, None], np.concatenate(members), np.nan), terms=terms)
        untrained = ~reader.outputs.usable[in_year(cases.target_start)]
        reasons = {"too dry for the network": climate.dry, "not among the network's cells": untrained}
        return or_climatology(ensemble, climate, reasons)

    def terms(self, task: Task) -> list[Term]:
        if not self.state["fitted"]:
            return []
        ranks = 1 + self.state["rankings"].argsort(axis=1).mean(axis=0)
        names = self.needs().indices
        terms = [Term(f"{n}:rank", float(rank), "selected", n) for n, rank in zip(names, ranks, strict=True)]
        settled = self._choice._asdict() | {"best_epoch": self.state["best_epochs"].mean()}
        return terms + [Term(f"setting:{name}", float(value), "selected") for name, value in settled.items()]

    @property
    def _length(self) -> int:
        return self.study.tasks[0].season.length

    @property
    def _choice(self) -> Choice:
        return self.settings.grid[int(self.state["choice"])]

    def _step(self, lead: int) -> int:
        return self._length - 1 + lead + Rules.of(self.study).delay

    def _reader(self, fold: Fold) -> Reader:
        settings, rules, quantity = self.settings, fold.rules, self.study.quantity
        # The months around a held-out year are not learnable, which costs a season up to two more years.
        fewest, normal = max(fold.fewest_years - 2, 3), settings.anomalies == "normal_scores"
        rain, target = (
            Climate.learn(
                sample, fewest=fewest, dry_mm=rules.dry_mm, drop_driest=rules.drop_driest, quantity=quantity
            )
            for sample in (self.state["climate"], self.state.get("target_climate", self.state["climate"]))
        )
        if quantity is not quantity.observed:
            # The driest cells are not those with the lowest value, and `predict` leaves them out anyway.
            target = replace(target, dry=~target.varies)
        steps = 1 + self._step(max(_PAPER_LEAD, *self.study.leads))
        inputs, outputs = Anomalies(rain, self._length, normal), Anomalies(target, self._length, normal, True)
        return Reader(inputs, self.needs().indices, settings.months, max(settings.time_steps), steps, outputs)

    def _scaled(self, samples: Samples) -> Samples:
        return replace(samples, indices=(samples.indices - self.state["index_mean"]) / self.state["index_sd"])

    def _validation_years(self, training: Training, samples: Samples) -> Iterator[np.ndarray]:
        """Random years for each resample. None is drawn again until the rest have been."""
        known = samples.target_starts[np.isfinite(samples.targets).any(axis=-1)]
        years = np.intersect1d(year_of(known), training.fold.train)
        size = self.settings.validation_years or max(round(_VALIDATION_SHARE * len(years)), 1)
        if 2 * size > len(years):
            raise self.fault(
                f"validation_years = {size} is more than half of the {len(years)} training years. Lower it."
            )
        rng, per_deal = np.random.default_rng(training.seed), len(years) // size
        for number in range(self.settings.resamples):
            if number % per_deal == 0:
                years = rng.permutation(years)
            yield years[number % per_deal * size :][:size]

    def _networks(self, training: Training, samples: Samples, anomalies: Anomalies) -> dict[str, np.ndarray]:
        """The state of every resample's network, trained with the choice that wins most often."""
        from .training import Resample

        canvas, area, grid = Canvas.of(training.cells), training.cells.area, self.settings.grid
        first_scored = self._step(min(1, *self.study.leads))
        resamples = [
            Resample(samples, years, first_scored, canvas, area, self.settings, (training.seed, number))
            for number, years in enumerate(self._validation_years(training, samples))
        ]
        resamples = [resample for resample in resamples if resample.usable]
        if not resamples:
            return {}
        state = {"fitted": np.array(True), "choice": np.array(0)}
        if len(grid) > 1:
            # The winner is trained again, since keeping every network of a large grid would fill the memory.
            scores = np.array(
                [[one.validation_rps(choice, anomalies) for choice in grid] for one in resamples]
            )
            state |= {"choice": np.array(most_often_best(scores)), "validation_rps": scores}
        trained = [resample.train(grid[int(state["choice"])]) for resample in resamples]
        state |= nest({f"network{number}": dict(network.weights) for number, network in enumerate(trained)})
        state["rankings"] = np.array([resample.ranking for resample in resamples])
        return state | {"best_epochs": np.array([network.epoch for network in trained])}


def _selection_terms(names: tuple[str, ...], weights: np.ndarray, starts: np.ndarray) -> list[Term]:
    """From `(resample, row, input)`: each forecast's mean weights, and each resample's over the forecasts."""
    if not len(starts):
        return []
    return [
        Term(name, float(weight), "selection", name, int(start))
        for start, row in zip(starts, weights.mean(axis=0), strict=True)
        for name, weight in zip(names, row, strict=True)
    ] + [
        Term(f"resample{number}", float(weight), "resample", name, int(starts[0]))
        for number, row in enumerate(weights.mean(axis=1), start=1)
        for name, weight in zip(names, row, strict=True)
    ]


def most_often_best(scores: np.ndarray) -> int:
    """The column of `(resample, choice)` that is lowest most often; among equals, the lowest on average."""
    wins = np.bincount(scores.argmin(axis=1), minlength=scores.shape[1])
    return int(np.lexsort((scores.mean(axis=0), -wins))[0])
