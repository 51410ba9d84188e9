"""Seasons under way, from files to the bulletin. All data are synthetic."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from bulletin_pages import Page
from studies_on_disk import SMALL, OnDisk

import rainhouse as rh
from rainhouse.assets.resources.project import Project
from rainhouse.models.base import Needs
from rainhouse.orchestration.due import awaited
from rainhouse.studies.errors import InputError
from rainhouse.studies.months import parse_month
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow
TIME = pd.date_range("1991-01", "2020-12", freq="MS")
MORE = "\n[thresholds]\ndrought = { below_percent_of_normal = 80, trigger = 0.4 }\n"


def gauges():
    rain = np.random.default_rng(0).gamma(6, 15, (len(TIME), 2)).round(1)
    return xr.DataArray(rain, {"time": TIME, "station": ["A", "B"]}, attrs={"units": "mm"}, name="rain")


def test_an_update_is_verified_issued_exported_scored_and_shown(tmp_path):
    study = OnDisk.write(tmp_path, SMALL.replace("leads = [1]", "leads = [1, -2]") + MORE)
    study.do("run", "--lead", "-2")
    for month in ("2015-09", "2015-12"):
        study.do("issue", "--month", month)
    assert study.sql("select distinct lead from trigger_skill").item() == -2
    assert study.sql(
        "select count(*) from forecast_skill where lead = -2 and metric = 'rpss_baseline'"
    ).item()
    fallen = """select cell_id, sum(mm) as mm from rainfall
        where month between '2015-10-01' and '2015-11-01' group by 1"""
    study.do("export", "--out", tmp_path / "update.csv", "--model", "mlr")
    rows = pl.read_csv(tmp_path / "update.csv").join(study.sql(fallen), on="cell_id").drop_nulls("q10_mm")
    np.testing.assert_allclose(rows["so_far_value"], rows["mm"], atol=1e-3)
    assert len(rows) and (rows["q10_mm"] >= rows["so_far_value"]).all()
    study.do("export", "--out", tmp_path / "update.nc")
    assert xr.load_dataset(tmp_path / "update.nc")["so_far_value"].attrs["units"] == "mm"

    mean = f"select weighted_avg(mm, area) from ({fallen}) inner join cells using (cell_id)"
    normal = "select any_value(climatology_mm) from regional_forecasts where region = 'all' and lead = -2"
    so_far, normal = study.sql(mean).item(), study.sql(normal).item()
    page = Page(load_study(study.study), study.warehouse, tmp_path)
    assert f"Observed (October to November): {so_far:.0f} mm" in page.text
    assert f"the rest (December) must bring {normal - so_far:.0f} mm" in page.text
    assert "Event September 2015 December 2015" in page.text and "To escape drought" in page.text
    assert "OND, updated after 2 months" in page.text and "-2 months" not in page.every_word
    assert "So far, and the forecast to the season's end" in dict(page.figures)


def test_an_update_waits_for_the_month_that_has_not_come(tmp_path):
    rain = gauges().to_pandas()
    rain[:"2020-02"].to_csv(tmp_path / "rain.csv")
    text = 'seasons = ["FMA", "AMJ"]\nleads = [0, -2]\nrainfall = "rain.csv"\nmodels = { trend = {} }'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    study = OnDisk(tmp_path)
    assert "missing rain for 2020-02 to 2020-03" in study.do("issue", "--month", "2020-04").err
    issued = "select distinct season, provisional from forecasts where model = 'trend' order by 1"
    assert study.sql(issued).rows() == [("AMJ", True)]
    project = Project(load_study(study.study), study.warehouse)
    assert awaited(project, Needs(), parse_month("2020-04")) == ["rain for 2020-03"]
    rain.to_csv(tmp_path / "rain.csv")
    study.do("issue", "--month", "2020-04")
    assert study.sql(issued).rows() == [("AMJ", False), ("FMA", False)]


def test_an_onset_that_has_come_is_shown_as_observed(tmp_path):
    days = pd.date_range("2001-01-01", "2020-03-31", name="date")
    rng = np.random.default_rng(0)
    rain = pd.Series((rng.random(len(days)) < 0.3) * rng.gamma(1, 9, len(days)), days, name="rain").round(1)
    rain["2020-02-01":"2020-02-09"], rain["2020-02-10":"2020-03-20"] = 0, np.linspace(8, 12, 40).round(1)
    rain.to_csv(tmp_path / "rain.csv")
    text = 'target = "onset"\nseasons = ["FMA"]\nleads = [-2]\nrainfall = "rain.csv"\nmodels = { trend = {} }'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    study = OnDisk(tmp_path)
    study.do("issue", "--month", "2020-04")
    assert "Already observed: 10 Feb" in Page(load_study(study.study), study.warehouse, tmp_path).text


def test_python_updates_a_season_from_a_system_s_runs_of_the_rest():
    rain, starts = gauges(), TIME[TIME.month == 3]
    # The system knows March and April to within a millimetre.
    known = np.stack([rain.sel(time=starts + pd.DateOffset(months=lead)) for lead in (0, 1)], axis=1)
    runs = xr.DataArray(
        known[:, :, None] + np.array([-0.5, 0.5])[:, None],
        {
            "start": starts,
            "lead": ("lead", [0, 1], {"units": "months"}),
            "member": [1, 2],
            "station": ["A", "B"],
        },
        ("start", "lead", "member", "station"),
        attrs={"units": "mm"},
    )
    keys = {"season": "FMA", "lead": -1, "dynamical": {"system": runs}, "model": "system"}
    past = rh.hindcast(rain, **keys)
    np.testing.assert_allclose(past["forecast_mm"], past["observed_mm"], atol=0.01)
    now = rh.forecast(rain, issued="2020-03", **keys)
    np.testing.assert_allclose(now["so_far_value"][0], rain.sel(time="2020-02-01"), atol=1e-4)


def test_totals_of_whole_seasons_are_refused(tmp_path):
    totals = gauges().to_pandas().resample("YS").sum() / 4
    pd.DataFrame({"year": totals.index.year, "FMA": totals["A"].to_numpy()}).to_csv(
        tmp_path / "rain.csv", index=False
    )
    (tmp_path / "study.toml").write_text(
        'seasons = ["FMA"]\nleads = [-1]\nrainfall = { path = "rain.csv", season = "FMA" }', encoding="utf-8"
    )
    with pytest.raises(InputError, match="whole seasons only"):
        rh.open_study(tmp_path / "study.toml", warehouse=tmp_path / "warehouse").run()
