"""Flow and temperature in the models: their bounds, their baselines, and no skill where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from daily_worlds import hindcast_regions, in_halves
from scipy.stats import t
from statsmodels.regression.linear_model import OLS
from worlds import FIRST, hindcast, make_record, make_study, red_noise, rpss

from rainhouse.models.folds.record import Monthly
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import STORED_LEVELS
from rainhouse.models.registry import build_model

SPLIT = {"scheme": "split", "train": [1982, 2010], "test": [2011, 2016]}
FMA_DAYS = np.array([[28 + (year % 4 == 0), 31, 30] for year in range(1981, 2017)])


def world(quantity, values, kind="auto", settings=None, **keys):
    """`values` makes the observations `(month, cell)` from the record of synthetic rain."""
    study = make_study({kind: settings or {}}, quantity=quantity, **keys)
    record = make_record(study, shape=(2, 3))
    return study, replace(record, monthly=Monthly(FIRST, values(record.monthly.values)))


def season_means(record):
    months = record.monthly.values.reshape(36, 12, -1)[:, 1:4]
    return (months * FMA_DAYS[..., None]).sum(axis=1) / FMA_DAYS.sum(axis=1, keepdims=True)


def warming(rain):
    return (rain - 100) / 20 - 8 + np.arange(len(rain))[:, None] / 240


def river(rain, seed=0):
    """Each month's logarithm remembers the one before, and nothing else."""
    rng = np.random.default_rng(seed)
    return 0.3 * np.exp(0.6 * np.column_stack([red_noise(rng, len(rain), 0.85) for _ in rain.T]))


def beyond_baseline(columns):
    category = columns["observed_category"]
    own, baseline = (
        np.nansum(
            (columns[f"{of}p_below"] - (category == 0)) ** 2
            + (columns[f"{of}p_above"] - (category == 2)) ** 2
        )
        for of in ("", "baseline_")
    )
    return 1 - own / baseline


def ols_quantiles(y, x):
    fit = OLS(y[1:30], np.c_[np.ones(29), x[1:30]]).fit().get_prediction(np.c_[np.ones(6), x[30:]])
    return fit.predicted_mean[:, None] + fit.se_obs[:, None] * t.ppf(STORED_LEVELS, 27)


def test_the_trend_is_statsmodels_line_through_means_weighted_by_days():
    study, record = world("temperature", warming, "trend", validation=SPLIT)
    columns, means = hindcast(study, record, "trend").columns, season_means(record)[:, 2]
    np.testing.assert_allclose(columns["observed_value"][:, 2], means[30:])
    expected = ols_quantiles(means, np.arange(36))
    np.testing.assert_allclose(columns["quantiles_value"][:, 2], expected, rtol=1e-5)
    np.testing.assert_allclose(columns["trend_shift"][:, 2], expected[:, 12] - means[1:30].mean())


def test_persistence_is_statsmodels_regression_of_logarithms_on_the_last_month_known():
    study, record = world("flow", river, "persistence", validation=SPLIT)
    columns, means = hindcast(study, record, "persistence").columns, season_means(record)[:, 2]
    offset, december = 0.02 * means[1:30].mean(), np.r_[np.nan, record.monthly.values[11:-1:12, 2]]
    expected = np.exp(ols_quantiles(np.log(means + offset), np.log(december + offset))) - offset
    np.testing.assert_allclose(columns["quantiles_value"][:, 2], expected, rtol=1e-5)
    np.testing.assert_allclose(columns["baseline_p_below"], columns["p_below"])


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize(
    "kind", ["climatology", "auto", "mlr", "mnlr", "eof_lasso", "dynamical", "calibrated", "cca", "mme"]
)
def test_a_colder_climate_gets_the_same_forecasts_only_colder_in_cells_and_regions(kind, detrend):
    def forecasts(shift):
        settings = {"members": ["system", "climatology"]} if kind == "mme" else {}
        keys = {"validation": SPLIT | {"detrend": detrend}, "dynamical": {"system": "runs.nc"}}
        study, record = world("temperature", lambda rain: warming(rain) + shift, kind, settings, **keys)
        record.monthly.values[-40:, 0] = np.nan
        for run in record.systems["system"].runs.values():
            run[:] = (run - 390) / 60 - 8 + shift
        folds = Plan(study, record, study.tasks[0]).hindcast_folds()
        regional = hindcast_regions(build_model(study, kind), in_halves(record), folds)[1]
        return hindcast(study, record, kind).columns, regional.columns

    for cold, warm in zip(forecasts(0), forecasts(30), strict=True):
        assert (cold["forecast_value"][:-1] < 0).all() and not cold["dry"].any()
        for name in ("forecast_value", "quantiles_value", "lower_tercile_value", "observed_value"):
            np.testing.assert_allclose(cold[name] + 30, warm[name], atol=1e-3)
        for name in ("p_below", "crps", "pit", "baseline_p_above"):
            np.testing.assert_allclose(cold[name], warm[name], atol=1e-3)


