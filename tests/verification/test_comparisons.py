"""Significance, models against each other, and the leaderboard."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, norm
from scored_cases import catalogue, compared, frames, hindcasts, scored
from scores.stats.statistical_tests import diebold_mariano as other_diebold_mariano
from statsmodels.stats.multitest import multipletests

from rainhouse.sql import query
from rainhouse.verification.significance.intervals import Bootstrap
from rainhouse.verification.significance.tests import beats, diebold_mariano, false_discovery, one_sided
from rainhouse.warehouse.tables.scored import MODEL_TABLES

pytestmark = pytest.mark.slow

CHANCES = ["p_below", "p_normal", "p_above"]


def climatology(frame):
    return frame.assign(
        model="climatology", forecast_mm=frame.climatology_mm, **dict.fromkeys(CHANCES, 1 / 3)
    )


def leaderboard(*models, **options):
    return catalogue(pd.concat(models), **options).table("leaderboard").df().set_index(["region", "model"])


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
    tests = frames(scored(frame))["significance"]
    tests = tests[~tests.metric.str.startswith("rpss")]
    rates = (tests.p_value < 0.05).groupby(tests.metric).mean()
    assert rates.between(0.03, 0.07).all(), rates
    assert tests.significant.sum() <= 1


def test_on_noise_diebold_mariano_rejects_at_the_nominal_rate():
    one, other = hindcasts(cells=1500, years=25, noise=1), hindcasts(cells=1500, years=25, noise=0)
    other["forecast_mm"] += np.random.default_rng(9).normal(size=len(other)) * (20 + 5 * (other.cell_id % 7))
    con = catalogue(pd.concat([one, other.assign(model="o")]))
    tests = con.sql(
        "FROM comparisons_by_cell WHERE model = 'm' AND metric IN ('mae_skill', 'rmse_skill')"
    ).df()
    assert (tests.p_value < 0.05).groupby(tests.metric).mean().between(0.03, 0.07).all()


@pytest.mark.parametrize("years", [4, 25])
def test_equally_good_forecasts_are_seldom_said_to_win(years):
    loss, reference = np.random.default_rng(0).normal(size=(2, years, 1500)) ** 2
    bootstrap, test = Bootstrap(), diebold_mariano(reference - loss)
    _, low, _ = bootstrap.interval(1 - bootstrap.sums(loss) / bootstrap.sums(reference), years)
    better = beats(low, one_sided(test.p, test.statistic > 0))
    assert 0.015 < better.mean() < 0.065


def test_a_planted_signal_is_significant_where_it_is():
    skilled, useless = (
        hindcasts(cells=50, years=40, signal=0.7),
        hindcasts(cells=50, years=40, signal=0, noise=1),
    )
    frame = pd.concat([skilled, useless.assign(cell_id=useless.cell_id + 50)])
    tests = frames(scored(frame))["significance"].query("metric == 'pearson'")
    assert tests.significant[:50].all() and tests.significant[50:].sum() <= 5


def test_two_models_are_compared_on_the_cases_that_both_have():
    good, poor, area = hindcasts(), hindcasts(noise=1, model="poor"), np.linspace(0.2, 1, 6)
    good.loc[good.year == 1981, "forecast_mm"], poor.loc[poor.year == 1982, "forecast_mm"] = np.nan, np.nan
    con = catalogue(pd.concat([good, poor]), area=area)
    found = {name: con.table(name).df() for name in ("comparisons", "comparisons_by_cell")}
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
    skill = frames(scored(frame, seed=3))["skill"].query("metric == 'rpss'")
    found = frames(compared(pd.concat([frame, climatology(frame)]), seed=3))["comparisons"]
    columns = ["value", "low", "high", "n"]
    np.testing.assert_allclose(found.query("metric == 'rps_skill' and model == 'm'")[columns], skill[columns])


def mixed_models():
    good = hindcasts(years=30, model="good")
    return [
        good,
        climatology(good),
        hindcasts(years=30, noise=1.5, model="late").query("year > 1990"),
        hindcasts(years=30, noise=0.2, model="amounts").assign(**dict.fromkeys(CHANCES, np.nan)),
        good.assign(model="short").query("year < 1985"),
        good.assign(model="empty", forecast_mm=np.nan, p_below=np.nan),
    ]


def test_the_leaderboard_scores_each_model_on_its_own_cases_and_says_when_they_differ():
    good, *others = mixed_models()
    con = catalogue(pd.concat([good, *others]))
    board = con.table("leaderboard").df().set_index("model")
    assert list(board.index) == ["good", "climatology", "late", "amounts", "empty", "short"]
    assert list(board["rank"].dropna()) == [1, 2, 3, 4]
    assert list(board.n) == [180, 180, 120, 180, 0, 24]
    assert list(board.beats_climatology[:4]) == [True, False, False, True]
    assert list(board.same_cases) == [True, True, False, True, False, False]
    assert (board.note["late"], board.first_year["late"]) == ("scored on 20 of the 30 years", 1991)
    assert [model for model, _ in con.sql(query("summary/other_cases")).fetchall()] == [
        "empty",
        "late",
        "short",
    ]

    def msss(rows):
        own, usual = (
            ((rows[name] - rows.observed_mm) ** 2).sum() for name in ("forecast_mm", "climatology_mm")
        )
        return pytest.approx(1 - own / usual)

    shared = con.sql("FROM shared_skill WHERE metric = 'msss'").df().set_index("model")
    assert (board.msss["good"], shared.value["good"]) == (msss(good), msss(good.query("year > 1990")))
    assert list(shared.index[~shared.shared]) == ["empty", "short"]


def test_adding_or_removing_a_model_changes_nothing_that_is_said_of_another():
    good, usual, *others = mixed_models()
    kept = [good, usual, hindcasts(years=30, noise=0.9, model="weak")]
    twelve_years = hindcasts(years=30, seed=5, model="new").query("year > 1998 and cell_id > 1")
    options = {"regions": {"corner": [0, 1, 2]}}
    before, after = (
        catalogue(pd.concat(models), **options) for models in (kept, [*kept, twelve_years, *others])
    )
    # These count the models by definition. `shared_skill` is left out for the same reason.
    relative = ["rank", "amount_rank", "models_tried", "beats_climatology_adjusted"]
    names = [*(table.name for table in MODEL_TABLES), "comparisons", "comparisons_by_cell", "leaderboard"]
    for name in names:
        columns = [column for column in before.table(name).columns if column not in relative]
        among = " AND ".join(
            f"{c} IN ('good', 'climatology', 'weak')" for c in columns if c in ("model", "reference")
        )
        old, new = (
            con.table(name).filter(among).select(*columns).order("ALL").df() for con in (before, after)
        )
        assert len(old), name
        pd.testing.assert_frame_equal(old, new, obj=name)


@pytest.mark.parametrize(
    "p", [(0.001, 0.02, 0.04, 0.5), (0.01, 0.016, 0.024, 0.049), (0.013, 0.013, 0.014, 0.02)]
)
def test_the_adjusted_verdict_is_holms_over_the_models_tried(p):
    one = hindcasts(cells=1)
    con = catalogue(pd.concat([one, climatology(one)]))
    skill = con.table("skill").df()
    own = skill[skill.model == "m"]
    tried = [
        own.assign(model=f"m{n}", p_value=value, beats_climatology=value <= 0.05) for n, value in enumerate(p)
    ]
    con.register("skill", pd.concat([*tried, skill[skill.model == "climatology"]]))
    board = con.sql("FROM leaderboard WHERE model <> 'climatology' ORDER BY model").df()
    assert list(board.beats_climatology_adjusted) == list(multipletests(p, method="holm")[0])
    assert set(board.models_tried) == {4}


@pytest.mark.parametrize("lead", [1, 14])
def test_the_view_of_pairs_has_the_tests_that_numpy_and_scipy_give(lead):
    frame = hindcasts(cells=30, years=23, months=2, noise=0.3).assign(lead=lead)
    frame.loc[frame.cell_id < 10, "observed_z"] += (frame.year - 1981) / 4
    frame.loc[(frame.cell_id % 2 == 0) & (frame.year == 1990), "p_below"] = np.nan
    con = catalogue(pd.concat([frame, climatology(frame)]))
    stored = con.sql("FROM significance WHERE model = 'm' AND metric = 'rpss' ORDER BY cell_id").df()
    view = con.sql(
        "FROM comparisons_by_cell WHERE model = 'm' AND metric = 'rps_skill' ORDER BY cell_id"
    ).df()
    assert 5 < (stored.persistence > 0).sum() < 15
    np.testing.assert_allclose(view.p_value / 2, np.minimum(stored.p_value, 1 - stored.p_value), atol=1e-9)
    for column in ("value", "q_value", "significant", "n"):
        np.testing.assert_allclose(view[column], stored[column], atol=1e-9)
    if lead == 1:
        plain = view[(stored.persistence == 0) & (view.n == 46)]
        np.testing.assert_allclose(
            plain.p_value_uncorrected, 2 * norm.sf(abs(plain.statistic) * np.sqrt(23 / 22))
        )


def test_pooling_months_finds_a_rival_that_four_yearly_sums_cannot_and_holds_its_level():
    good = hindcasts(cells=400, years=4, months=12, noise=0.5).assign(season="FMAMJJASONDJ", lead=6)
    equal = hindcasts(cells=400, years=4, months=12).forecast_mm
    equal += (20 + 5 * (good.cell_id % 7)) * np.random.default_rng(1).normal(0, 0.5, len(good))
    rival = good.assign(model="rival", forecast_mm=equal + 35 * (good.cell_id < 100))
    con = catalogue(pd.concat([good, rival]), target="months")
    pooled, apart = (
        con.sql(f"FROM {view} WHERE model = 'm' AND metric = 'mae_skill' ORDER BY cell_id").df()
        for view in ("pooled_comparisons_by_cell", "comparisons_by_cell")
    )
    assert pooled.significant[:100].mean() > 0.5 > apart.significant[:100].mean() + 0.2
    assert (
        (pooled.p_value[100:] < 0.05).mean() < 0.06 < 0.1 < (pooled.p_value_uncorrected[100:] < 0.05).mean()
    )
    gain = abs(rival.forecast_mm - good.observed_mm) - abs(good.forecast_mm - good.observed_mm)
    series = gain.to_numpy().reshape(400, 48)[:20]
    array = xr.DataArray(series, dims=("case", "month"), coords={"case": range(20), "h": ("case", [7] * 20)})
    published = other_diebold_mariano(
        array, "case", "h", method="HLN", statistic_distribution="t"
    ).dm_test_stat
    without_lags = series.mean(axis=1) / series.std(axis=1) * np.sqrt(49 - 14 + 42 / 48)
    known = np.isfinite(published.values)
    np.testing.assert_allclose(pooled.statistic[:20][known], np.minimum(published, without_lags)[known])


def test_on_standardised_anomalies_a_biased_system_does_not_lose_by_its_bias():
    frame = hindcasts()
    biased = frame.assign(model="biased", forecast_mm=frame.forecast_mm + 100)
    found = frames(compared(pd.concat([frame, biased])))["comparisons"]
    skill = found.query("model == 'm'").set_index("metric").value
    assert skill.rmse_skill > 0.6 and skill.rmse_z_skill == 0


def test_a_model_that_lacks_a_region_leaves_its_shared_cases_to_the_others():
    good = hindcasts(model="good")
    both = pd.concat([good, good.assign(model="patchy").query("cell_id > 0")])
    shared = frames(compared(both, regions={"corner": [0]}))["shared_skill"].query("metric == 'rpss'")
    assert shared.set_index(["region", "model"]).n.to_dict() == {
        ("all", "good"): 100,
        ("all", "patchy"): 100,
        ("corner", "good"): 20,
        ("corner", "patchy"): 0,
    }
