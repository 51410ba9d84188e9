"""Every model of a season and lead against every other over each region, on the cases that they share.

Cases are grouped by which models have them. A group's losses are summed once, and any set of models is
compared on the groups that hold them all, so the work grows with the models and not with their pairs.
"""

from collections import defaultdict
from itertools import permutations

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...warehouse.tables.scored import COMPARISON_TABLES
from ..intervals import CONFIDENCE, Bootstrap
from ..persistence import persistence
from ..scores.frames import Part, to_table
from ..scores.series import ratio
from ..scores.terms import outcome_anomaly, ranked_probability_score, zero_filled
from ..tiles import (
    Bounds,
    Cases,
    EachTile,
    Sums,
    add_sums,
    horizon_years,
    over_tiles,
    read_tile,
    region_names,
)
from .skill import ROUNDING, beats, diebold_mariano, one_sided, yearly_gain

_COLUMNS = (
    *("regional", "forecast", "observed", "climatology", "forecast_z", "observed_z", "category"),
    *("p_below", "p_above", "climatology_p_below", "climatology_p_above"),
)
# Each metric's loss, and the power of the ratio of two losses that its skill is 1 less than.
_METRICS = {
    "mae_skill": ("mae", 1),
    "rmse_skill": ("mse", 0.5),
    "rps_skill": ("rps", 1),
    "rmse_z_skill": ("mse_z", 0.5),
}
_AGAINST_CLIMATOLOGY = {"msss": "mse", "rpss": "rps"}
# A model joins the shared cases if it leaves them this many years, or half of them, and half of the cells.
_ENOUGH_YEARS = 10

Group = frozenset[str]
"""The models that have some cases, which no other model has."""


def compare_models(
    con: DuckDBPyConnection, *, seed: int, confidence: float = CONFIDENCE, each_tile: EachTile | None = None
) -> dict[str, pa.Table]:
    """The `COMPARISON_TABLES`, from the views `hindcasts` (one season and lead), `cells`, `cell_regions`."""
    task = con.sql("SELECT season, lead FROM hindcasts LIMIT 1").fetchall()
    if not task:
        return {table.name: table.arrow.empty_table() for table in COMPARISON_TABLES}
    [(season, lead)] = task
    models: set[str] = set()
    groups: dict[tuple[str, str], dict[Group, Sums]] = defaultdict(dict)
    for names, sums in over_tiles(con, sum_losses, each_tile):
        models.update(names)
        for key, more in sums.items():
            add_sums(groups[key], more)

    parts: dict[str, list[Part]] = {"comparisons": [], "shared_skill": []}
    options = (Bootstrap(seed, confidence), horizon_years(season, lead))
    for region in region_names(con):
        for metric, (loss, power) in _METRICS.items():
            for model, reference in permutations(sorted(models), 2):
                pair = _SharedCases(groups[region, loss], {model, reference})
                skill = pair.skill(pair.loss(model), pair.loss(reference), power, *options)
                labels = {"model": model, "reference": reference, "region": region, "metric": metric}
                parts["comparisons"].append(labels | skill)
        for metric, loss in _AGAINST_CLIMATOLOGY.items():
            joined = _joined(groups[region, loss], sorted(models))
            for model in sorted(models):
                cases = _SharedCases(groups[region, loss], joined if model in joined else {model})
                skill = cases.skill(cases.loss(model), cases.loss(model, climatology=True), 1, *options)
                labels = {"model": model, "region": region, "metric": metric, "shared": model in joined}
                parts["shared_skill"].append(labels | skill)
    return {name: to_table(name, rows, season=season, lead=lead) for name, rows in parts.items()}


