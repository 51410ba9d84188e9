"""Every model of a season and lead against every other over each region, on the cases that they share.

Cases are grouped by which models have them. A group's losses are summed once, and any set of models is
compared on the groups that hold them all, so the work grows with the models and not with their pairs.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import permutations

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...warehouse.tables.scored import COMPARISON_TABLES
from ..intervals import CONFIDENCE, Bootstrap
from ..persistence import persistence
from ..scores.frames import Part, to_table
from ..scores.series import ratio
from ..scores.terms import ModelCases, zero_filled
from ..tiles import (
    Bounds,
    EachTile,
    Sums,
    add_sums,
    horizon_years,
    over_tiles,
    read_tile,
    region_names,
)
from .skill import ROUNDING, beats, beyond_interpolation, diebold_mariano, one_sided, yearly_gain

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

# A year's sums begin with these, and go on with the second list for each model in order of name.
_COMMON = ("count", "weight", "outcome")
_OWN_CLIMATOLOGY = ""
_OF_MODEL = ("loss", "climatology_loss", "whitened_fo", "at_risk")

Group = frozenset[str]
"""The models that have some cases, which no other model has."""
GroupSums = dict[tuple[str, str], dict[Group, Sums]]
"""By region and loss."""


def compare_models(
    con: DuckDBPyConnection, *, seed: int, confidence: float = CONFIDENCE, each_tile: EachTile | None = None
) -> dict[str, pa.Table]:
    """The `COMPARISON_TABLES`, from the views `hindcasts` (one season and lead), `cells`, `cell_regions`."""
    task = con.sql("SELECT season, lead FROM hindcasts LIMIT 1").fetchall()
    if not task:
        return {table.name: table.arrow.empty_table() for table in COMPARISON_TABLES}
    [(season, lead)] = task
    models: set[str] = set()
    groups: GroupSums = defaultdict(dict)
    for names, sums in over_tiles(con, sum_losses, each_tile):
        models.update(names)
        for key, more in sums.items():
            add_sums(groups[key], more)

    parts: dict[str, list[Part]] = {"comparisons": [], "shared_skill": []}
    options = (Bootstrap(seed, confidence), horizon_years(season, lead))
    for region in region_names(con):
        for metric, (loss, power) in _METRICS.items():
            for among, pairs in _pairs_by_cases(groups[region, loss], sorted(models)).items():
                skill = _SharedCases(groups[region, loss], among).skill(pairs, power, *options)
                parts["comparisons"].append({**skill, "region": region, "metric": metric})
        for metric, loss in _AGAINST_CLIMATOLOGY.items():
            joined = _joined(groups[region, loss], sorted(models))
            for among in filter(None, [joined, *(frozenset({model}) for model in sorted(models - joined))]):
                pairs = [(model, _OWN_CLIMATOLOGY) for model in sorted(among)]
                skill = _SharedCases(groups[region, loss], among).skill(pairs, 1, *options)
                parts["shared_skill"].append(
                    {**skill, "region": region, "metric": metric, "shared": among == joined}
                )
    return {name: to_table(name, rows, season=season, lead=lead) for name, rows in parts.items()}


def _losses(model: ModelCases) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The model's loss and climatology's `(cell, target)`. The first is NaN where there is no case."""
    cases = model.cases
    usual = cases["climatology"] - cases["observed"]
    error = np.where(np.isnan(usual), np.nan, cases["forecast"] - cases["observed"])
    return {
        "mae": (np.abs(error), np.abs(usual)),
        "mse": (error**2, usual**2),
        "mse_z": ((cases["forecast_z"] - cases["observed_z"]) ** 2, cases["observed_z"] ** 2),
        "rps": model.ranked_probability_scores,
    }