@pytest.mark.parametrize(("quantity", "values"), [("temperature", warming), ("flow", river)])
def test_a_trend_or_a_memory_alone_gives_skill_and_none_beyond_the_baseline(quantity, values):
    study = make_study({"auto": {}}, quantity=quantity, leads=[0], validation={"scheme": "expanding"})
    record = make_record(study, shape=(8, 10), years=45, signal=0)
    forecasts = hindcast(
        study, replace(record, monthly=Monthly(FIRST, values(record.monthly.values))), "auto"
    )
    assert rpss(forecasts) > 0.2
    assert -0.1 < beyond_baseline(forecasts.columns) < 0.005
    assert np.mean(np.abs(forecasts.columns["pit"] - 0.5) < 0.4) == pytest.approx(0.8, abs=0.04)


def test_a_planted_driver_gives_skill_beyond_the_trend():
    study, record = world("temperature", warming, validation={"scheme": "expanding"})
    assert beyond_baseline(hindcast(study, record, "auto").columns) > 0.15


def test_a_river_that_dries_up_has_sound_amounts_and_terciles_only_while_they_are_distinct():
    floors = np.array([0, 0.18, 0.2, 0.5, 0.7, 99])
    study, record = world("flow", lambda rain: np.maximum(river(rain) - floors, 0))
    columns, share_dry = hindcast(study, record, "auto").columns, (season_means(record) == 0).mean(axis=0)
    assert 0 < share_dry[1] < 0.3 < 0.4 < share_dry[3]
    assert columns["dry"].all(axis=0).tolist() == [False] * 3 + [True] * 3
    np.testing.assert_array_equal(np.isnan(columns["p_below"]), columns["dry"])
    assert columns["quantiles_value"].min() == 0 == columns["quantiles_value"][:, 5].max()


def test_rivers_that_are_dry_every_other_year_get_that_chance_and_keep_their_skill():
    study = make_study({"auto": {}}, quantity="flow", leads=[0])
    record = make_record(study, shape=(6, 10))
    flow = Monthly(FIRST, np.maximum(river(record.monthly.values) - 0.4, 0))
    columns = hindcast(study, replace(record, monthly=flow), "auto").columns
    forecast, happened = (
        (columns["quantiles_value"][..., 3:-3] == 0).mean(),
        (columns["observed_value"] == 0).mean(),
    )
    assert 0.4 < happened < 0.6
    assert forecast == pytest.approx(happened, abs=0.03)
    assert columns["crps"].mean() < 0.85 * columns["climatology_crps"].mean()


def test_auto_goes_on_without_the_last_month_and_is_less_sure():
    study, record = world("flow", river, leads=[0], validation=SPLIT)
    whole = hindcast(study, record, "auto").columns
    record.monthly.values[-12, 0] = np.nan
    gappy = hindcast(study, record, "auto").columns
    assert gappy["note"][-1].tolist() == ["without flow", *[None] * 5]
    assert np.isnan(gappy["baseline_p_below"][-1]).tolist() == [True, *[False] * 5]
    wide, narrow = (
        one["quantiles_value"][-1, 0, 18] / one["quantiles_value"][-1, 0, 6] for one in (gappy, whole)
    )
    assert wide > narrow


def test_a_cold_station_that_closes_does_not_warm_its_region_s_forecast():
    def forecast(closes):
        study, record = world(
            "temperature", lambda rain: warming(rain) + 20 * (np.arange(6) > 0), validation=SPLIT
        )
        record.monthly.values[-72:, 0] = np.nan if closes else record.monthly.values[-72:, 0]
        folds = Plan(study, record, study.tasks[0]).hindcast_folds()
        return hindcast_regions(build_model(study, "auto"), record, folds)[1].columns["forecast_value"]

    np.testing.assert_allclose(forecast(True), forecast(False), atol=0.1)
