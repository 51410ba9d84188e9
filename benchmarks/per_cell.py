"""The per-cell models at the papers' sizes, against a loop over a library. All data are synthetic.

    python benchmarks/per_cell.py [stepwise] [svm] [eann]

Rainhouse is timed on the whole job through `Model.fit`: each fold's climatology, the candidates, the inner
folds and the calibration. A peer runs one process to a core, on a sample of cells whose arrays are ready, and
its time is scaled up. Compilation and imports are left out of both.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numba
import numpy as np
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from rainhouse.models.base import Model
from rainhouse.models.cases import Training
from rainhouse.models.folds.forecasting import fitted
from rainhouse.models.folds.record import Record
from rainhouse.models.folds.schemes import Fold, Plan
from rainhouse.models.registry import build_model

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_models import plain_stepwise
from worlds import make_record, make_study

CORES = numba.config.NUMBA_NUM_THREADS
Job = tuple[Callable[..., Any], tuple[Any, ...]]


def brazil(name: str) -> tuple[Model[Any], Record, list[Fold]]:
    """2,840 cells, 28 partitions, 72 rows, and at lead 0 139 candidates."""
    study = make_study(
        {name: {}},
        seasons=["DJF", "MAM", "JJA", "SON"],
        leads=list(range(7)),
        target="months",
        indices=dict.fromkeys(["driver", *(f"noise{k}" for k in range(17))], "unused"),
        dynamical={"system": "unused"},
        validation={"scheme": "split", "train": [1983, 2006], "test": [2007, 2008]},
    )
    record = make_record(study, years=30, shape=(40, 71), signal=0.4)
    return build_model(study, name), record, [Plan(study, record, task).final_fold() for task in study.tasks]


def ceara() -> tuple[Model[Any], Record, list[Fold]]:
    """545 cells, 40 folds of 46 years, 3 inputs and 30 members."""
    study = make_study(
        {"eann": {"months": 3}},
        indices=dict.fromkeys(["driver", "noise1", "noise2"], "unused"),
        validation={"train": [1982, 2028], "test": [1989, 2028]},
    )
    record = make_record(study, years=48, shape=(5, 109), signal=0.4)
    return build_model(study, "eann"), record, Plan(study, record, study.tasks[0]).hindcast_folds()


def time_fits(model: Model[Any], record: Record, folds: list[Fold]) -> tuple[float, float]:
    """Seconds for all the folds, and the mean epochs of any networks."""
    fitted(model, Training.of(record.take(slice(2)), folds[0]))
    start = time.perf_counter()
    epochs = [np.mean(fitted(model, Training.of(record, fold)).state.get("epochs", 0)) for fold in folds]
    return time.perf_counter() - start, float(np.mean(epochs))


def sample(
    model: Model[Any], record: Record, folds: list[Fold], each: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The candidates, standardised anomalies and inner folds of `each` cells of every fold."""
    cells = []
    for number, fold in enumerate(folds):
        training = Training.of(record.take(slice(number * each, (number + 1) * each)), fold)
        x, y = training.table(model.predictors(training)), training.climate.standardise(training.observed)
        blocks = np.arange(len(y)) // fold.task.per_year * 5 // len(fold.train)
        cells += [(x[:, cell % x.shape[1]], y[:, cell], blocks) for cell in range(each)]
    return cells


def statsmodels_cell(x: np.ndarray, y: np.ndarray, blocks: np.ndarray) -> None:
    """The five inner selections, and the final one."""
    for block in range(-1, 5):
        plain_stepwise(x[blocks != block], y[blocks != block])


def grid_search_cell(x: np.ndarray, y: np.ndarray, blocks: np.ndarray, settings: Any) -> None:
    """Screened once, where Rainhouse screens again in every fold."""
    x = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    x = x[:, np.abs(y @ x) / (len(y) - 1) > settings.min_correlation]
    if x.size:
        grid = {"gamma": np.divide(settings.gamma, x.shape[1]), "coef0": settings.coef0, "C": settings.cost}
        folds = PredefinedSplit(blocks)
        GridSearchCV(SVR(kernel="sigmoid"), grid, cv=folds, scoring="neg_mean_squared_error").fit(x, y)


def perceptron(x: np.ndarray, y: np.ndarray, epochs: int) -> None:
    """The same descent: scikit-learn halves the loss, and divides the penalty by the rows."""
    descent = {"solver": "sgd", "momentum": 0, "learning_rate_init": 0.2, "alpha": 0.001 * len(y)}
    length = {"max_iter": epochs, "n_iter_no_change": epochs, "batch_size": len(y), "shuffle": False}
    with warnings.catch_warnings(action="ignore"):
        MLPRegressor(hidden_layer_sizes=(3,), activation="tanh", random_state=0, **descent, **length).fit(
            x, y
        )


def time_job(job: Job) -> float:
    start = time.perf_counter()
    job[0](*job[1])
    return time.perf_counter() - start


def time_peer(jobs: list[Job], total: int) -> float:
    """Seconds for `total` such jobs, if they divided perfectly among the cores."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(CORES, mp_context=get_context("spawn")) as pool:
        return float(np.mean(list(pool.map(time_job, jobs)))) * total / CORES


def measure(name: str) -> str:
    model, record, folds = ceara() if name == "eann" else brazil(name)
    ours, epochs = time_fits(model, record, folds)
    total = len(record.cells) * len(folds)
    jobs: list[Job]
    if name == "stepwise":
        peer = "statsmodels OLS loop"
        jobs = [(statsmodels_cell, cell) for cell in sample(model, record, folds, 1)]
    elif name == "svm":
        peer = "`GridSearchCV(SVR)`"
        jobs = [(grid_search_cell, (*cell, model.settings)) for cell in sample(model, record, folds, 4)]
    else:
        peer, total = f"`MLPRegressor`, {epochs:,.0f} epochs", total * model.settings.members
        jobs = [(perceptron, (x, y, round(epochs))) for x, y, _ in sample(model, record, folds, 1)]
    theirs = time_peer(jobs, total)
    return (
        f"| `{name}` | {total:,} | {ours:.1f} s | {peer} | {len(jobs)} | {theirs / 3600:.1f} h "
        f"| {theirs / ours:,.0f} |"
    )


if __name__ == "__main__":
    print(f"Synthetic data, {CORES} cores.\n")
    print("| Model | Fits | Rainhouse | Peer | Peer's sample | Peer, scaled up | Times faster |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for model_name in sys.argv[1:] or ("stepwise", "svm", "eann"):
        print(measure(model_name), flush=True)