def _losses(cases: Cases) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The model's loss and climatology's `(cell, target)`. The first is NaN where there is no case."""
    usual = cases["climatology"] - cases["observed"]
    error = np.where(np.isnan(usual), np.nan, cases["forecast"] - cases["observed"])
    own, reference = (
        ranked_probability_score(cases[f"{p}_below"], cases[f"{p}_above"], cases["category"])
        for p in ("p", "climatology_p")
    )
    return {
        "mae": (np.abs(error), np.abs(usual)),
        "mse": (error**2, usual**2),
        "mse_z": ((cases["forecast_z"] - cases["observed_z"]) ** 2, cases["observed_z"] ** 2),
        "rps": (own, reference),
    }


def sum_losses(
    con: DuckDBPyConnection, bounds: Bounds = None
) -> tuple[list[str], dict[tuple[str, str], dict[Group, Sums]]] | None:
    """One tile's models, and its sums by region, loss and group.

    A row of sums is a year. It holds the count of cases, their weight, the outcome's anomaly, and then each
    model's loss and climatology's, in order of name.
    """
    if (tile := read_tile(con, bounds, _COLUMNS)) is None:
        return None
    sums: dict[tuple[str, str], dict[Group, Sums]] = defaultdict(dict)
    losses = {model: _losses(cases) for model, cases in tile.cases.items()}
    outcomes = {model: zero_filled(outcome_anomaly(cases)) for model, cases in tile.cases.items()}
    years, membership = tile.years[tile.year_starts], tile.areas.astype(bool) * 1.0
    for loss, _ in _METRICS.values():
        known = {
            model: cases["regional"] & ~np.isnan(losses[model][loss][0])
            for model, cases in tile.cases.items()
        }
        for group, mask in _groups(known).items():
            terms = [
                1.0,
                outcomes[min(group)],
                *(one for model in sorted(group) for one in losses[model][loss]),
            ]
            columns = [membership @ mask, *(tile.areas @ np.where(mask, term, 0) for term in terms)]
            for region, values in zip(tile.regions, tile.by_year(np.stack(columns, axis=1)), strict=True):
                if (used := values[0] > 0).any():
                    sums[region, loss][group] = Sums(years[used], values.T[used])
    return list(tile.cases), dict(sums)


def _groups(known: dict[str, np.ndarray]) -> dict[Group, np.ndarray]:
    """The cases `(cell, target)` of each group, from those of each model."""
    groups: dict[Group, np.ndarray] = {frozenset(): np.array(True)}
    for model, own in known.items():
        split = (
            (key, part)
            for group, mask in groups.items()
            for key, part in ((group | {model}, mask & own), (group, mask & ~own))
        )
        groups = {group: mask for group, mask in split if mask.any()}
    return {group: mask for group, mask in groups.items() if group}


class _SharedCases:
    """The cases that all of `models` have, by year."""

    def __init__(self, groups: dict[Group, Sums], models: set[str]) -> None:
        self._models = sorted(models)
        total = Sums(np.empty(0, "int64"), np.empty((0, 3 + 2 * len(models))))
        for group, sums in groups.items():
            if models <= group:
                columns = [
                    3 + 2 * sorted(group).index(model) + side for model in self._models for side in (0, 1)
                ]
                total += Sums(sums.keys, sums.values[:, [0, 1, 2, *columns]])
        self._sums, self.count = total.values.T, total.values[:, 0]

    def loss(self, model: str, *, climatology: bool = False) -> np.ndarray:
        return self._sums[3 + 2 * self._models.index(model) + climatology]

    def skill(
        self, loss: np.ndarray, reference: np.ndarray, power: float, bootstrap: Bootstrap, horizon: int
    ) -> Part:
        """The test runs on each year's regional sum, so neighbouring cells are no extra evidence."""
        years, carried = len(self.count), float(persistence(self._sums[2] / self._sums[1]))
        bootstrap = bootstrap.for_persistence(carried, years)
        own, other = bootstrap.sums(loss), bootstrap.sums(reference)
        skill = np.round(1 - ratio(own, np.where(other > ROUNDING**2, other, 0)) ** power, 12)
        value, low, high = bootstrap.interval(np.where(np.abs(skill) < ROUNDING, 0, skill), years)
        test = diebold_mariano(yearly_gain(loss, reference, self.count), horizon=horizon, persistence=carried)
        return {
            "value": value,
            "low": low,
            "high": high,
            "statistic": test.statistic,
            "p_value": test.p,
            "beats_climatology": beats(low, one_sided(test.p, test.statistic > 0)),
            "n": self.count.sum(),
            "years": years,
        }


def _joined(groups: dict[Group, Sums], models: list[str]) -> set[str]:
    """The models of `shared_skill`. They join in order of coverage, while enough cases are left."""
    counts = {model: _SharedCases(groups, {model}).count for model in models}
    order = sorted(models, key=lambda model: -counts[model].sum())
    joined: set[str] = set()
    for model in order:
        most, count = counts[order[0]], _SharedCases(groups, joined | {model}).count
        if len(count) and len(count) >= min(_ENOUGH_YEARS, len(most) / 2) and count.max() >= most.max() / 2:
            joined.add(model)
    return joined
