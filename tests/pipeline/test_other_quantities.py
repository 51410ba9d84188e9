"""Flow and temperature from files to forecasts, with no word of rain on the way."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies_on_disk import OnDisk
from worlds import red_noise

import rainhouse as rh
from rainhouse.sources.synthetic import write_psl

pytestmark = pytest.mark.slow

TIME = pd.date_range("1991-01", "2020-12", freq="MS")
RAIN_WORDS = re.compile(r"\b(rain|rainfall|mm)\b", re.IGNORECASE)
STUDY = """
synthetic = true
seasons = ["FMA"]
leads = [0]
indices = { ocean = "ocean.data" }
validation = { scheme = "split", train = [1992, 2011], test = [2012, 2020] }
"""


def rivers():
    """In litres a second, and all under one cubic metre. `Upper` has a gap, and a negative month."""
    rng = np.random.default_rng(0)
    flow = pd.DataFrame(
        {name: 300 * np.exp(0.3 * red_noise(rng, len(TIME))) for name in ("Upper", "Lower")}, TIME
    )
    flow.loc["2001-07-01", "Upper"], flow.loc["2015-03-01", "Upper"] = -4, np.nan
    return flow.round(1).rename_axis("date")


def written(folder, text, ocean):
    write_psl(folder / "ocean.data", 1991, ocean)
    (folder / "study.toml").write_text(STUDY + text, encoding="utf-8")
    return OnDisk(folder)


def assert_no_word_of_rain(study, *outcomes):
    assert (
        study.sql(
            "select (select count(*) from rainfall) + (select count(forecast_mm) from hindcasts)"
        ).item()
        == 0
    )
    tables = ("sources", "quality_flags", "check_results", "model_terms", "forecast_terms", "metrics")
    texts = [study.sql(f"from {table}").write_csv().partition("\n")[2] for table in tables]
    texts += [
        study.sql("select distinct note from hindcasts").write_csv(),
        *(one.out + one.err for one in outcomes),
    ]
    assert not [line for text in texts for line in text.splitlines() if RAIN_WORDS.search(line)]


def test_flow_is_a_mean_in_cubic_metres_with_its_own_checks_and_baseline(tmp_path):
    flow = rivers()
    flow.to_csv(tmp_path / "flow.csv")
    keys = (
        'quantity = "flow"\nobserved = { path = "flow.csv", units = "l/s" }\nmodels = { persistence = {} }\n'
    )
    study = written(tmp_path, keys + "thresholds.low = { below = 0.25 }", np.sin(np.arange(len(TIME))))
    outcomes = study.do("run"), study.do("issue", "--month", "2020-02")
    assert_no_word_of_rain(study, *outcomes)
    flags = study.sql(
        "select flag, first_month::text from quality_flags where cell_id is not null order by all"
    )
    assert flags.rows() == [("gap", "2015-03-01"), ("negative", "2001-07-01"), ("outlier", "2001-07-01")]
    mean = np.average(flow.loc["2020-02":"2020-04", "Lower"], weights=[29, 31, 30]) / 1000
    where = "natural join cells where name = 'Lower' and model = 'persistence' and year = 2020"
    for table in ("hindcasts", "forecast_outcomes"):
        assert study.sql(f"select observed_value from {table} {where}").item() == pytest.approx(mean)
    assert study.sql(f"select happened from threshold_hindcasts {where}").item() == (mean < 0.25)
    assert study.sql("select sum(value) from observations").item() == pytest.approx(flow.sum().sum() / 1000)
    skill = dict(
        study.sql("select metric, value from skill where model = 'persistence' and region = 'all'").rows()
    )
    assert skill["rpss"] > 0.1
    assert skill["rpss_baseline"] == pytest.approx(0, abs=1e-9)


def test_a_system_s_temperature_in_kelvin_is_calibrated_below_freezing(tmp_path):
    rng = np.random.default_rng(0)
    signal, place = red_noise(rng, len(TIME) + 2), {"lat": [60.0, 61], "lon": [10.0, 11]}
    celsius = (
        -10
        + (signal[:-2] + np.arange(len(TIME)) / 200)[:, None, None]
        + rng.normal(0, 0.4, (len(TIME), 2, 2))
    )
    observed = xr.DataArray(celsius * 1.8 + 32, {"time": TIME, **place}, name="t2m", attrs={"units": "degF"})
    observed.to_netcdf(tmp_path / "observed.nc")
    months = np.arange(1, len(TIME), 12)[:, None] + np.arange(3)
    runs = (
        273.15
        - 14
        + (signal[months] + months / 200)[..., None, None, None]
        + rng.normal(0, 0.3, (30, 3, 5, 2, 2))
    )
    axes = {"S": TIME[1::12], "L": ("L", np.arange(3) + 0.5, {"units": "months"}), "M": np.arange(5), **place}
    xr.DataArray(runs, axes, list(axes), name="tref", attrs={"units": "K"}).to_netcdf(tmp_path / "runs.nc")
    keys = 'quantity = "temperature"\nobserved = "observed.nc"\ndynamical.coupled = "runs.nc"\n'
    study = written(tmp_path, keys + "models = { auto = {}, calibrated = {} }", rng.normal(size=len(TIME)))
    assert_no_word_of_rain(study, study.do("run"))
    sql = "select model, avg(forecast_value - observed_value) from hindcasts group by all"
    bias = dict(study.sql(sql).rows())
    assert bias["coupled"] == pytest.approx(-4, abs=0.3)
    assert max(abs(bias["auto"]), abs(bias["calibrated"])) < 0.4
    skill = dict(
        study.sql("select model, value from skill where metric = 'rpss_baseline' and region = 'all'").rows()
    )
    assert min(skill["auto"], skill["calibrated"]) > 0.3


def test_python_hindcasts_flow_and_names_no_millimetre():
    flow = xr.DataArray(rivers(), dims=["time", "station"], attrs={"units": "l/s"})
    past = rh.hindcast(flow, quantity="flow", season="FMA", lead=0)
    assert past["forecast_value"].attrs["units"] == "m3 s-1"
    assert 0.1 < past["forecast_value"].min() < past["forecast_value"].max() < 1
    described = [f"{name} {one.attrs}".replace("_", " ") for name, one in past.variables.items()]
    assert not list(filter(RAIN_WORDS.search, described))
    assert rh.score(past).set_index("metric").loc["rpss", "value"] > 0.1