def sum_losses(con: DuckDBPyConnection, bounds: Bounds = None) -> tuple[list[str], GroupSums] | None:
    """One tile's models, and its yearly sums."""
    if (tile := read_tile(con, bounds, _COLUMNS)) is None:
        return None
    losses, outcomes, checks = {}, {}, {}
    for name, cases in tile.cases.items():
        model = ModelCases(tile, cases, by_month=True)
        losses[name], outcomes[name] = _losses(model), zero_filled(model.outcome)
        checks[name] = model.interpolation_terms().values()
    sums: GroupSums = defaultdict(dict)
    years, membership = tile.years[tile.year_starts], tile.areas.astype(bool) * 1.0
    for loss, _ in _METRICS.values():
        known = {
            name: cases["regional"] & ~np.isnan(losses[name][loss][0]) for name, cases in tile.cases.items()
        }
        for group, mask in _groups(known).items():
            own = [term for name in sorted(group) for term in (*losses[name][loss], *checks[name])]
            weighted = (tile.areas @ np.where(mask, term, 0) for term in (1.0, outcomes[min(group)], *own))
            yearly = tile.by_year(np.stack([membership @ mask, *weighted], axis=1))
            for region, values in zip(tile.regions, yearly, strict=True):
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


def _pairs_by_cases(groups: dict[Group, Sums], models: list[str]) -> dict[Group, list[tuple[str, str]]]:
    """Every pair, under the models that have all the cases that it shares. Such pairs are scored at once."""
    pairs = defaultdict(list)
    for model, other in permutations(models, 2):
        holding = [group for group in groups if {model, other} <= group]
        pairs[frozenset.intersection(*holding) if holding else frozenset({model, other})].append(
            (model, other)
        )
    return pairs


def _columns(models: Iterable[str]) -> list[str | tuple[str, str]]:
    return [*_COMMON, *((model, term) for model in sorted(models) for term in _OF_MODEL)]


class _SharedCases:
    """The cases that all of `models` have, by year."""

    def __init__(self, groups: dict[Group, Sums], models: Group) -> None:
        columns = _columns(models)
        total = Sums(np.empty(0, "int64"), np.empty((0, len(columns))))
        for group, sums in groups.items():
            if models <= group:
                total += Sums(sums.keys, sums.values[:, list(map(_columns(group).index, columns))])
        self._sums = dict(zip(columns, total.values.T, strict=True))
        self.count = self._sums["count"]

    def skill(self, pairs: list[tuple[str, str]], power: float, bootstrap: Bootstrap, horizon: int) -> Part:
        """A row for each model and its reference, which may be `_OWN_CLIMATOLOGY`.

        The test runs on each year's regional sum, so neighbouring cells are no extra evidence.
        """
        sums, years = self._sums, len(self.count)
        model, other = np.array(pairs).T
        loss = np.column_stack([sums[one, "loss"] for one, _ in pairs])
        reference = np.column_stack(
            [
                sums[(one, "climatology_loss") if two == _OWN_CLIMATOLOGY else (two, "loss")]
                for one, two in pairs
            ]
        )
        carried = float(persistence(sums["outcome"] / sums["weight"]))
        bootstrap = bootstrap.for_persistence(carried, years)
        own, usual = bootstrap.sums(loss), bootstrap.sums(reference)
        skill = np.round(1 - ratio(own, np.where(usual > ROUNDING**2, usual, 0)) ** power, 12)
        value, low, high = bootstrap.interval(np.where(np.abs(skill) < ROUNDING, 0, skill), years)
        gain = yearly_gain(loss, reference, self.count[:, None])
        test = diebold_mariano(gain, horizon=horizon, persistence=carried)
        least_p = {
            name: beyond_interpolation(sums[name, "whitened_fo"], sums[name, "at_risk"], sums["weight"])
            for name in {*model, *other} - {_OWN_CLIMATOLOGY}
        }
        winners = np.where(test.statistic > 0, model, other)
        p = np.maximum(test.p, [min(2 * least_p.get(name, 0), 1) for name in winners])
        return {
            "model": model,
            "reference": other,
            "value": value,
            "low": low,
            "high": high,
            "statistic": test.statistic,
            "p_value": p,
            "beats_climatology": beats(low, one_sided(p, test.statistic > 0)),
            "n": self.count.sum(),
            "years": years,
        }


def _joined(groups: dict[Group, Sums], models: list[str]) -> Group:
    """The models of `shared_skill`. They join in order of coverage, while enough cases are left."""
    counts = {model: _SharedCases(groups, frozenset({model})).count for model in models}
    order = sorted(models, key=lambda model: -counts[model].sum())
    joined: Group = frozenset()
    for model in order:
        most, count = counts[order[0]], _SharedCases(groups, joined | {model}).count
        if len(count) and len(count) >= min(_ENOUGH_YEARS, len(most) / 2) and count.max() >= most.max() / 2:
            joined |= {model}
    return joined
