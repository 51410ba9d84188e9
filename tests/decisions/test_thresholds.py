"""Thresholds, the SPI, triggers and the value of acting."""

from datetime import date

import duckdb
import numpy as np
import polars as pl
import pytest
import xarray as xr
from daily_worlds import daily_world, hindcast_regions, in_halves, with_days
from scipy import stats
from worlds import hindcast, make_record, make_study

from rainhouse.assets.steps.decisions.thresholds import threshold_rows
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import hindcast_fold
from rainhouse.models.registry import build_model
from rainhouse.models.thresholds import rain_at_spi
from rainhouse.sql import query
from rainhouse.studies.errors import InputError

pytestmark = pytest.mark.slow

MLR = {"mlr": {"indices": ["driver"]}}
THRESHOLDS = {
    "poor": {"below_mm": 270},
    "flood": {"above_mm": 340},
    "one_in_five": {"below_percentile": 20},
    "wettest_tenth": {"above_percentile": 90},
    "drought": {"below_spi": -1},
}


def chances(study, record, name="mlr"):
    """The rows of `threshold_hindcasts` by cell, with each forecast's quantiles."""
    model, parts = build_model(study, name), []
    for fold in Plan(study, record, study.tasks[0]).hindcast_folds()[1:]:
        forecast = hindcast_fold(model, record, fold).columns
        extra = {"quantiles": forecast["quantiles_mm"][0], "observed": forecast["observed_mm"][0]}
        parts += [
            pl.DataFrame(rows | extra)
            for rows in threshold_rows(study, record, fold, forecast["quantiles_mm"])
        ]
    return pl.concat(parts)


def test_the_rain_at_an_spi_has_that_spi_in_xclim():
    indices = pytest.importorskip("xclim.indices")
    rng = np.random.default_rng(0)
    mm = rng.gamma([1.2, 3, 20], 30, (360, 3)) * (rng.random((360, 3)) > [0.2, 0, 0])
    time = xr.date_range("1981-01-01", periods=360, freq="MS")
    rain = xr.DataArray(mm, coords={"time": time}, dims=("time", "cell"), attrs={"units": "mm/month"})
    spi = indices.standardized_precipitation_index(
        rain, freq=None, window=1, dist="gamma", fitkwargs={"floc": 0}
    )
    march = mm[2::12]
    np.testing.assert_allclose(rain_at_spi(march, spi.values[2::12]), march, rtol=1e-5, atol=1e-6)


def test_an_spi_that_years_with_no_rain_put_out_of_reach_has_no_amount():
    sample = np.array([0, 0, 0, 5, 8, 13, 21, 34, 55, 89, np.nan])[:, None]
    assert rain_at_spi(sample, -1.0) == 0
    shape, _, scale = stats.gamma.fit(sample[3:10], floc=0)
    assert rain_at_spi(sample, 0.0) == pytest.approx(stats.gamma.ppf(0.2 / 0.7, shape, scale=scale))


def test_the_chances_are_those_of_the_sql_macros_and_are_reliable():
    study = make_study(MLR, thresholds=THRESHOLDS)
    worlds = pl.concat(chances(study, make_record(study, seed=seed, shape=(3, 4))) for seed in range(6))
    con = duckdb.connect().execute(query("features/quantiles"))
    con.register("worlds", worlds.with_columns(pl.col("quantiles").arr.to_list()))
    in_sql = con.sql(
        "select if(side = 'below', chance_below(quantiles, threshold_value), "
        "chance_above(quantiles, threshold_value)) from worlds"
    ).fetchnumpy()
    np.testing.assert_allclose(worlds["probability"], *in_sql.values(), atol=1e-6)
    poor = worlds.filter(threshold="poor")
    assert (poor["happened"] == (poor["observed"] < 270)).all()
    usual = dict(worlds.group_by("threshold").agg(pl.mean("climatology_probability")).iter_rows())
    assert (usual["one_in_five"], usual["wettest_tenth"]) == pytest.approx((0.2, 0.1))
    assert usual["drought"] == pytest.approx(stats.norm.cdf(-1), abs=0.03)
    bins = worlds.group_by((pl.col("probability") * 4).floor().alias("bin")).agg(
        pl.mean("probability", "happened")
    )
    assert len(bins) == 4
    np.testing.assert_allclose(bins["happened"], bins["probability"], atol=0.08)


