"""The RPSS of every model in a folder of studies, and how reliable `auto` is over them.

    python benchmarks/panel.py FOLDER [--models auto,mlr] [--scheme expanding] [--useless 10] [--shuffled 1]

A case is a study's season and lead. Its score is `rpss` in region `all` of `skill`, worked out here from the
same landing and the same hindcasts, without Dagster and without intervals.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from predictable_worlds import rpss
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from rainhouse.assets import plan
from rainhouse.assets.receipts import names
from rainhouse.assets.resources.project import Project
from rainhouse.assets.steps.loading import load_record
from rainhouse.models.folds.record import IndexSeries, Monthly, Published, Record
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.folds.terciles import CATEGORIES
from rainhouse.models.forecasting import Forecasts, hindcast_fold
from rainhouse.models.registry import build_model
from rainhouse.studies.keys.indices import IndexSource
from rainhouse.studies.seasons import Task
from rainhouse.studies.study import Study, load_study

# From month to month, about as an ocean index: such useless indices are the hardest to tell from real ones.
PERSISTENCE = 0.9
EDGES = np.array([0, 0.15, 0.25, 0.3, 0.35, 0.4, 0.5, 0.65, 1])


@dataclass(frozen=True)
class Case:
    study: Study
    task: Task
    record: Record
    dry: np.ndarray


@dataclass(frozen=True)
class Scored:
    """The scored forecasts of one case and model: `chances` is `(3, forecast)`, and `weight` adds up to 1."""

    chances: np.ndarray
    category: np.ndarray
    pit: np.ndarray
    weight: np.ndarray
    seconds: float

    @property
    def rpss(self) -> float:
        return rpss(self.chances, self.category, self.weight)


def with_validation(study: Study, **keys: object) -> Study:
    return study.model_copy(update={"validation": study.validation.model_copy(update=keys)})


def cases_of(study: Study, warehouses: Path, scheme: str | None) -> Iterator[Case]:
    study = with_validation(study, scheme=scheme) if scheme else study
    project = Project(study, warehouses / study.file.stem, refresh=False)
    with project.warehouse.locked(print):
        for work in plan.with_upstream(project, [*names.landed(study), *map(names.dry, study.tasks)]):
            work.ensure()
    for task in study.tasks:
        record = load_record(project, names.everything(study), task)
        with project.connect(names.dry(task)) as con:
            dry = con.execute("select cell_id from quality_flags").fetchnumpy()["cell_id"]
        yield Case(study, task, record, np.isin(record.cells.id, dry))


def with_useless_indices(case: Case, count: int, rng: np.random.Generator) -> Case:
    """Synthetic red noise, from 1850 to 2049."""
    noise = lfilter([1], [1, -PERSISTENCE], rng.standard_normal((count, 2400)))
    added = {f"useless{k}": IndexSeries(Published(Monthly(-1440, one))) for k, one in enumerate(noise)}
    tables = case.study.indices | dict.fromkeys(added, IndexSource(path=("unused",)))
    record = replace(case.record, indices={**case.record.indices, **added})
    return replace(case, study=case.study.model_copy(update={"indices": tables}), record=record)


def with_shuffled_years(case: Case, rng: np.random.Generator) -> Case:
    """The rain of each training year, through the month after the season, moved to another year."""
    record, season = case.record, case.task.season
    starts = np.array([season.start(y) for y in Plan(case.study, record, case.task).final_fold().train])
    others, year = rng.permutation(starts), np.arange(-11, 1) + season.length

    def shuffled(series: Monthly) -> Monthly:
        return Monthly.gather((starts[:, None] + year).ravel(), series.at((others[:, None] + year).ravel()))

    totals = record.totals(others, season.length, keep_imputed=True)
    seasonal = {(int(start), season.length): mm for start, mm in zip(starts, totals, strict=True)}
    imputed = record.imputed and shuffled(record.imputed)
    return replace(
        case, record=replace(record, monthly=shuffled(record.monthly), seasonal=seasonal, imputed=imputed)
    )


def score(case: Case, name: str) -> Scored:
    model, record, began = build_model(case.study, name), case.record, time.process_time()
    folds = Plan(case.study, record, case.task, shared=model.shared).hindcast_folds()
    forecasts = Forecasts.join([hindcast_fold(model, record, fold) for fold in folds], axis=0)
    seconds, columns = time.process_time() - began, forecasts.columns
    chances = np.stack([columns[f"p_{word}"] for word in CATEGORIES])
    scored = (columns["observed_category"] >= 0) & np.isfinite(chances[0]) & ~case.dry
    scored &= ~record.is_imputed(forecasts.target_start, case.task.months)
    area = (scored * record.cells.area)[scored]
    outcomes = columns["observed_category"][scored], columns["pit"][scored]
    return Scored(chances[:, scored], *outcomes, area / area.sum(), seconds)


def print_row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def print_summary(title: str, results: list[dict[str, Scored]], models: list[str]) -> None:
    for word, summary in (("mean", np.mean), ("worst", np.min)) if results else ():
        scores = [[one[name].rpss for one in results if name in one] for name in models]
        print_row(f"{title} ({len(results)}), {word}", *(float(summary(s)) if s else "" for s in scores))


def print_reliability(results: list[Scored]) -> None:
    """Of the outer terciles. Every case counts the same."""
    chance = np.concatenate([one.chances[k] for one in results for k in (0, 2)])
    happened = np.concatenate([one.category == k for one in results for k in (0, 2)])
    weight = np.concatenate([one.weight for one in results for _ in (0, 2)])
    print("\n| Mean chance given by `auto` | Happened | Share of forecasts |\n|--:|--:|--:|")
    bins = np.digitize(chance, EDGES[1:-1])
    for own in (bins == number for number in np.unique(bins)):
        means = (float(np.average(values[own], weights=weight[own])) for values in (chance, happened))
        print_row(*means, float(weight[own].sum() / weight.sum()))
    held = [one.weight @ (np.abs(one.pit - 0.5) < 0.4) for one in results]
    print(
        f"\nIts 80% range holds {np.mean(held):.1%} of outcomes ({min(held):.1%} to {max(held):.1%} by case)."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", help="names with commas between; by default all that the studies have")
    parser.add_argument("--scheme", choices=("leave-one-year-out", "leave-window-out", "expanding"))
    parser.add_argument("--useless", type=int, default=0, help="add this many synthetic indices")
    parser.add_argument("--shuffled", type=int, metavar="SEED", help="shuffle the years of the rain")
    parser.add_argument("--warehouses", type=Path, default=Path("runs/panel"), help="where the data lands")
    options = parser.parse_args()
    if not (files := sorted(options.folder.glob("*.toml"))):
        parser.error(f"{options.folder} has no study file")
    found = sorted({name for file in files for name in load_study(file).models})
    models = options.models.split(",") if options.models else found
    rng = np.random.default_rng(options.shuffled or 0)
    print_row("Case", *(f"`{name}`" for name in models))
    print("|---|" + "--:|" * len(models))
    groups: dict[str, list[dict[str, Scored]]] = {"Without systems": [], "With systems": []}
    for file in files:
        for case in cases_of(load_study(file), options.warehouses, options.scheme):
            case = with_useless_indices(case, options.useless, rng)
            case = case if options.shuffled is None else with_shuffled_years(case, rng)
            scores = {name: score(case, name) for name in models if name in case.study.models}
            print_row(f"{file.stem}, {case.task}", *(scores[m].rpss if m in scores else "" for m in models))
            groups["With systems" if case.study.dynamical else "Without systems"].append(scores)
    for title, results in groups.items():
        print_summary(title, results, models)
    every = [scores for results in groups.values() for scores in results]
    print_row("CPU seconds", *(round(sum(s[name].seconds for s in every if name in s)) for name in models))
    if own := [scores["auto"] for scores in every if "auto" in scores]:
        print_reliability(own)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
