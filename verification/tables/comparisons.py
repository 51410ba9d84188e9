"""Every model of a season and lead against every other over each region, on the cases that they share.

Cases are grouped by which models have them. A group's losses are summed once, and any set of models is
compared on the groups that hold them all, so the work grows with the models and not with their pairs.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pyarrow as pa

from ..cases import COLUMNS, Cases, Weights, cases_by_model
from ..scores.anomalies import Anomalies
from ..scores.losses import ROUNDING, ranked_probability_score, skill_score
from ..scores.series import zero_filled
from ..significance.intervals import Bootstrap
from ..significance.persistence import persistence
from ..significance.tests import beats, beyond_interpolation, diebold_mariano, one_sided, yearly_gain
from .parts import Part, to_table
from .sums import Rows, Sums, add_sums, over_tiles

COMPARED = ("model", *(name for name in COLUMNS if not re.search("crps|pit|members|baseline|_mm", name)))
"""The columns that comparing reads."""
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
    rows: Rows, weights: Weights, bootstrap: Bootstrap, *, horizon: int = 1, **labels: Any
) -> dict[str, pa.Table]:
    """The `COMPARISON_TABLES`, from several models' rows of one period and lead. `labels` become columns."""
    models: set[str] = set()
    groups: GroupSums = defaultdict(dict)
    for names, sums in over_tiles(rows, partial(_sum_losses, weights=weights)):
        models.update(names)
        for key, more in sums.items():
            add_sums(groups[key], more)

    parts: dict[str, list[Part]] = {"comparisons": [], "shared_skill": []}
    options = (bootstrap, horizon)
    for region in weights.regions if models else ():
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
    return {name: to_table(name, found, **labels) for name, found in parts.items()}


def _losses(cases: Cases) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The model's loss and climatology's `(place, target)`. The first is NaN where there is no case."""
    usual = cases.climatology - cases.observed
    error = np.where(np.isnan(usual), np.nan, cases.forecast - cases.observed)
    own, reference = (
        ranked_probability_score(one, cases.category) for one in (cases.chances, cases.climatology_chances)
    )
    return {
        "mae": (np.abs(error), np.abs(usual)),
        "mse": (error**2, usual**2),
        "mse_z": ((cases.forecast_z - cases.observed_z) ** 2, cases.observed_z**2),
        "rps": (own, reference),
    }


def _sum_losses(rows: pa.Table, weights: Weights) -> tuple[list[str], GroupSums] | None:
    """One tile's models, and its yearly sums."""
    if not (models := cases_by_model(rows)):
        return None
    losses, outcomes, checks = {}, {}, {}
    for name, cases in models.items():
        anomalies = Anomalies(cases)
        losses[name], outcomes[name] = _losses(cases), zero_filled(anomalies.outcome)
        checks[name] = (np.multiply(*anomalies.whitened), anomalies.at_risk)
    axes = next(iter(models.values()))
    sums: GroupSums = defaultdict(dict)
    years, weights = axes.years[axes.year_starts], weights.on(axes.places)
    for loss, _ in _METRICS.values():
        known = {name: cases.regional & ~np.isnan(losses[name][loss][0]) for name, cases in models.items()}
        for group, mask in _groups(known).items():
            own = [term for name in sorted(group) for term in (*losses[name][loss], *checks[name])]
            weighted = (weights.areas @ np.where(mask, term, 0) for term in (1.0, outcomes[min(group)], *own))
            yearly = axes.by_year(np.stack([weights.counts @ mask, *weighted], axis=1))
            for region, values in zip(weights.regions, yearly, strict=True):
                if (used := values[0] > 0).any():
                    sums[region, loss][group] = Sums(years[used], values.T[used])
    return list(models), dict(sums)


def _groups(known: dict[str, np.ndarray]) -> dict[Group, np.ndarray]:
    """The cases `(place, target)` of each group, from those of each model."""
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
        total = Sums.none(len(columns))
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
        own, usual = (bootstrap.sums(one) ** power for one in (loss, reference))
        value, low, high = bootstrap.interval(skill_score(own, usual, least=ROUNDING ** (2 * power)), years)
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
