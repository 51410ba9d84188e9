"""The per-cell models at the papers' sizes, against a fast peer and a plain loop. All data are synthetic.

    python benchmarks/per_cell.py [stepwise] [svm] [eann]

Rainhouse is timed through `Model.fit`: each fold's climatology, the candidates, the inner folds and the
calibration. A peer is timed on a sample of cells whose arrays are ready, and its time is scaled up. All times
are CPU seconds, without compilation and imports.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fast_peers import bare_libsvm, jax_networks, numpy_stepwise
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from rainhouse.models.base import Model
from rainhouse.models.cases import Training
from rainhouse.models.folds.record import Record
from rainhouse.models.folds.schemes import Fold, Plan
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_models import plain_stepwise
from worlds import make_record, make_study

# The networks' folds are all alike, so every eighth stands for the rest.
EVERY_FOLD = {"stepwise": 1, "svm": 1, "eann": 8}
Cell = tuple[np.ndarray, np.ndarray, np.ndarray]


class Peer(NamedTuple):
    name: str
    fits: int
    seconds: float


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


def seconds_of(work: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> float:
    start = time.process_time()
    for arguments in calls:
        work(*arguments)
    return time.process_time() - start


def sample(model: Model[Any], record: Record, fold: Fold, first: int, count: int) -> list[Cell]:
    """The candidates, standardised anomalies and inner folds of a run of cells."""
    training = Training.of(record.take(slice(first, first + count)), fold)
    x, y = training.table(model.predictors(training)), training.climate.standardise(training.observed)
    blocks = np.arange(len(y)) // fold.task.per_year * 5 // len(fold.train)
    return [(x[:, cell % x.shape[1]], y[:, cell], blocks) for cell in range(count)]


def numpy_cells(x: np.ndarray, y: np.ndarray, blocks: np.ndarray) -> None:
    for block in range(-1, 5):
        numpy_stepwise(x.compress(blocks != block, axis=2), y[:, blocks != block])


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


def stepwise_peers(samples: list[list[Cell]]) -> list[Peer]:
    batches = [
        (np.array([x.T for x, _, _ in cells]), np.array([y for _, y, _ in cells]), cells[0][2])
        for cells in samples
    ]
    few = [cells[0] for cells in samples[:7]]
    for x, y, _ in few:
        assert numpy_stepwise(x.T[None], y[None]) == [set(plain_stepwise(x, y)[0])], "the peers disagree"
    return [
        Peer("NumPy, vectorised over cells", sum(map(len, samples)), seconds_of(numpy_cells, batches)),
        Peer("statsmodels OLS loop", len(few), seconds_of(statsmodels_cell, few)),
    ]


def svm_peers(samples: list[list[Cell]], settings: Any) -> list[Peer]:
    many, few = ([(*cell, settings) for cells in samples for cell in cells[:each]] for each in (12, 2))
    return [
        Peer("bare libsvm", len(many), seconds_of(bare_libsvm, many)),
        Peer("`GridSearchCV(SVR)`", len(few), seconds_of(grid_search_cell, few)),
    ]


def eann_peers(samples: list[list[Cell]], settings: Any, epochs: int) -> list[Peer]:
    """The batch is whichever of three sizes suits the processor's cache best."""
    os.environ.setdefault("PJRT_NPROC", "1")
    x, y = (np.stack([cell[part].T for cell in samples[0]], axis=-1) for part in (0, 1))
    batched = []
    for size in (64, 256, 1024):
        descend = jax_networks(*(one[..., np.arange(size) % y.shape[-1]] for one in (x, y)), settings, epochs)
        batched.append(Peer("JAX, batched", 1024, seconds_of(descend, [()] * (1024 // size))))
    few = [(x, y, epochs) for x, y, _ in samples[0][:10]]
    return [min(batched), Peer("`MLPRegressor`", len(few), seconds_of(perceptron, few))]


def measure(name: str) -> None:
    model, record, folds = ceara() if name == "eann" else brazil(name)
    timed, total, epochs = folds[:: EVERY_FOLD[name]], len(record.cells) * len(folds), []

    def fit(fold: Fold) -> None:
        epochs.append(np.mean(fitted(model, Training.of(record, fold)).state.get("epochs", 0)))

    fitted(model, Training.of(record.take(slice(2)), folds[0]))
    ours = seconds_of(fit, zip(timed)) * len(folds) / len(timed)
    samples = [sample(model, record, fold, 100 * number, 100) for number, fold in enumerate(timed)]
    if name == "stepwise":
        peers = stepwise_peers(samples)
    elif name == "svm":
        peers = svm_peers(samples, model.settings)
    else:
        peers = eann_peers(samples, model.settings, round(np.mean(epochs)))
        total *= model.settings.members
    for peer in peers:
        theirs = peer.seconds * total / peer.fits
        print(
            f"| `{name}` | {total:,} | {ours:.1f} | {total * len(timed) // len(folds):,} | {peer.name} "
            f"| {theirs:,.0f} | {peer.fits:,} | {theirs / ours:,.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    print("Synthetic data. CPU seconds for all the fits, scaled up from those timed.\n")
    print("| Model | Fits | Rainhouse | Fits timed | Peer | Peer's seconds | Fits timed | Times faster |")
    print("|---|--:|--:|--:|---|--:|--:|--:|")
    with threadpool_limits(1):
        for model_name in sys.argv[1:] or EVERY_FOLD:
            measure(model_name)
