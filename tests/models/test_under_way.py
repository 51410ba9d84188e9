"""A season under way is what has been observed, joined to a forecast of the rest. All data are synthetic."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from daily_worlds import FIRST_DAY, daily_world, hindcast_regions, in_halves, with_days
from worlds import FIRST, hindcast, make_record, make_study

from rainhouse.models.folds.record import Monthly
from rainhouse.models.folds.schemes import Plan
from rainhouse.models.forecasting import hindcast_fold, issue_forecast
from rainhouse.models.registry import build_model
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import month_number

ONE_YEAR = {"test": [2005, 2005]}
FEBRUARY = month_number(2005, 2) - FIRST


def columns_of(name="mlr", change=None, **keys):
    study = make_study({name: {}}, **{"leads": [-1], "validation": ONE_YEAR} | keys)
    record = make_record(study)
    if change:
        change(record.monthly.values)
    return hindcast(study, record, name).columns, record.monthly.values


@pytest.mark.parametrize(
    ("season", "rest", "first", "year"), [("FMA", "Apr", 2, 2005), ("NDJ", "Jan", 11, 2006)]
)
def test_the_total_is_what_has_fallen_plus_the_forecast_of_the_rest_alone(season, rest, first, year):
    train = {"train": [1985 + year - 2005, year + 5]}
    whole, rain = columns_of(seasons=[season], leads=[-2], validation=ONE_YEAR | {"train": [1985, 2010]})
    alone, _ = columns_of(seasons=[rest], leads=[0], validation={"test": [year, year]} | train)
    before, _ = columns_of(seasons=[season], leads=[1], validation=ONE_YEAR | {"train": [1985, 2010]})
    fallen = rain[month_number(2005, first) - FIRST :][:2].sum(axis=0)
    np.testing.assert_allclose(whole["so_far_value"][0], fallen)
    np.testing.assert_allclose(whole["forecast_mm"], fallen + alone["forecast_mm"])
    np.testing.assert_allclose(whole["quantiles_mm"], fallen[:, None] + alone["quantiles_mm"], rtol=1e-6)
    np.testing.assert_allclose(whole["crps"], alone["crps"], atol=1e-5)
    np.testing.assert_allclose(whole["baseline_value"], fallen + alone["climatology_mm"])
    np.testing.assert_allclose(
        whole["so_far_normal_value"] + alone["climatology_mm"], whole["climatology_mm"]
    )
    for name in ("lower_tercile_mm", "upper_tercile_mm", "observed_mm", "climatology_crps"):
        np.testing.assert_array_equal(whole[name], before[name])


@pytest.mark.parametrize("detrend", [False, True])
def test_no_quantile_lies_under_what_has_fallen_though_the_rest_is_often_dry(detrend):
    def dry_aprils(rain):
        rain[3::12] = np.maximum(rain[3::12] - 100, 0)

    columns, _ = columns_of(change=dry_aprils, leads=[-2], validation={"detrend": detrend})
    lowest = columns["quantiles_mm"][..., 0].astype(float) - columns["so_far_value"]
    assert lowest.min() >= 0 and (lowest < 1e-3).mean() > 0.5
    assert (
        columns["p_below"][columns["so_far_value"] > columns["lower_tercile_mm"] + 20 * detrend] == 0
    ).all()


def test_a_missing_month_gives_no_forecast_and_says_which():
    def gap(rain):
        rain[FEBRUARY, 3] = np.nan

    columns, _ = columns_of(change=gap)
    for name in ("forecast_mm", "p_below", "baseline_p_below", "baseline_value", "so_far_value"):
        assert np.flatnonzero(np.isnan(columns[name][0])).tolist() == [3], name
    assert columns["note"][0, 3] == "missing rain for 2005-02"


def test_an_issue_names_the_month_that_has_not_come():
    study = make_study({"mlr": {}}, leads=[-2])
    record = make_record(study)
    record = replace(record, monthly=Monthly(FIRST, record.monthly.values[: FEBRUARY + 1]))
    fold = Plan(study, record, study.tasks[0]).issue_fold(month_number(2005, 4))
    issued = issue_forecast(build_model(study, "mlr"), record, fold)
    assert issued.missing == "missing rain for 2005-02 to 2005-03"
    assert np.isnan(issued.forecasts.columns["forecast_mm"]).all()


@pytest.mark.parametrize(("quantity", "baseline"), [("flow", "persistence"), ("temperature", "trend")])
def test_a_mean_weighs_its_parts_by_their_days_and_keeps_its_own_baseline(quantity, baseline):
    whole, values = columns_of("auto", quantity=quantity)
    rest = {"quantity": quantity, "seasons": ["MA"], "leads": [0]}
    for column, model in (("forecast_value", "auto"), ("baseline_value", baseline)):
        expected = (28 * values[FEBRUARY] + 61 * columns_of(model, **rest)[0]["forecast_value"]) / 89
        np.testing.assert_allclose(whole[column], expected, rtol=2e-3)


def test_a_month_that_comes_late_is_forecast_with_the_rest():
    columns, rain = columns_of(leads=[-2], rainfall={"path": "rain.nc", "delay": 1})
    np.testing.assert_allclose(columns["so_far_value"][0], rain[FEBRUARY])
    assert (columns["months_seen"] == 1).all()
    assert columns["forecast_mm"].mean() == pytest.approx(rain[FEBRUARY].mean() + 200, abs=60)


def test_the_reference_stays_climatology():
    columns, _ = columns_of("climatology")
    np.testing.assert_array_equal(columns["p_below"], 1 / 3)
    assert np.ptp(columns["baseline_p_below"]) > 0.1


def test_a_wet_gauge_that_fails_to_report_does_not_dry_its_region():
    study = make_study({"mlr": {}}, leads=[-1], validation=ONE_YEAR)
    record = make_record(study)
    rain = record.monthly.values
    rain[:, 0] *= 10
    rain[FEBRUARY] = np.where(np.arange(20) == 0, np.nan, 100)
    folds = Plan(study, record, study.tasks[0]).hindcast_folds()
    columns = hindcast_regions(build_model(study, "mlr"), record, folds)[1].columns
    assert columns["so_far_value"].item() == pytest.approx((19 * 100 + 1000) / 20, rel=0.05)


def with_february(target, days):
    """The cells' and the regions' forecasts of 2005 at lead -1, given `days` `(28, cell)` of February."""
    study = make_study({"mlr": {}}, leads=[-1], target=target, validation=ONE_YEAR)
    record, mm = daily_world(study, years=26, shape=(2, 2))
    mm[(date(2005, 2, 1) - FIRST_DAY).days :][:28] = days
    record, model = with_days(study, in_halves(record), mm), build_model(study, "mlr")
    (fold,) = Plan(study, record, study.tasks[0]).hindcast_folds()
    regions, regional = hindcast_regions(model, record, [fold])
    whole = regions.place[regions.names.index("all")]
    cells = {name: values[0] for name, values in hindcast_fold(model, record, fold).columns.items()}
    return cells, {name: values[0, whole] for name, values in regional.columns.items()}


def test_an_onset_that_has_come_is_observed_and_one_that_has_not_lies_ahead():
    days = np.zeros((28, 4))
    days[2:, 0] = 10
    # The second cell stays dry. The third's rains began on the 20th, and may yet prove a false start.
    days[19:, 2] = 10
    days[5, 3] = np.nan
    cells, region = with_february("onset", days)
    assert (cells["quantiles_value"][0] == 3).all() and cells["so_far_value"][0] == 3
    assert cells["note"].tolist() == ["observed", None, None, "missing rain for 2005-02"]
    assert cells["quantiles_value"][1].min() >= 29
    assert cells["quantiles_value"][2].min() == 20 and cells["quantiles_value"][2].max() >= 29
    assert np.isnan(cells["forecast_value"][3])
    assert np.isnan(cells["so_far_value"][1:]).all() and np.isnan(region["so_far_value"])
    assert region["quantiles_value"].min() > 10


def test_counts_of_days_go_on_from_those_seen():
    days = np.zeros((28, 4))
    days[:10] = 5
    wet, region = with_february("wet_days", days)
    assert (wet["so_far_value"] == 10).all() and region["so_far_value"] == pytest.approx(10)
    assert wet["baseline_value"] == pytest.approx(10 + 61 * 0.3 * 0.87, abs=2.5)
    spell, _ = with_february("longest_dry_spell", days)
    assert (spell["quantiles_value"][:, 0] == 18).all() and (spell["forecast_value"] > 19).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"leads": [-3]}, "FMA is over"),
        ({"leads": [-1], "seasons": ["FMA", "Feb"]}, "Feb is over"),
        ({"leads": [-1], "target": "months"}, "a month that is over"),
        ({"leads": [-1]}, "cannot update a season under way"),
    ],
)
def test_what_cannot_be_updated_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        build_model(make_study({"telnet": {}}, **keys), "telnet")
