import numpy as np
import pandas as pd
import pytest
import xarray as xr
from provider_files import days, gridded, months, random_rain

import rainhouse as rh

pytestmark = pytest.mark.slow

TIME = months("2001-01", 12 * 14)
RAIN = gridded(TIME, lat=[0.0, 1.0], lon=[10.0, 11.0])
INDEX = pd.Series(np.random.default_rng(1).normal(size=len(TIME)), TIME)
LAST = {"scheme": "split", "train": [2001, 2011], "test": [2012, 2014]}


def hindcast(rain=RAIN, index=INDEX, **changes):
    arguments = {"indices": {"x": index}, "season": "OND", "model": "mlr", "validation": LAST}
    return rh.hindcast(rain, **arguments | changes)


@pytest.fixture(scope="module")
def past():
    return hindcast()


def test_the_arrays_of_the_demo_give_the_command_lines_hindcasts_and_skill(demo_warehouse):
    inputs = demo_warehouse / "inputs"
    ours = rh.hindcast(
        xr.load_dataarray(inputs / "rain.nc"),
        indices={name: rh.read(inputs / f"{name}.data") for name in ("ocean", "noise")},
        dynamical={"coupled": rh.read(inputs / "coupled.nc")},
        season="OND",
        model="calibrated",
        settings={"dynamical": ["coupled"]},
        validation={"train": [1981, 2023], "test": [1981, 2023]},
        domain={"regions": str(inputs / "regions.geojson")},
    )
    study = rh.open_study(inputs / "study.toml", demo_warehouse)
    xr.testing.assert_allclose(ours, study.hindcasts("calibrated", "OND"), atol=1e-5)
    assert (ours["flag"] == "dry").any()
    stored = study.sql("from skill where (model, season, region) = ('calibrated', 'OND', 'all')")
    both = rh.score(ours).merge(stored, on="metric", validate="1:1")
    assert len(both) == len(stored)
    for column in ("value", "low", "high", "n"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], atol=1e-5)


def test_each_value_stands_at_its_own_year_and_place(past, tmp_path, monkeypatch):
    totals = RAIN.rolling(time=3).sum().shift(time=-2).sel(time=past["target_start"])
    np.testing.assert_allclose(past["observed_mm"], totals)
    assert past["year"].values.tolist() == [2012, 2013, 2014]
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_identical(hindcast(), past)
    assert not list(tmp_path.iterdir())


def test_other_spellings_of_the_same_arrays_give_the_same_hindcasts(past):
    rate = (RAIN / RAIN.time.dt.days_in_month).assign_attrs(units="mm/day").rename(None)
    rain = rate.rename(lat="latitude", lon="longitude").isel(latitude=[1, 0]).transpose("longitude", ...)
    rain = rain.assign_coords(time=xr.date_range("2001-01", periods=len(TIME), freq="ME", use_cftime=True))
    xr.testing.assert_allclose(hindcast(rain, INDEX.to_period("M").astype("Float64")), past)
    xr.testing.assert_allclose(hindcast(index=INDEX.tz_localize("Africa/Nairobi")), past)


def test_stations_keep_their_names_with_or_without_places(past):
    names = ["São João", "b", "a", "=1"]
    rain = xr.DataArray(RAIN.values.reshape(-1, 4), {"time": TIME, "station": names}, attrs=RAIN.attrs)
    found = hindcast(rain)["forecast_mm"].sel(station=names)
    np.testing.assert_allclose(found, past["forecast_mm"].values.reshape(-1, 4))
    assert hindcast(rain.isel(station=0, drop=True)).sizes["station"] == 1


def test_a_score_is_of_what_was_selected_masked_or_saved(past, tmp_path):
    past.to_netcdf(tmp_path / "past.nc")
    masked = xr.load_dataset(tmp_path / "past.nc").where(past["lat"] == 1)
    for part in (masked, past.sel(lat=1)):
        mae = rh.score(part).set_index("metric").loc["mae", "value"]
        assert mae == pytest.approx(float(abs(past["forecast_mm"] - past["observed_mm"]).sel(lat=1).mean()))
    with pytest.raises(rh.InputError, match="whole Dataset"):
        rh.score(past["p_below"])
    with pytest.raises(rh.InputError, match="one model and lead at a time"):
        rh.score(xr.concat([past, past], "model"))


def test_a_forecast_sees_nothing_from_its_month_on_and_names_a_missing_index():
    def forecast(rain, index):
        return rh.forecast(rain, indices={"x": index}, season="OND", issued="2013-08", model="mlr")

    outlook = forecast(RAIN, INDEX)
    assert outlook.attrs["lead"] == 2
    xr.testing.assert_identical(forecast(RAIN.sel(time=slice("2013-07")), INDEX[:"2013-07"]), outlook)
    with pytest.raises(rh.InputError, match="x for 2013-07"):
        forecast(RAIN, INDEX[:"2013-06"])


def test_a_daily_target_is_counted_from_the_days():
    time = days("2001-01-01", 5113)
    rain = gridded(time, lat=[0.0], lon=[10.0, 11.0], values=random_rain(len(time), 1, 2, mean=2))
    found = hindcast(rain, target="wet_days", daily={"wet_mm": 2})["observed_value"]
    np.testing.assert_array_equal(found[0], (rain.sel(time=slice("2012-10", "2012-12")) >= 2).sum("time"))


def test_an_index_may_be_computed_from_a_field(past):
    sst = gridded(TIME, values=INDEX.to_numpy()[:, None, None] + 27, units="degC", name="sst")
    box = {"south": -1, "north": 1, "west": 10, "east": 13}
    found = hindcast(index={"field": "sst", "box": box}, fields={"sst": sst})
    np.testing.assert_allclose(found["forecast_mm"], past["forecast_mm"], rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rain": RAIN.drop_attrs()}, "rain has no units"),
        ({"rain": RAIN.to_dataset()}, "Choose one variable"),
        ({"rain": RAIN.values}, "must be an xarray DataArray"),
        ({"rain": "rain.nc"}, "rh.read"),
        ({"rain": RAIN.drop_vars("time")}, "rain has no coordinate along 'time'"),
        ({"rain": RAIN.drop_vars("lat")}, "no coordinate along 'lat'"),
        ({"rain": RAIN.sel(lat=slice(1, 0))}, "rain is empty"),
        ({"rain": RAIN.assign_attrs(units="m/day")}, "implausibly wet"),
        ({"rain": RAIN.assign_attrs(units="K")}, "not rain|K"),
        ({"rain": RAIN.copy(data=RAIN - 90)}, "anomalies"),
        ({"rain": RAIN.where(RAIN.max() > RAIN, -3)}, "-3"),
        ({"rain": RAIN.where(RAIN.max() > RAIN, np.inf)}, "infinite"),
        ({"rain": RAIN.expand_dims(product=2)}, "2 values along 'product'"),
        ({"index": INDEX.reset_index(drop=True)}, r"indices\['x'\] is not indexed by dates"),
        ({"index": INDEX.astype(str)}, "not numbers"),
        ({"index": RAIN}, "no single series"),
        ({"index": INDEX["2010":]}, "x covers 2 of"),
        ({"indices": INDEX}, "must map names to arrays"),
        ({"season": ["OND", "MAM"]}, "not one season"),
        ({"model": "mrl"}, "Did you mean 'mlr'"),
        ({"settings": {"month": 3}}, "Did you mean 'months'"),
    ],
)
def test_a_wrong_argument_is_named_with_its_remedy(changes, message):
    with pytest.raises(rh.InputError, match=message):
        hindcast(**changes)
