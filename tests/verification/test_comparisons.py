"""Significance, models against each other, and the leaderboard."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control
from scored_cases import connection, frames, hindcasts
from scores.stats.statistical_tests import diebold_mariano as other_diebold_mariano

from rainhouse.sql import query
from rainhouse.verification.scores.seasonal import score_model
from rainhouse.verification.significance.comparisons import compare_models
from rainhouse.verification.significance.losses import Pair
from rainhouse.verification.significance.skill import diebold_mariano, false_discovery

CHANCES = ["p_below", "p_normal", "p_above"]


def climatology(frame):
    return frame.assign(
        model="climatology", forecast_mm=frame.climatology_mm, **dict.fromkeys(CHANCES, 1 / 3)
    )


def leaderboard(*models, **options):
    con = connection(pd.concat(models), **options)
    con.register("shared_skill", compare_models(con, seed=0)["shared_skill"])
    return con.sql(query("skill/leaderboard")).df().set_index(["region", "model"])


@given(st.integers(0, 999), st.integers(8, 40), st.integers(1, 3))
def test_diebold_mariano_agrees_with_scores(seed, years, horizon):
    gain = np.random.default_rng(seed).normal(0.2, 1, years).round(1)
    series = xr.DataArray([gain], dims=("case", "year"), coords={"case": [0], "h": ("case", [horizon])})
    expected = float(
        other_diebold_mariano(series, "case", "h", method="HLN", statistic_distribution="t").dm_test_stat[0]
    )
    if np.isnan(expected):
        # The variance is negative.
        expected = gain.mean() / gain.std(ddof=1) * np.sqrt(years)
    assert diebold_mariano(gain, horizon=horizon).statistic == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.one_of(st.none(), st.sampled_from([0, 0.01, 1]), st.floats(0, 1)), min_size=1))
def test_false_discovery_agrees_with_scipy(values):
    p = np.array([0.5, *values], dtype=float)
    q, known = false_discovery(p), ~np.isnan(p)
    np.testing.assert_allclose(q[known], false_discovery_control(p[known]), atol=1e-300)
    assert np.isnan(q[~known]).all()


@pytest.mark.parametrize("months", [1, 3])
def test_on_noise_cells_reject_at_the_nominal_rate_even_where_months_repeat_each_other(months):
    frame = hindcasts(cells=1500, years=30, signal=0, noise=1)
    step = pd.DateOffset(months=1)
    frame = pd.concat(frame.assign(target_start=frame.target_start + step * k) for k in range(months))
    tests = frames(score_model(connection(frame), seed=0))["significance"]
    rates = (tests.p_value < 0.05).groupby(tests.metric).mean()
    assert rates.between(0.03, 0.07).all(), rates
    assert tests.significant.sum() <= 1


def test_on_noise_diebold_mariano_rejects_at_the_nominal_rate():
    one, other = hindcasts(cells=1500, years=25, noise=1), hindcasts(cells=1500, years=25, noise=0)
    other["forecast_mm"] += np.random.default_rng(9).normal(size=len(other)) * (20 + 5 * (other.cell_id % 7))
    found = frames(compare_models(connection(pd.concat([one, other.assign(model="o")])), seed=0))
    tests = found["comparisons_by_cell"].query("model == 'm' and metric != 'rps_skill'")
    assert (tests.p_value < 0.05).groupby(tests.metric).mean().between(0.03, 0.07).all()


@pytest.mark.parametrize("years", [4, 25])
def test_equally_good_forecasts_are_seldom_said_to_win(years):
    loss, reference = np.random.default_rng(0).normal(size=(2, years, 1500)) ** 2
    better = Pair(loss, reference, np.ones_like(loss), 1, False).region_columns(0)["better"]
    assert 0.015 < better.mean() < 0.065


def test_a_planted_signal_is_significant_where_it_is():
    skilled, useless = (
        hindcasts(cells=50, years=40, signal=0.7),
        hindcasts(cells=50, years=40, signal=0, noise=1),
    )
    frame = pd.concat([skilled, useless.assign(cell_id=useless.cell_id + 50)])
    tests = frames(score_model(connection(frame), seed=0))["significance"].query("metric == 'pearson'")
    assert tests.significant[:50].all() and tests.significant[50:].sum() <= 5


def test_two_models_are_compared_on_the_cases_that_both_have():
    good, poor, area = hindcasts(), hindcasts(noise=1, model="poor"), np.linspace(0.2, 1, 6)
    good.loc[good.year == 1981, "forecast_mm"], poor.loc[poor.year == 1982, "forecast_mm"] = np.nan, np.nan
    found = frames(compare_models(connection(pd.concat([good, poor]), area=area), seed=0))
    both = good.year > 1982
    a, b = ((rows.forecast_mm - rows.observed_mm)[both] ** 2 for rows in (good, poor))
    weight, first = area[good.cell_id[both]], good.cell_id[both] == 0
    region = found["comparisons"].query("metric == 'rmse_skill'").set_index("model")
    assert region.value["m"] == pytest.approx(1 - np.sqrt(a @ weight / (b @ weight)))
    assert region.value["poor"] == pytest.approx(1 - np.sqrt(b @ weight / (a @ weight)))
    assert list(region.n) == [108, 108]
    cell = found["comparisons_by_cell"].query("metric == 'rmse_skill' and model == 'm' and cell_id == 0")
    gain = (b - a)[first]
    assert cell.statistic.item() == pytest.approx(gain.mean() / gain.sem())


def test_against_climatology_a_comparison_is_the_skill_score():
    frame = hindcasts(months=3)
    skill = frames(score_model(connection(frame), seed=3))["skill"].query("metric == 'rpss'")
    found = frames(compare_models(connection(pd.concat([frame, climatology(frame)])), seed=3))["comparisons"]
    columns = ["value", "low", "high", "n"]
    np.testing.assert_allclose(found.query("metric == 'rps_skill' and model == 'm'")[columns], skill[columns])


def test_the_leaderboard_ranks_on_shared_cases_and_lists_every_model():
    good = hindcasts(years=30, model="good")
    late = hindcasts(years=30, noise=1.5, model="late").query("year > 1990")
    amounts = hindcasts(years=30, noise=0.2, model="amounts").assign(**dict.fromkeys(CHANCES, np.nan))
    short = good.assign(model="short").query("year < 1985")
    empty = good.assign(model="empty", forecast_mm=np.nan, p_below=np.nan)
    board = leaderboard(good, late, amounts, short, empty, climatology(good)).loc["all"]
    assert list(board.index) == ["good", "climatology", "late", "amounts", "empty", "short"]
    assert list(board["rank"].dropna()) == [1, 2, 3, 4]
    assert list(board.n) == [120, 120, 120, 120, 0, 24]
    assert list(board.beats_climatology[:4]) == [True, False, False, True]
    rows = good.query("year > 1990")
    errors = [((rows[column] - rows.observed_mm) ** 2).sum() for column in ("forecast_mm", "climatology_mm")]
    assert board.msss["good"] == pytest.approx(1 - errors[0] / errors[1])


def test_a_model_that_lacks_a_region_leaves_its_board_to_the_others():
    good = hindcasts(model="good")
    board = leaderboard(good, good.assign(model="patchy").query("cell_id > 0"), regions={"corner": [0]})
    assert board.n.to_dict() == {
        ("all", "good"): 100,
        ("all", "patchy"): 100,
        ("corner", "good"): 20,
        ("corner", "patchy"): 0,
    }
