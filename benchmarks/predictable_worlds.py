"""Synthetic worlds of known predictability, on which the designs of `blend` and `cca` are compared.

Rain is skewed, and its noise is correlated in space. Three drivers force it, each through a smooth pattern.
The indices see two of them, a field sees all three, and so do two dynamical systems, with errors and with
the patterns displaced. A third index and a third system see nothing.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from rainhouse.models.cases import Cases, Training
from rainhouse.models.folds.climate import CATEGORIES
from rainhouse.models.folds.record import FieldSeries, IndexSeries, Monthly, Published, Record, System
from rainhouse.models.folds.schemes import Plan, target_starts
from rainhouse.studies.months import month_number
from rainhouse.studies.section import validate
from rainhouse.studies.study import Study

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds import grid_cells, hindcast

SIDE = 12
FIRST_YEAR = 1700
TEST_YEARS = 120
STRENGTHS = (0.0, 0.2, 0.35, 0.5, 0.65, 0.8)
"""The root-mean-square correlation of rain with its forced part, which no model sees in full."""
SYSTEMS = ("good", "fair", "useless")


@dataclass(frozen=True)
class World:
    study: Study
    record: Record

    def split(self) -> tuple[Training, Cases, np.ndarray]:
        """The training years, then the test years with their observed categories."""
        fold = Plan(self.study, self.record, self.study.tasks[0]).hindcast_folds()[0]
        training = Training.of(self.record, fold)
        cases = training.forecasting(self.record, target_starts(fold.task, fold.test))
        return training, cases, cases.climate.category(self.record.totals(cases.target_start))

    def left_out_rpss(self, name: str) -> float:
        """Of a model's hindcasts in every fold of the study."""
        columns = hindcast(self.study, self.record, name).columns
        return rpss(np.stack([columns[f"p_{word}"] for word in CATEGORIES]), columns["observed_category"])


def make_world(strength: float, seed: int, models: dict[str, Any], *, split: bool = True) -> World:
    """The seed also draws the record's length, the noise's reach, and how patchy the signal is."""
    rng = np.random.default_rng([seed, round(100 * strength)])
    train = int(rng.integers(22, 43))
    years = train + TEST_YEARS * split
    reach, local = rng.choice([1.0, 2.0, 4.0]), rng.uniform(0.03, 0.3)

    def smooth(count: int, width: float) -> np.ndarray:
        margin = int(2 * width)
        white = rng.standard_normal((count, SIDE + 2 * margin, SIDE + 2 * margin))
        field = gaussian_filter(white, (0, width, width), mode="wrap")[:, :SIDE, :SIDE]
        return field * 2 * np.sqrt(np.pi) * width

    def noise() -> np.ndarray:
        return np.sqrt(1 - local) * smooth(years, reach) + np.sqrt(local) * rng.normal(
            size=(years, SIDE, SIDE)
        )

    drivers = rng.standard_normal((years, 3))
    patterns = smooth(3, reach * rng.uniform(1, 2)) + rng.uniform(0, 2, (3, 1, 1))
    patterns *= rng.dirichlet([2, 1, 1.5])[:, None, None] ** 0.5
    if rng.random() < 0.5:
        patterns *= 1 / (1 + np.exp(np.linspace(-6, 6, SIDE)))
    unit = patterns / np.sqrt((patterns**2).sum(axis=0).mean())
    share = np.minimum(strength**2 * (unit**2).sum(axis=0), 0.85)
    forced = np.tensordot(drivers, unit / np.sqrt((unit**2).sum(axis=0)), 1) * np.sqrt(share)
    skew = rng.uniform(0.1, 0.5)
    rain = 200 * np.exp(skew * (forced + np.sqrt(1 - share) * noise()))

    def monthly(values: np.ndarray) -> Monthly:
        return Monthly(month_number(FIRST_YEAR, 1), np.repeat(values, 12, axis=0))

    common_error = smooth(years, 1.5 * reach)
    systems = {}
    for name, skill in zip(SYSTEMS, (rng.uniform(0.75, 0.95), rng.uniform(0.5, 0.8), 0), strict=True):
        east, north = (np.clip(np.arange(SIDE) + rng.integers(-1, 2), 0, SIDE - 1) for _ in range(2))
        seen = np.tensordot(drivers, unit, 1)[:, north][:, :, east] * (strength > 0)
        error = 0.5 * common_error + 0.7 * smooth(years, 1.5 * reach) + 0.5 * noise()
        runs = 260 + 30 * (skill * seen + np.sqrt(1 - skill**2) * error).reshape(years, 1, -1)
        starts = month_number(FIRST_YEAR, 10) + 12 * np.arange(years)
        systems[name] = System({(int(start), 1, 1): run for start, run in zip(starts, runs, strict=True)})
    measured = 0.9 * drivers * [1, 1, 0] + rng.standard_normal((years, 3)) * [0.44, 0.44, 1]
    indices = {f"index{k}": IndexSeries(Published(monthly(measured[:, k]))) for k in range(3)}
    # The field has leading modes of its own that do nothing to the rain.
    sst = np.tensordot(np.c_[drivers, rng.standard_normal((years, 3))], smooth(6, 2), 1) + 1.5 * smooth(
        years, 1
    )
    cells = grid_cells(SIDE, SIDE)
    fields = {"sst": FieldSeries(monthly(sst.reshape(years, -1)), cells.lat, cells.lon)}
    last = FIRST_YEAR + train - 1
    validation = {"scheme": "split", "train": [FIRST_YEAR, last], "test": [last + 1, last + TEST_YEARS]}
    table = {
        "name": "synthetic",
        "seasons": ["Oct"],
        "rainfall": "rain.nc",
        "indices": dict.fromkeys(indices, "index.data"),
        "fields": {"sst": "sst.nc"},
        "dynamical": dict.fromkeys(SYSTEMS, "system.nc"),
        "validation": validation if split else {},
        "models": models,
    }
    record = Record(cells, monthly(rain.reshape(years, -1)), indices=indices, fields=fields, systems=systems)
    return World(validate(Study, table, file=Path("synthetic.toml")), record)


def rpss(chances: np.ndarray, category: np.ndarray, weight: np.ndarray | float = 1.0) -> float:
    """Of `chances` `(3, row, cell)` against equal chances, wherever `category` is not negative."""
    below, above = category == 0, category == 2
    weight = weight * (category >= 0)
    score = np.where(category >= 0, (chances[0] - below) ** 2 + (chances[2] - above) ** 2, 0)
    return float(1 - (weight * score).sum() / (weight * ((1 / 3 - below) ** 2 + (1 / 3 - above) ** 2)).sum())


def print_table(title: str, rows: Mapping[str, list[float]]) -> None:
    """Each row holds its scores in all worlds, in order of strength."""
    print(f"| {title} | " + " | ".join(f"signal {strength}" for strength in STRENGTHS) + " | mean |")
    print("|---" * (len(STRENGTHS) + 2) + "|")
    for label, scores in rows.items():
        means = np.reshape(scores, (len(STRENGTHS), -1)).mean(axis=1)
        print(f"| {label} | " + " | ".join(f"{mean:.3f}" for mean in (*means, means.mean())) + " |")
    print()
