"""One tile's scores and tests in each place, and the sums that its regions' scores are made of."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from ...models.folds.terciles import CATEGORIES
from ..cases import Cases, Weights, cases_by_model
from ..scores.anomalies import Anomalies
from ..scores.diagrams import brier_parts, tally
from ..scores.losses import ranked_probability_score, ratio
from ..scores.metrics import scores_of
from ..scores.ranking import YEARS_IN_KEY, RankedCases, centred_ranks, ordered_share, roc_keys, round_ties
from ..scores.series import Moments, Series, dot, zero_filled
from ..scores.terms import terms_of
from ..significance.tests import correlation_p, diebold_mariano, roc_p, yearly_gain
from .parts import Columns
from .sums import Sums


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
    rows: pa.Table, *, weights: Weights, by_month: bool, horizon: int, steps: int, skill_only: bool
) -> TileScores | None:
    """Score one model's rows. `steps` is the rounding of probabilities for the pooled ROC areas.

    With `skill_only`, places get no scores of their own.
    """
    if not (models := cases_by_model(rows)):
        return None
    [cases] = models.values()
    anomalies, weights = Anomalies(cases, by_month=by_month), weights.on(cases.places)
    by_cell, by_region, everywhere = {}, {}, cases.regional.all()
    for name, term in terms_of(cases, anomalies):
        by_cell[name] = np.einsum("ct->c", term, dtype=float)
        counted = term if everywhere else np.where(cases.regional, term, 0)
        by_region[name] = weights.areas @ counted
        if name.startswith("w_"):
            by_region[f"n_{name[2:]}"] = weights.counts @ counted

    # A target's key holds its day, counted from 1970, and its year.
    keys = cases.targets.astype("datetime64[D]").astype("int64") * YEARS_IN_KEY + cases.years
    terms, present = np.stack(list(by_region.values()), axis=-1), weights.counts @ cases.regional > 0
    sums = {
        (region, "terms"): Sums(keys[targets], values[targets])
        for region, values, targets in zip(weights.regions, terms, present, strict=True)
    }
    sums |= _tallies(cases, weights, keys) | _ranked_cases(cases, weights, steps)
    if skill_only:
        return TileScores({}, list(by_region), sums)
    scores = scores_of(by_cell) | {name: count for name, count in by_cell.items() if name.startswith("w_")}
    scores |= _correlation_tests(anomalies) | _tercile_scores(cases, anomalies)
    scores |= _rpss_tests(cases, anomalies, horizon)
    scores |= {"cell_id": cases.places, "persistence": anomalies.persistence}
    return TileScores(scores, list(by_region), sums)


def _correlation_tests(anomalies: Anomalies) -> Columns:
    series, tests = anomalies.series, {}
    moments = Moments.of(*anomalies.whitened, series.count, anomalies.fitted)
    factor = moments.test_factor()
    anomaly_r = factor * np.nan_to_num(ratio(moments.covariance, np.sqrt(moments.variance)))
    for metric, pair in anomalies.pairs.items():
        x, y = series.whitened(*pair, anomalies.persistence)
        r = factor * ratio(dot(x, y), np.sqrt(dot(x, x) * dot(y, y)))
        # Cross-validation makes a useless model's plain correlations negative, so they count no further
        # against it than its anomaly correlation does.
        r = np.where(anomalies.fitted, np.maximum(r, np.minimum(anomaly_r, 0)), r)
        freedom = (series.count - series.means_removed) / series.design_effect(x, y) - 1
        tests |= {f"p_{metric}": correlation_p(r, freedom), f"better_{metric}": r > 0}
    return tests


def _tercile_scores(cases: Cases, anomalies: Anomalies) -> Columns:
    category, keys = cases.category, roc_keys(cases.chances, cases.climatology_chances)
    series = Series(cases, ~np.isnan(category), by_month=False, fewest=1)
    scores = {"groc": ordered_share(round_ties(keys["groc"]), category)}
    place = np.arange(len(category))[:, None]
    for number, name in enumerate(CATEGORIES):
        metric, happened = f"roc_{name}", category == number
        ranks, outcome = centred_ranks(round_ties(keys[metric])), series.centre(happened)
        events = happened.sum(axis=1)
        scores[metric] = 0.5 + ratio(dot(ranks, outcome), events * (series.count - events))

        departure = series.whitened(series.centre(keys[metric]), outcome, anomalies.persistence)
        x, y = series.whitened(ranks, outcome, anomalies.persistence)
        moments = Moments.of(*departure, series.count, anomalies.fitted)
        # Leaving a year out moves the fold's terciles away from it by about one year's share of probability,
        # which a forecast in millimetres then gives to the outcome for nothing.
        unearned = ratio(anomalies.fitted, series.count * np.abs(moments.covariance))
        excess = dot(x, y) * moments.test_factor() * np.maximum(1 - np.nan_to_num(unearned), 0)
        variance = ratio(dot(x, x) * dot(y, y), series.count - 1) * series.design_effect(x, y)
        scores |= {f"p_{metric}": roc_p(excess, variance), f"better_{metric}": excess > 0}
        tallies = tally(cases.chances[number], happened, np.ones(1), place, len(place))
        scores[f"reliability_{name}"], scores[f"resolution_{name}"] = brier_parts(tallies)
    scores["roc_normal"][anomalies.flatters_normal] = np.nan
    return scores


def _rpss_tests(cases: Cases, anomalies: Anomalies, horizon: int) -> Columns:
    def yearly(chances: np.ndarray) -> np.ndarray:
        return cases.by_year(zero_filled(ranked_probability_score(chances, cases.category))).T

    own, count, tests = yearly(cases.chances), cases.by_year(~np.isnan(cases.category)).T, {}
    for metric, reference in (("rpss", cases.climatology_chances), ("rpss_baseline", cases.baseline_chances)):
        gain = yearly_gain(own, yearly(reference), count)
        test = diebold_mariano(gain, horizon=horizon, persistence=anomalies.persistence)
        tests |= {f"p_{metric}": test.p, f"better_{metric}": test.statistic > 0}
    return tests


def _tallies(cases: Cases, weights: Weights, keys: np.ndarray) -> dict[tuple[str, str], Sums]:
    pit, target, sums = np.where(cases.regional, cases.pit, np.nan), np.arange(len(keys)), {}
    histograms = {"pit": pit, "extreme_pit": np.where(abs(cases.observed_z) > 1, pit, np.nan)}
    for region, places, area in weights.members():
        count = partial(tally, weight=area[:, None], group=target, groups=len(keys))
        for number, name in enumerate(CATEGORIES):
            happened = cases.category[places] == number
            sums[region, name] = Sums(keys, count(cases.chances[number][places], happened))
        sums |= {(region, name): Sums(keys, count(one[places], None)) for name, one in histograms.items()}
    return sums


def _ranked_cases(cases: Cases, weights: Weights, steps: int) -> dict[tuple[str, str], Sums]:
    category, sums = cases.category, {}
    events = {f"roc_{name}": category == number for number, name in enumerate(CATEGORIES)}
    for metric, key in roc_keys(cases.chances, cases.climatology_chances).items():
        ranked = RankedCases(round_ties(key, steps), events.get(metric, category), cases.years)
        for region, places, area in weights.members():
            sums[region, metric] = Sums(*ranked.weights(places, area))
    return sums
