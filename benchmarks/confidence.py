"""How often the rule of confidence misleads: `python benchmarks/confidence.py [WORLDS [MODEL]]`.

Each synthetic world has 15 by 15 cells in nine regions, 20 to 40 years, and noise correlated in space. A
model of two indices, one of them useless, is hindcast through the real folds, for the cells and for the
regions' means. The signal's edges do not follow the regions' borders.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from rainhouse.models.cases import Training
from rainhouse.models.folds.record import IndexSeries, Monthly, Published, Record
from rainhouse.models.folds.schemes import Plan, target_starts
from rainhouse.models.forecasting import fitted
from rainhouse.models.registry import build_model
from rainhouse.products.confidence import MINOR_SHARE, grade_cells, grade_regions
from rainhouse.products.evidence import Lattice, Sums, evidence_in_cells, evidence_in_regions
from rainhouse.verification.significance.intervals import Bootstrap

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds import FIRST, grid_cells, make_study

# The rule's constants were chosen on the seeds under 70, which the published rates leave out.
FIRST_SEED = 1000
SIDE = 15
CELLS = grid_cells(SIDE, SIDE)
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
# (region, cell): the whole area, then nine blocks.
MEMBERS = np.array([np.ones(SIDE**2, bool), *(n == ROW // 5 * 3 + COLUMN // 5 for n in range(9))])
# Each cell's correlation with the driver, and the persistence of the rain and the indices from year to year.
WORLDS = {
    "noise": (np.zeros(SIDE**2), 0.0),
    "persistent noise": (np.zeros(SIDE**2), 0.7),
    "0.45 everywhere": (np.full(SIDE**2, 0.45), 0.0),
    "0.6 everywhere": (np.full(SIDE**2, 0.6), 0.0),
    "0.6 in half": (0.6 * (ROW + COLUMN < SIDE), 0.0),
    "0.7 in a fifth": (0.7 * (np.hypot(ROW - 5, COLUMN - 9) < 3.9), 0.0),
}


@dataclass(frozen=True)
class Scored:
    """`(year, unit)`: the ranked probability scores of the model and of climatology, and as in `Sums`."""

    model: np.ndarray
    climatology: np.ndarray
    expected: np.ndarray
    observed: np.ndarray

    @property
    def rpss(self) -> np.ndarray:
        return 1 - self.model.sum(axis=0) / self.climatology.sum(axis=0)

    def sums(self, weights: np.ndarray) -> Sums:
        """With the weights `(unit, group)`."""
        terms = (np.ones_like(self.model), self.climatology - self.model, self.expected, self.observed)
        return Sums(*(term @ weights for term in terms))

    def interval_above_0(self, weights: np.ndarray) -> np.ndarray:
        """Laxer than `beats_climatology`, which also allows for persistence."""
        bootstrap = Bootstrap(0, 0.9)
        model, climatology = (bootstrap.sums(scores @ weights) for scores in (self.model, self.climatology))
        return bootstrap.interval(1 - model / climatology, len(self.model))[1] > 0


def hindcast_world(kind: str, seed: int, model: str) -> list[Scored]:
    """The scores of the cells, and of the regions' own means."""
    correlation, persistence = WORLDS[kind]
    rng = np.random.default_rng([seed, list(WORLDS).index(kind)])
    years, reach = int(rng.integers(20, 41)), rng.choice([1.0, 2.0, 4.0])

    def series(*shape: int) -> np.ndarray:
        values = rng.standard_normal((years, *shape))
        for year in range(1, years):
            values[year] = persistence * values[year - 1] + np.sqrt(1 - persistence**2) * values[year]
        return values

    smooth = gaussian_filter(series(2 * SIDE, 2 * SIDE), (0, reach, reach), mode="wrap")[:, :SIDE, :SIDE]
    noise = np.sqrt(0.8) * smooth.reshape(years, -1) / smooth.std() + np.sqrt(0.2) * series(SIDE**2)
    driver, useless = series(), series()
    rain = 100 * np.exp(0.25 * (np.outer(driver, correlation) + np.sqrt(1 - correlation**2) * noise))
    weights = MEMBERS * CELLS.area
    means = rain @ weights.T / weights.sum(axis=1)
    study = make_study({model: {}})
    indices = {
        name: IndexSeries(Published(Monthly(FIRST - 1, values.repeat(12))))
        for name, values in (("driver", driver), ("noise", useless))
    }
    scores = []
    for cells, values in ((CELLS, rain), (grid_cells(1, len(MEMBERS)), means)):
        record = Record(cells, Monthly(FIRST, values.repeat(12, axis=0)), indices=indices)
        folds = []
        for fold in Plan(study, record, study.tasks[0]).hindcast_folds():
            training = Training.of(record, fold)
            cases = training.forecasting(record, target_starts(fold.task, fold.test))
            chances = fitted(build_model(study, model), training).predict(cases).terciles(cases.climate)
            category = cases.climate.category(record.totals(cases.target_start, fold.task.months))[0]
            scores_of_fold = [
                (below - (category == 0)) ** 2 + (above - (category == 2)) ** 2
                for below, above in (chances[::2, 0], (1 / 3, 1 / 3))
            ]
            folds.append([*scores_of_fold, chances[2, 0] - chances[0, 0], category - 1])
        scores.append(Scored(*np.array(folds).swapaxes(0, 1)))
    return scores


def masks(cells: Scored, regions: Scored) -> dict[str, tuple[np.ndarray, bool]]:
    """For each rule, the cells that it shows as skilful, and whether the first page offers any forecast."""
    lattice = Lattice.of(CELLS.lat, CELLS.lon)
    boxes = cells.sums(CELLS.area[:, None] * (lattice.box[:, None] == np.arange(len(lattice))))
    each = np.eye(len(MEMBERS))
    cell_grade = grade_cells(cells.rpss, evidence_in_cells(lattice, boxes), 0.9)
    region_grade = grade_regions(
        regions.rpss, evidence_in_regions(regions.sums(each)), regions.interval_above_0(each)
    )
    by_region = cells.interval_above_0((MEMBERS * CELLS.area).T)
    graded = {
        name: (shown := cell_grade >= least, shown.mean() >= MINOR_SHARE or (region_grade >= least).any())
        for name, least in (("tentative or established", 1), ("established", 2))
    }
    return graded | {
        "own RPSS above 0": (cells.rpss > 0, (regions.rpss > 0).any()),
        "and the region's interval above 0": (
            (cells.rpss > 0) & (by_region[1:] @ MEMBERS[1:]),
            by_region.any(),
        ),
    }


def main(worlds: int, model: str) -> None:
    print(f"{worlds} synthetic worlds of each kind, with {model}. Figures are per cents.\n")
    print("| World | Rule | No signal, shown | Signal, masked | A forecast is offered |")
    print("|---|---|---|---|---|")
    for kind, (correlation, _) in WORLDS.items():
        results = [masks(*hindcast_world(kind, FIRST_SEED + seed, model)) for seed in range(worlds)]
        for rule in results[0]:
            shown, offered = (np.array(part) for part in zip(*(one[rule] for one in results), strict=True))
            rates = (shown[:, correlation == 0], ~shown[:, correlation > 0], offered)
            figures = " | ".join(f"{100 * rate.mean():.1f}" if rate.size else "" for rate in rates)
            print(f"| {kind} | {rule} | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2] if sys.argv[2:] else "mlr")
