"""Forecasts of an index, from their file to an issued forecast, on synthetic data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies_on_disk import SMALL, OnDisk, redone

import rainhouse as rh

pytestmark = pytest.mark.slow

STUDY = (
    SMALL.replace("leads = [1]", "leads = [8]").replace("[2016, 2023]", "[2004, 2023]") + "[models.auto]\n"
)
OBSERVED, FORECAST = '"ocean.data"', '{ path = "ocean.data", forecasts = "plume.csv" }'


def write_plume(study, last=2024, wrong_from=9999):
    """February's runs know August's ocean, which drives the rain of OND. March's are nonsense."""
    rows = np.loadtxt(study.folder / "ocean.data", skiprows=1, max_rows=last - 1979)
    lines = ["issued,model,season_first_month,ocean"]
    for year, *months in rows:
        value = -months[7] if year >= wrong_from else months[7]
        lines += [
            f"{year:.0f}-02,{model},{year:.0f}-10,{value + bias}" for model, bias in (("A", 1), ("B", 0))
        ]
        lines.append(f"{year:.0f}-03,A,{year:.0f}-10,{year % 7}")
    (study.folder / "plume.csv").write_text("\n".join(lines), encoding="utf-8")


def test_forecasts_reach_auto_and_its_issue_and_refit_no_other_model(tmp_path):
    study = OnDisk.write(tmp_path, STUDY)
    study.edit('"leave-one-year-out"', '"expanding"')
    study.do("run")
    skill = "select value from skill where model = 'auto' and metric = 'rpss' and region = 'all'"
    before = study.sql(skill).item()

    study.edit(OBSERVED, FORECAST)
    write_plume(study)
    fitted = {unit for unit in redone(study.do("run")) if unit.startswith(("fits", "hindcasts"))}
    assert fitted == {"fits auto OND 8", "hindcasts auto OND 8"}
    assert study.sql(skill).item() > before + 0.02
    assert study.sql("select distinct system from index_forecasts order by 1")["system"].to_list() == [
        "A",
        "B",
    ]

    study.do("issue", "--month", "2024-02")
    read = study.sql("select value from forecast_predictors where feature = 'ocean_forecast'").item()
    assert read == pytest.approx(pd.read_csv(tmp_path / "plume.csv")["ocean"].iloc[-2] + 0.5)
    assert "ocean_forecast" in study.sql("select term from forecast_terms where kind = 'driver'")["term"]

    # Later runs change no earlier hindcast.
    chances = """select year(target_start) >= 2015, sum(p_above::decimal(9, 8))
        from hindcasts where model = 'auto' group by 1 order by 1"""
    (early, late) = study.sql(chances).rows()
    write_plume(study, wrong_from=2015)
    study.do("run")
    assert [one == other for one, other in zip(study.sql(chances).rows(), (early, late), strict=True)] == [
        True,
        False,
    ]


def test_arrays_of_forecasts_and_a_field_of_sea_temperature_serve_alike():
    rng, time = np.random.default_rng(0), pd.date_range("1985-01", "2020-12", freq="MS")
    ocean = xr.DataArray(rng.standard_normal(len(time)), [("time", time)])
    rain = 200 + 20 * ocean + xr.DataArray(rng.normal(0, 15, (len(time), 6)), dims=("time", "station"))
    starts = time[time.month == 6]
    runs = xr.DataArray(ocean.values.reshape(-1, 12)[:, 5:], [("start", starts), ("lead", np.arange(7))])
    pacific = xr.DataArray(np.ones((3, 6)), [("lat", [-4, 0, 4]), ("lon", np.arange(-170.0, -119, 10))])
    sst = {"data": (27 + runs * pacific).assign_attrs(units="degC"), "forecast": True}

    def hindcast(**sources):
        return rh.hindcast(rain.assign_attrs(units="mm"), season="OND", lead=4, **sources)

    given = hindcast(indices={"nino34": {"data": ocean, "forecasts": runs}})
    assert rh.score(given).set_index("metric").loc["rpss", "value"] > 0.25
    derived = hindcast(indices={"nino34": ocean}, fields={"sst": sst})
    assert np.corrcoef(given["p_above"].values.ravel(), derived["p_above"].values.ravel())[0, 1] > 0.98
