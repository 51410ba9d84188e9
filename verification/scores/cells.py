"""One tile's scores in each cell, and the sums that regional scores are made of."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...models.folds.terciles import CATEGORIES
from ..significance.skill import correlation_p, diebold_mariano, roc_p, yearly_gain
from ..tiles import YEARS_IN_KEY, Bounds, Sums, read_tile
from .diagrams import brier_parts, tally
from .frames import Columns, calculate, to_columns
from .ranking import RankedCases, centred_ranks, ordered_share, round_ties, tercile_order
from .series import Moments, Series, dot, ratio
from .terms import ModelCases, zero_filled


@dataclass(frozen=True)
class TileScores:
    """`by_cell` has `cell_id`, each metric, `w_FAMILY` for the counts, and `p_METRIC` and `better_METRIC`.

    `sums` are by region and kind: `terms` (named by `terms`), the tallies of each diagram, both by target,
    and the ranked cases of each ROC area.
    """

    by_cell: Columns
    terms: list[str]
    sums: dict[tuple[str, str], Sums]


def score_tile(
    con: DuckDBPyConnection,
    bounds: Bounds = None,
    *,
    by_month: bool,
    horizon: int,
    steps: int,
    skill_only: bool = False,
) -> TileScores | None:
    """Score one model's hindcasts. `steps` is the rounding of probabilities for the pooled ROC areas.

    With `skill_only`, cells get no scores of their own.
    """
    if (tile := read_tile(con, bounds)) is None:
        return None
    [cases] = tile.cases.values()
    model, regional = ModelCases(tile, cases, by_month=by_month), cases["regional"]
    by_cell, by_region, membership, everywhere = {}, {}, tile.areas.astype(bool) * 1.0, regional.all()
    for name, term in model.terms():
        by_cell[name] = np.einsum("ct->c", term, dtype=float)
        counted = term if everywhere else np.where(regional, term, 0)
        by_region[name] = tile.areas @ counted
        if name.startswith("w_"):
            by_region[f"n_{name[2:]}"] = membership @ counted

    scores = {} if skill_only else _cell_scores(model, by_cell, horizon)

    # A target's key holds its day, counted from 1970, and its year.
    keys = tile.targets.astype("int64") * YEARS_IN_KEY + tile.years
    terms, present = np.stack(list(by_region.values()), axis=-1), membership @ regional > 0
    sums = {
        (region, "terms"): Sums(keys[targets], values[targets])
        for region, values, targets in zip(tile.regions, terms, present, strict=True)
    }
    return TileScores(scores, list(by_region), sums | _tallies(model, keys) | _ranked_cases(model, steps))


def _cell_scores(model: ModelCases, sums: Columns, horizon: int) -> Columns:
    scores = to_columns(calculate("scores", sums=pa.table(sums)))
    scores |= {name: count for name, count in sums.items() if name.startswith("w_")}
    scores |= _correlation_tests(model) | _tercile_scores(model, horizon)
    return scores | {"cell_id": model.tile.cells, "persistence": model.persistence}


def _correlation_tests(model: ModelCases) -> Columns:
    series, tests = model.series, {}
    moments = Moments.of(*model.whitened_anomalies, series.count, model.fitted)
    factor = moments.test_factor()
    anomaly_r = factor * np.nan_to_num(ratio(moments.covariance, np.sqrt(moments.variance)))
    for metric, pair in model.pairs.items():
        x, y = series.whitened(*pair, model.persistence)
        r = factor * ratio(dot(x, y), np.sqrt(dot(x, x) * dot(y, y)))
        # Cross-validation makes a useless model's plain correlations negative, so they count no further
        # against it than its anomaly correlation does.
        r = np.where(model.fitted, np.maximum(r, np.minimum(anomaly_r, 0)), r)
        freedom = (series.count - series.means_removed) / series.design_effect(x, y) - 1
        tests |= {f"p_{metric}": correlation_p(r, freedom), f"better_{metric}": r > 0}
    return tests


def _roc_keys(model: ModelCases) -> Columns:
    """What each ROC area sorts the forecasts by: their departure from climatology's chances.

    Where values tie, cells differ in how often an event happens, and knowing only that must earn nothing.
    """
    cases, reference = model.cases, model.reference_chances()
    usual = tercile_order(reference["below"], reference["above"])
    keys = {f"roc_{name}": cases[f"p_{name}"] - reference[name] for name in CATEGORIES}
    return keys | {"groc": tercile_order(cases["p_below"], cases["p_above"]) - usual}


def _tercile_scores(model: ModelCases, horizon: int) -> Columns:
    category, keys, persistence = model.cases["category"], _roc_keys(model), model.persistence
    series = Series(model.tile, ~np.isnan(category), by_month=False, fewest=1)
    scores = {"groc": ordered_share(round_ties(keys["groc"]), category)}
    cell = np.arange(len(category))[:, None]
    for number, name in enumerate(CATEGORIES):
        metric, happened = f"roc_{name}", category == number
        ranks, outcome = centred_ranks(round_ties(keys[metric])), series.centre(happened)
        events = happened.sum(axis=1)
        scores[metric] = 0.5 + ratio(dot(ranks, outcome), events * (series.count - events))

        departure = series.whitened(series.centre(keys[metric]), outcome, persistence)
        x, y = series.whitened(ranks, outcome, persistence)
        moments = Moments.of(*departure, series.count, model.fitted)
        # Leaving a year out moves the fold's terciles away from it by about one year's share of probability,
        # which a forecast in millimetres then gives to the outcome for nothing.
        unearned = ratio(model.fitted, series.count * np.abs(moments.covariance))
        excess = dot(x, y) * moments.test_factor() * np.maximum(1 - np.nan_to_num(unearned), 0)
        variance = ratio(dot(x, x) * dot(y, y), series.count - 1) * series.design_effect(x, y)
        scores |= {f"p_{metric}": roc_p(excess, variance), f"better_{metric}": excess > 0}
        tallies = tally(model.cases[f"p_{name}"], happened, 1.0, cell, len(cell))
        scores[f"reliability_{name}"], scores[f"resolution_{name}"] = brier_parts(tallies)

    own, reference = (model.tile.by_year(zero_filled(rps)).T for rps in model.ranked_probability_scores)
    gain = yearly_gain(own, reference, model.tile.by_year(series.known).T)
    test = diebold_mariano(gain, horizon=horizon, persistence=model.persistence)
    return scores | {"p_rpss": test.p, "better_rpss": test.statistic > 0}


def _tallies(model: ModelCases, keys: np.ndarray) -> dict[tuple[str, str], Sums]:
    cases = model.cases
    pit = np.where(cases["regional"], cases["pit"], np.nan)
    diagrams = {
        name: (cases[f"p_{name}"], cases["category"] == number) for number, name in enumerate(CATEGORIES)
    }
    never = np.zeros(pit.shape, bool)
    diagrams |= {
        "pit": (pit, never),
        "extreme_pit": (np.where(abs(cases["observed_z"]) > 1, pit, np.nan), never),
    }
    target = np.arange(len(keys))
    return {
        (region, name): Sums(keys, tally(chance[cells], happened[cells], area[:, None], target, len(keys)))
        for region, cells, area in model.tile.members()
        for name, (chance, happened) in diagrams.items()
    }


def _ranked_cases(model: ModelCases, steps: int) -> dict[tuple[str, str], Sums]:
    tile, category, sums = model.tile, model.cases["category"], {}
    events = {f"roc_{name}": category == number for number, name in enumerate(CATEGORIES)}
    for metric, key in _roc_keys(model).items():
        ranked = RankedCases(
            round_ties(key, steps), events.get(metric, category), tile.years, ~np.isnan(category)
        )
        sums |= {(region, metric): ranked.weights(cells, area) for region, cells, area in tile.members()}
    return sums
