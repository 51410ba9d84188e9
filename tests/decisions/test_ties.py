"""Whole days tie, and onsets fail: terciles, chances and the reference stay right for both."""

import duckdb
import numpy as np
import pytest
from daily_worlds import daily_world, with_days
from hypothesis import given
from hypothesis import strategies as st
from worlds import hindcast, make_study

from rainhouse.models.folds.climate import Climate
from rainhouse.models.folds.terciles import tercile_bounds, tercile_of, tercile_shares
from rainhouse.sql import query

SAMPLES = st.lists(st.integers(0, 12), min_size=10, max_size=40)


def climate_of(days, season_days=92):
    return Climate.learn(np.array(days, dtype=float)[:, None, None]).in_days(np.ones(1), season_days)


@given(SAMPLES)
def test_the_terciles_are_numpy_s_and_the_sql_macro_sorts_values_alike(values):
    sample = np.array([*values, np.nan])
    lower, upper = tercile_bounds(sample)
    np.testing.assert_allclose([lower, upper], np.nanquantile(sample, [1 / 3, 2 / 3]), atol=1e-12)
    con = duckdb.connect().execute(query("staging/tercile_of"))
    sql = "select list_transform(?::double[], lambda x: coalesce(tercile_of(x, ?, ?), -1))"
    (in_sql,) = con.execute(sql, [[*values, None], lower, upper]).fetchone()
    assert tercile_of(sample, lower, upper).tolist() == in_sql
    shares = [np.mean(np.array(values) < lower), np.mean(np.array(values) > upper)]
    np.testing.assert_allclose(tercile_shares(sample, lower, upper)[::2], shares)


@given(SAMPLES)
def test_no_day_lies_on_a_tercile_and_the_reference_gives_the_shares_that_result(days):
    climate, days = climate_of(days), np.array(days)
    lower, upper = climate.lower.item(), climate.upper.item()
    assert lower % 1 == upper % 1 == 0.5
    if not climate.dry.item():
        shares = [np.mean(days < lower), np.mean((lower < days) & (days < upper)), np.mean(days > upper)]
        np.testing.assert_allclose(climate.chances.ravel(), shares, atol=1.5 / len(days))


def test_a_tied_value_joins_the_tercile_that_holds_most_of_it():
    climate = climate_of([3] * 7 + [4] * 4 + [5] * 8 + [6] * 8 + [7] * 3)
    assert (climate.lower.item(), climate.upper.item()) == (4.5, 5.5)
    assert climate.category(np.array([[[4.0]], [[5.0]], [[6.0]]])).ravel().tolist() == [0, 1, 2]


@pytest.mark.parametrize("failures", range(1, 19))
def test_a_failed_onset_is_late_however_often_it_happens_and_in_leap_years_too(failures):
    failed = [90 + (year % 2) for year in range(failures)]
    climate = climate_of([*range(20, 50 - failures), *failed], season_days=89)
    assert climate.category(np.array([[[90.0]], [[91.0]]])).ravel().tolist() == [2, 2]
    assert climate.chances[2].item() == pytest.approx(max(failures / 30, 1 / 3), abs=0.04)


def test_a_place_where_most_onsets_fail_has_no_terciles():
    assert climate_of([*range(20, 26), *[154] * 24], season_days=153).dry.item()


def scored(target, wet, strength, name):
    """The hindcasts' columns in the cells that always have terciles, and their RPSS."""
    models = {"mnlr": {"indices": ["driver"]}, "mlr": {"indices": ["driver"]}}
    study = make_study(models, target=target, dynamical={"system": "system.nc"})
    record = with_days(study, *daily_world(study, wet=wet, strength=strength, years=28, shape=(15, 16)))
    every = hindcast(study, record, name).columns
    rows = {key: values[1:-1, ~every["dry"].any(axis=0)] for key, values in every.items()}
    below, above = rows["observed_category"] == 0, rows["observed_category"] == 2
    own, reference = (
        ((rows[f"{p}_below"] - below) ** 2 + (rows[f"{p}_above"] - above) ** 2).sum()
        for p in ("p", "climatology_p")
    )
    return rows, 1 - own / reference


def test_climatology_is_reliable_where_half_the_onsets_fail():
    rows, rpss = scored("onset", 0.2, 0, "climatology")
    failed = rows["observed_value"] >= 90
    assert failed.mean() > 0.45 and (rows["observed_category"][failed] == 2).all()
    assert rpss == pytest.approx(0, abs=1e-12)
    assert rows["p_above"].mean() == pytest.approx(np.mean(rows["observed_category"] == 2), abs=0.02)
    np.testing.assert_allclose(np.histogram(rows["pit"], 4, (0, 1))[0] / failed.size, 0.25, atol=0.03)
    assert rows["quantiles_value"].min() >= 1 and set(rows["quantiles_value"][..., -1].ravel()) == {90, 91}


@pytest.mark.parametrize(("target", "wet", "name"), [("wet_days", 0.06, "mlr"), ("onset", 0.22, "mnlr")])
def test_ties_give_no_skill_to_noise_and_hide_none_of_a_signal(target, wet, name):
    assert scored(target, wet, 0, name)[1] < 0.01
    assert scored(target, wet, 3, name)[1] > 0.08


@pytest.mark.parametrize("target", ["wet_days", "longest_dry_spell"])
def test_a_wetter_dynamical_run_forecasts_more_wet_days_and_shorter_dry_spells(target):
    rows, _ = scored(target, 0.3, 3, "system")
    assert np.corrcoef(rows["forecast_value"].ravel(), rows["observed_value"].ravel())[0, 1] > 0.3
    assert rows["forecast_value"].mean() == pytest.approx(rows["observed_value"].mean(), rel=0.15)