@pytest.mark.parametrize("name", ["mlr", "auto"])
def test_regional_chances_are_reliable_where_the_mean_of_the_cells_chances_is_too_timid(name):
    study = make_study(
        MLR | {"auto": {}}, validation={"scheme": "split", "train": [1981, 2010], "test": [2011, 2040]}
    )
    own, averaged, below = [], [], []
    for seed in range(30):
        record = in_halves(make_record(study, seed=seed, years=60, signal=0.5))
        folds = Plan(study, record, study.tasks[0]).hindcast_folds()
        regions, forecasts = hindcast_regions(build_model(study, name), record, folds)
        own.append(forecasts.columns["p_below"][:, regions.place[0]])
        below.append(forecasts.columns["observed_category"][:, regions.place[0]] == 0)
        averaged.append(hindcast(study, record, name).columns["p_below"].mean(axis=1))
    # The slope of outcomes on probabilities is 1 for a reliable forecast.
    slopes = [np.polyfit(np.ravel(chance), np.ravel(below), 1)[0] for chance in (own, averaged)]
    assert slopes[0] == pytest.approx(1, abs=0.15) and slopes[1] > 1.3
    assert np.mean(own) == pytest.approx(np.mean(below), abs=0.04)


def test_a_date_is_a_strict_bound_on_the_day_of_the_season_in_leap_years_too():
    study = make_study(target="onset", thresholds={"late": {"after": "03-01"}, "early": {"before": "02-10"}})
    rows = chances(
        study, with_days(study, *daily_world(study, years=14, wet=0.3, shape=(12, 12))), "climatology"
    )
    late, early = rows.filter(threshold="late"), rows.filter(threshold="early")
    first_of_march = np.where(late["year"] % 4 == 0, 30, 29)
    assert (late["happened"] == (late["observed"].to_numpy() > first_of_march)).all()
    assert (early["happened"] == (early["observed"] < 10)).all()
    assert (late["observed"].to_numpy() == first_of_march).any()
    assert late["probability"].mean() == pytest.approx(late["happened"].mean(), abs=0.03)


def test_triggers_count_the_years_and_acting_has_the_value_worked_by_hand():
    past = pl.DataFrame(
        {
            "year": range(2001, 2011),
            "probability": [0.6, 0.3, 0.1, 0.5, 0.2999999, 0.1, 0.2, 0.05, 0.9, None],
            "happened": [True, True, True, False, False, False, False, False, None, True],
        }
    ).with_columns(
        model=pl.lit("m"), season=pl.lit("FMA"), lead=1, threshold=pl.lit("t"), region=pl.lit("all")
    )
    past = past.with_columns(period="season", trigger=0.52)
    con = duckdb.connect().execute(query("decisions/value_of_acting"))
    con.register("threshold_hindcasts", pl.concat([past, past.with_columns(region=pl.lit(None, pl.String))]))
    triggers = con.sql(query("decisions/trigger_skill"))
    value = "value_of_acting(hits, misses, false_alarms, correct_negatives, 0.25)"
    (row,) = (
        triggers.filter("trigger = 0.3")
        .select(f"* exclude (model, season, lead, period, agreed), {value}")
        .fetchall()
    )
    # In losses: always acting costs 8 / 4, the trigger 4 / 4 + 1, and a perfect forecast 3 / 4.
    assert row == ("t", "all", 0.3, 2, 1, 2, 3, [2001, 2002], [2003], [2004, 2005], 0)
    assert triggers.filter("agreed").select("trigger, hits, false_alarms").fetchall() == [(0.52, 1, 0)]
    # At 0.6 the trigger costs 1 / 4 + 2.
    assert triggers.filter("trigger = 0.6").select(value).fetchall()[0] == pytest.approx(
        [(2 - 2.25) / (2 - 0.75)]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thresholds": {"t": {"below_mm": 3, "above_mm": 9}}}, "exactly one"),
        ({"thresholds": {"t": {"below_percentile": 0.2}}}, "below_percentile"),
        ({"target": "onset", "thresholds": {"t": {"below_mm": 400}}}, "below_mm does not suit"),
        ({"target": "onset", "thresholds": {"t": {"after": "07-03"}}}, "outside FMA"),
        ({"target": "onset", "thresholds": {"t": {"after": date(2020, 3, 1)}}}, "after"),
        ({"thresholds": {"t": {"trigger": 0.3}}}, "exactly one"),
        ({"thresholds": {"t": {"below_mm": 3, "trigger": 35}}}, "trigger"),
        ({"thresholds": {"t": {"below_percent_of_normal": 0.8}}}, "below_percent_of_normal"),
        ({"thresholds": {"t": {"below_mm": 3, "seasons": ["OND"]}}}, "choose its seasons from FMA"),
        ({"target": "onset", "thresholds": {"t": {"below_percent_of_normal": 80}}}, "does not suit"),
        ({"daily": {"wet_mm": 2}}, "no effect"),
        ({"target": "wet_days", "validation": {"detrend": True}}, "detrend is for amounts"),
    ],
)
def test_a_key_that_does_not_suit_the_target_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_study(**keys)
