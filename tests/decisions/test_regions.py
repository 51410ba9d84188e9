"""Forecasts of regions' own means, and of rain without its trend."""

from dataclasses import replace

import numpy as np
import pytest
from daily_worlds import hindcast_regions, in_halves, regional_records
from worlds import FIRST, hindcast, make_record, make_study, rpss

from rainhouse.models.folds.record import Monthly
from rainhouse.models.folds.schemes import Plan, target_starts
from rainhouse.models.regions import Regions
from rainhouse.models.registry import build_model

STUDY = make_study({"mlr": {"indices": ["driver"]}}, dynamical={"system": "system.nc"})
TASK = STUDY.tasks[0]


def regional(record, study=STUDY, **options):
    folds = Plan(study, record, TASK).hindcast_folds()[1:]
    regions, forecasts = hindcast_regions(build_model(study, "mlr"), record, folds, **options)
    return dict(zip(regions.names, regions.place, strict=True)), forecasts


def with_rain(record, change):
    return replace(record, monthly=Monthly(FIRST, change(record.monthly.values.copy())))


def test_a_region_s_forecast_is_the_regression_of_its_area_mean_with_its_own_terciles():
    record = in_halves(make_record(STUDY, years=20))
    place, forecasts = regional(record)
    south, area = record.cells.regions["south"], record.cells.area
    rain = record.monthly.values.reshape(20, 12, -1)[:, 1:4].sum(axis=1)
    mean = np.average(rain[:, south], weights=area[south], axis=1)
    december = record.indices["driver"].learn.series.values[11::12]
    found = {name: values[-1, place["south"]] for name, values in forecasts.columns.items()}
    assert found["observed_value"] == pytest.approx(mean[-1])
    assert found["lower_tercile_value"] == pytest.approx(np.quantile(mean[:-1], 1 / 3))
    assert found["forecast_value"] == pytest.approx(
        np.polyval(np.polyfit(december[:18], mean[1:-1], 1), december[18])
    )


def test_a_region_that_is_the_whole_domain_is_forecast_once():
    cells = make_record(STUDY, years=2).cells
    regions = Regions.of(replace(cells, regions={"state": cells.lat < 90, "coast": cells.lon < 31}))
    place = dict(zip(regions.names, regions.place, strict=True))
    assert len(regions.places) == 2 and place["state"] == place["all"] != place["coast"]


def test_a_wet_gauge_that_closes_makes_no_drought_and_half_the_region_must_report():
    def close_gauges(rain):
        rain = rain.mean(axis=1, keepdims=True) * np.array([1, 1, 2, 6])
        rain[-24:, 3] = rain[-12:, 1:] = np.nan
        return rain

    record = with_rain(make_record(STUDY, years=20, shape=(1, 4)), close_gauges)
    observed = regional(record)[1].columns["observed_mm"][:, 0]
    driest = record.monthly.values[:, 0].reshape(20, 12)[1:, 1:4].sum(axis=1)
    np.testing.assert_allclose(observed[:-1], 2.5 * driest[:-1], rtol=0.01)
    assert np.isnan(observed[-1])


def test_tiles_add_up_to_the_whole_domain():
    record = in_halves(make_record(STUDY, years=14))
    record.monthly.values[50:70, 7] = np.nan
    regions, folds = Regions.of(record.cells), Plan(STUDY, record, TASK).hindcast_folds()[:2]
    tiles = [record.take(slice(0, 7)), record.take(slice(7, 20))]
    starts = target_starts(TASK, range(1981, 1994))
    for whole, tiled in zip(
        *(regional_records(regions, parts, folds) for parts in ([record], tiles)), strict=True
    ):
        np.testing.assert_allclose(tiled.target(starts, 3), whole.target(starts, 3))
        np.testing.assert_allclose(tiled.monthly.values, whole.monthly.values)
    key, everywhere = (int(starts[0]), 3, 1), regions.place[0]
    runs = np.average(record.systems["system"].runs[key], weights=record.cells.area, axis=1)
    np.testing.assert_allclose(tiled.systems["system"].runs[key][:, everywhere], runs)


def test_a_region_s_mean_has_more_skill_than_its_cells_also_when_made_from_their_forecasts():
    record = make_record(STUDY, signal=0.5, years=30)
    of_cells = rpss(hindcast(STUDY, record, "mlr"))
    assert rpss(regional(record)[1]) > of_cells + 0.05
    assert rpss(regional(record, from_cells=True)[1]) > of_cells + 0.03


def test_detrending_takes_a_straight_line_out_of_the_anomalies_and_leaves_it_in_the_amounts():
    study = make_study({"mlr": {"indices": ["driver"]}}, validation={"detrend": True})
    level = make_record(study, years=20)
    rising = with_rain(level, lambda rain: rain + (np.arange(240) // 12)[:, None])
    one, other = (hindcast(study, record, "mlr").columns for record in (level, rising))
    for name in ("p_below", "p_above", "forecast_z", "observed_z", "observed_category", "pit"):
        np.testing.assert_allclose(other[name], one[name], atol=1e-8, err_msg=name)
    for name in ("forecast_mm", "observed_mm", "climatology_mm", "upper_tercile_mm"):
        np.testing.assert_allclose(
            other[name][1:], (one[name] + 3 * np.arange(20)[:, None])[1:], err_msg=name
        )
    totals = other["observed_mm"][:, 0]
    assert other["climatology_mm"][19, 0] == pytest.approx(
        np.polyval(np.polyfit(range(19), totals[:19], 1), 19)
    )
