"""Pinheiro and Ouarda (2023), a step at a time: what each part of their preparation does to `eann`'s scores.

    python benchmarks/pinheiro2023.py DATA [--every N]

DATA holds `rain/funceme_gauges.zip`, `outlines/ceara.geojson` and NOAA PSL's series under `indices/`. The
networks run on every Nth cell (default 10), and the regression on those and on all. Each step keeps those
before it. Scores are medians over cells of means over 1982-2021, each year left out in turn.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import stats

from rainhouse.models.folds.record import IndexSeries, Monthly, Published, Record
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import Forecasts, fit_state, hindcast_fold
from rainhouse.models.registry import build_model
from rainhouse.sources.indices.published import read_index
from rainhouse.sources.observed.reader import read_observed
from rainhouse.sources.records import Observed
from rainhouse.studies.keys.domain import Domain
from rainhouse.studies.keys.sources import Source
from rainhouse.studies.months import month_number
from rainhouse.studies.section import validate
from rainhouse.studies.study import Study

PAPER = {"mae_z": 0.71, "rps": 0.38}
TERCILE = 0.43
SIZES = (1, 5, 10, 20, 30, 50)
TRAINING = (("tolerance", 0.1), ("epochs", 100), ("penalty", 0.03))
YEARS = slice(month_number(1974, 1), month_number(2022, 1))


@dataclass(frozen=True)
class Recipe:
    """`counted` also takes the observed category from the anomaly, as the paper does, and not from ranks."""

    counted: bool = False
    gridding: str = "inverse-distance"
    detrend: Literal["", "in each fold", "on all years"] = ""
    enso: str = "nina34.anom"
    north_atlantic: str = "tna"
    detrend_indices: bool = False
    training: tuple[tuple[str, float], ...] = ()


STEPS: dict[str, dict[str, Any]] = {
    "Rainhouse's defaults": {},
    "members counted, terciles at ±0.43": {"counted": True},
    "kriging": {"gridding": "kriging"},
    "rain detrended in each fold": {"detrend": "in each fold"},
    "rain detrended on all years instead": {"detrend": "on all years"},
    "ONI, which reads January": {"enso": "oni"},
    "indices detrended on all years": {"detrend_indices": True},
}


@cache
def gridded(data: Path, gridding: str) -> Observed:
    regions, gauges = str(data / "outlines/ceara.geojson"), data / "rain/funceme_gauges.zip"
    domain = Domain.model_validate({"regions": regions, "resolution": 0.15, "gridding": gridding})
    return read_observed([gauges], Source(path=(str(gauges),)), domain)


def detrended(series: Monthly) -> Monthly:
    """Less each calendar month's trend over 1974-2021. Held-out years shape it, as they do in the paper."""
    values, month = series.values.copy(), series.months
    known = np.isfinite(values).reshape(len(month), -1).all(axis=1)
    for calendar in range(12):
        own = month % 12 == calendar
        used = own & known & (month >= YEARS.start) & (month < YEARS.stop)
        slope = np.polyfit(month[used], values[used], 1)[0]
        values[own] -= np.multiply.outer(month[own] - month[used].mean(), slope)
    return Monthly(series.first, values)


def index(data: Path, name: str, *, detrend: bool) -> IndexSeries:
    """With no delay."""
    file = data / f"indices/{name}.data"
    found = read_index([file], Source(path=(str(file),)), name)
    series = Monthly.gather(found.month, found.value)
    return IndexSeries(Published(detrended(series) if detrend else series))


def record_of(data: Path, recipe: Recipe, every: int = 1) -> Record:
    rain, some = gridded(data, recipe.gridding), slice(None, None, every)
    files = {"enso": recipe.enso, "tna": recipe.north_atlantic, "tsa": "tsa"}
    indices = {name: index(data, file, detrend=recipe.detrend_indices) for name, file in files.items()}
    mm = Monthly.gather(rain.month, rain.values[:, some])
    return Record(
        rain.cells.take(some), detrended(mm) if recipe.detrend == "on all years" else mm, indices=indices
    )


def study_of(recipe: Recipe, members: int = 30) -> Study:
    networks = {"members": members, "probabilities": "counted" if recipe.counted else "calibrated"}
    networks |= dict(recipe.training)
    years = {"train": [1975, 2021], "test": [1982, 2021], "climatology": [1982, 2021]}
    table = {
        "name": "pinheiro2023",
        "seasons": ["FMA"],
        "rainfall": "unused",
        "indices": dict.fromkeys(("enso", "tna", "tsa"), "unused"),
        "validation": years | {"detrend": recipe.detrend == "in each fold"},
        "models": {"mlr": {"months": 3}, "mnlr": {"months": 3}, "eann": {"months": 3, **networks}},
    }
    return validate(Study, table, file=Path("study.toml"))


def hindcast(study: Study, record: Record, name: str, states: list[Any] | None = None) -> Forecasts:
    model, folds = build_model(study, name), Plan(study, record, study.tasks[0]).hindcast_folds()
    fits = zip(folds, states or [None] * len(folds), strict=True)
    return Forecasts.join([hindcast_fold(model, record, fold, state=state) for fold, state in fits], axis=0)


@cache
def trained(data: Path, recipe: Recipe, every: int, members: int) -> list[dict[str, np.ndarray]]:
    study, record = study_of(recipe, members), record_of(data, recipe, every)
    folds = Plan(study, record, study.tasks[0]).hindcast_folds()
    return [fit_state(build_model(study, "eann"), record, fold) for fold in folds]


def networks(data: Path, recipe: Recipe, every: int, size: int = 30, among: int = 30) -> Forecasts:
    """The first `size` of `among` members. How probabilities are made does not change the training."""
    states = trained(data, replace(recipe, counted=False), every, among)
    first = [state | {"weights": state["weights"][:, :size]} for state in states]
    return hindcast(study_of(recipe, size), record_of(data, recipe, every), "eann", first)


def losses(forecasts: Forecasts, recipe: Recipe) -> dict[str, np.ndarray]:
    """Each `(year, cell)`."""
    columns = forecasts.columns
    z, category = columns["observed_z"], columns["observed_category"]
    below, above = (z < -TERCILE, z > TERCILE) if recipe.counted else (category == 0, category == 2)
    error = columns["forecast_z"] - z
    rps = (columns["p_below"] - below) ** 2 + (columns["p_above"] - above) ** 2
    return {"bias": error, "mae_z": np.abs(error), "rps": rps}


def median(loss: np.ndarray) -> float:
    return float(np.median(np.nanmean(loss, axis=0)))


def change(after: np.ndarray, before: np.ndarray) -> str:
    """With a 90% interval from resampling whole years."""
    draws = np.random.default_rng(0).integers(len(after), size=(1000, len(after)))
    low, high = np.quantile([median(after[years]) - median(before[years]) for years in draws], [0.05, 0.95])
    return f"{median(after) - median(before):+.3f} ({low:+.3f} to {high:+.3f})"


def table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def scores(name: str, now: dict[str, np.ndarray], before: dict[str, np.ndarray] | None) -> list[str]:
    cells = [(f"{median(now[key]):.3f}", change(now[key], before[key]) if before else "") for key in PAPER]
    return [name, *(text for pair in cells for text in pair)]


def steps(data: Path, every: int) -> Recipe:
    recipe, rows, linear = Recipe(), [], []
    first = before = losses(networks(data, recipe, every), recipe)
    for name, changes in STEPS.items():
        recipe = replace(recipe, **changes)
        among = max(SIZES) if name == list(STEPS)[-1] else 30
        now = losses(networks(data, recipe, every, among=among), recipe)
        rows.append(scores(name, now, before if changes else None))
        before, record = now, record_of(data, recipe)
        mae, rps = (
            losses(hindcast(study_of(recipe), record, model), recipe)[key]
            for model, key in (("mlr", "mae_z"), ("mnlr", "rps"))
        )
        figures = [median(loss[:, ::stride]) for loss in (mae, rps) for stride in (every, 1)]
        linear.append([name, *(f"{figure:.3f}" for figure in figures)])
    rows.append(scores("all steps together", before, first))
    header = ["Step", "mae_z", "change", "rps", "change"]
    table(f"eann on {before['rps'].shape[1]} cells; the paper has {PAPER}", header, rows)
    columns = [f"{what}, {where}" for what in ("mlr's mae_z", "mnlr's rps") for where in ("sample", "all")]
    table(f"The regressions, on the sample and on all {len(record.cells)} cells", ["Step", *columns], linear)
    modes = replace(recipe, north_atlantic="ammsst")
    row = scores("Atlantic Meridional Mode for TNA", losses(networks(data, modes, every), modes), before)
    table("A stand-in for the paper's Atlantic modes, after the last step", header, [row])
    return recipe


def training(data: Path, every: int) -> None:
    """Settings that fit the training years less closely. Choosing among them here would flatter."""
    base, rows = Recipe(counted=True, gridding="kriging"), []
    before = losses(networks(data, base, every), base)
    for setting in TRAINING:
        counted = replace(base, training=(setting,))
        calibrated = losses(networks(data, replace(counted, counted=False), every), counted)["rps"]
        row = scores("{} = {}".format(*setting), losses(networks(data, counted, every), counted), before)
        rows.append([*row, f"{median(calibrated):.3f}"])
    header = ["Setting", "mae_z", "change", "rps", "change", "rps, calibrated"]
    table("The networks' training, each change alone, after kriging", header, rows)


def ensemble_sizes(data: Path, recipe: Recipe, every: int) -> None:
    rows = []
    for size in SIZES:
        found = losses(networks(data, recipe, every, size, max(SIZES)), recipe)
        spreads = (np.quantile(np.nanmean(loss, axis=0), [0.5, 0, 1]) for loss in found.values())
        rows.append([str(size), *("{:.3f} ({:.3f} to {:.3f})".format(*spread) for spread in spreads)])
    table(
        "Ensemble size: the median cell, and the range over cells", ["Members", "bias", "mae_z", "rps"], rows
    )


def t_tests(data: Path, recipe: Recipe, every: int) -> None:
    """The paper's test takes every cell and year as independent. The paired one takes years."""
    found = {"eann": networks(data, recipe, every, among=max(SIZES))}
    for name in ("mlr", "mnlr"):
        found[name] = hindcast(study_of(recipe), record_of(data, recipe, every), name)
    rows = []
    for one, other in combinations(found, 2):
        pair = found[one], found[other]
        same_mean = stats.ttest_ind(*(part.columns["forecast_z"].ravel() for part in pair), nan_policy="omit")
        paired = [
            stats.ttest_rel(*(np.nanmean(losses(part, recipe)[key], axis=1) for part in pair))
            for key in PAPER
        ]
        rows.append([f"{one}, {other}", *(f"{test.pvalue:.3f}" for test in (same_mean, *paired))])
    table("p-values", ["Models", "same mean forecast", "same mae_z, by year", "same rps, by year"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--every", type=int, default=10)
    given = parser.parse_args()
    last = steps(given.data, given.every)
    training(given.data, given.every)
    ensemble_sizes(given.data, last, given.every)
    t_tests(given.data, last, given.every)
