"""An issued forecast is scored and shown by its own definition, whatever the study says later."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from gauge_study import GAUGES, MONTHS, ocean, rain, write_gauge_study, write_ocean, write_rain, write_regions
from studies_on_disk import OnDisk

from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.issue_view import as_issued

pytestmark = pytest.mark.slow
SEPTEMBER = date(2019, 9, 1)


def shown(study, sql):
    """Why the models of September 2019 are unverified, and the rows that its bulletin would read."""
    with open_catalogue(study.warehouse) as con:
        return as_issued(con, SEPTEMBER), con.execute(sql).fetchall()


def test_regions_and_thresholds_are_scored_and_shown_as_they_were_issued(tmp_path):
    study = write_gauge_study(tmp_path)
    write_regions(tmp_path, ["North", "South"])
    keys = '[domain]\nregions = "regions.geojson"\n[thresholds]\ndry = { below_mm = 300 }\n[models.mlr]'
    study.edit("[models.mlr]", keys)
    study.do("run")
    study.do("issue", "--month", "2019-09")
    assert set(study.sql("from unscored_forecasts")["reason"]) == {"its period has not been wholly observed"}
    chart = "select count(*) > 0 from threshold_hindcasts union all select count(*) > 0 from trigger_skill"
    assert shown(study, chart) == ({}, [(True,), (True,)])

    study.edit("below_mm = 300", "below_mm = 900")
    study.do("run")
    assert shown(study, chart) == ({}, [(False,), (False,)])

    write_regions(tmp_path, ["South", "North"])
    write_rain(tmp_path, rain(0))
    study.do("run")
    assert shown(study, "from regional_skill") == ({"climatology": "regions", "mlr": "regions"}, [])
    fell = rain(0).query("'2019-10' <= date <= '2019-12'").groupby("station")["rain"].sum()
    means = {"North": fell["Upper"], "South": fell["Lower"], "all": fell.mean()}
    outcomes = study.sql("select region, observed_mm from regional_forecast_outcomes where model = 'mlr'")
    assert dict(outcomes.rows()) == pytest.approx(means)
    events = study.sql("from threshold_forecast_outcomes where model = 'mlr' and region is not null")
    assert dict(events["region", "happened"].rows()) == {name: mm < 300 for name, mm in means.items()}
    north = "where (model, region) = ('mlr', 'North')"
    chance = study.sql(f"select probability from threshold_forecasts {north}").item()
    brier = study.sql(f"select value from threshold_forecast_skill {north} and metric = 'brier'").item()
    assert brier == pytest.approx((chance - (means["North"] < 300)) ** 2)
    amount = study.sql(f"select forecast_mm from regional_forecasts {north}").item()
    error = study.sql(f"select value from regional_forecast_skill {north} and metric = 'mae'").item()
    assert error == pytest.approx(abs(amount - means["North"]))


def test_a_wetter_record_does_not_verify_the_old_terciles(issued):
    write_rain(issued.folder, rain(0).assign(rain=lambda table: table["rain"] + 40))
    assert "another record" in issued.do("run").err
    assert issued.sql("from forecast_outcomes").is_empty() and issued.sql("from forecast_skill").is_empty()
    assert len(issued.sql("from unscored_forecasts where reason like '%another record%'")) == 2


def write_days(folder, until):
    """Each October has 25 mm on one day and 50 mm twenty days later, among steady light rain."""
    days, tables = pd.date_range("2005-01-01", "2020-03-31"), []
    rng = np.random.default_rng(0)
    for number, (name, (lat, lon)) in enumerate(GAUGES.items()):
        mm = pd.Series(rng.uniform(1.5, 3, len(days)).round(1), days)
        for year in range(2005, 2020):
            first = pd.Timestamp(year, 10, 5 + 10 * number if year == 2019 else rng.integers(5, 25))
            mm[first], mm[first + pd.Timedelta(days=20)] = 25, 50
        tables.append(pd.DataFrame({"station": name, "lat": lat, "lon": lon, "date": days, "rain": mm}))
    pd.concat(tables).query("date <= @until").to_csv(folder / "rain.csv", index=False)


def test_an_onset_waits_for_the_whole_season_and_keeps_its_own_rule(tmp_path):
    head = 'name = "onset"\nsynthetic = true\nseasons = ["OND"]\ntarget = "onset"\n'
    (tmp_path / "study.toml").write_text(f'{head}[rainfall]\npath = "rain.csv"\n[daily]\nonset_mm = 20\n')
    study = OnDisk(tmp_path)
    # By now the early gauge's onset is confirmed, and the late one's is not.
    write_days(tmp_path, "2019-10-31")
    study.do("issue", "--month", "2019-09")
    assert study.sql("from forecast_outcomes").is_empty()
    write_days(tmp_path, "2020-03-31")
    study.edit("onset_mm = 20", "onset_mm = 45")
    study.do("run")
    days = "select name, observed_value from forecast_outcomes join cells using (cell_id)"
    # Three days must hold the 25 mm, so the onset is two days before it.
    assert dict(study.sql(days).rows()) == {"Upper": 3, "Lower": 13}


def test_an_issue_without_a_late_index_is_provisional_until_the_complete_version_comes(
    tmp_path, time_machine
):
    study = write_gauge_study(tmp_path)
    study.edit("[models.mlr]", "[models.auto]")
    write_ocean(tmp_path, np.where(MONTHS < "2019-05", ocean(0), np.nan))
    time_machine.move_to("2019-09-15")
    study.do("run")
    assert "is provisional" in study.do("issue").err
    assert set(study.sql("select model, provisional from forecasts").rows()) == {
        ("auto", True),
        ("climatology", False),
    }
    assert shown(study, "from skill where model = 'auto'") == ({"auto": "provisional"}, [])
    assert json.loads(study.attempt("status", "--format", "json").out)["provisional"] == ["2019-09 (auto)"]
    folder = study.warehouse / "bulletins" / "2019-09"
    for product in ("bulletin.html", "forecasts.csv"):
        assert "provisional" in (folder / product).read_text(encoding="utf-8")

    write_ocean(tmp_path, ocean(0))
    write_rain(tmp_path, rain(0))
    time_machine.move_to("2019-11-15")
    study.do("issue")
    versions = "select distinct version, provisional from {} where model = 'auto' order by 1"
    for table in ("issuances", "forecast_outcomes"):
        assert study.sql(versions.format(table)).rows() == [(1, True), (2, False)]
    assert set(study.sql("select provisional from forecast_skill where model = 'auto'")[:, 0]) == {
        True,
        False,
    }
    assert shown(study, "select distinct version from forecast_outcomes where model = 'auto'") == ({}, [(2,)])
    assert json.loads(study.attempt("status", "--format", "json").out)["provisional"] == []
    assert "provisional" not in (folder / "bulletin.html").read_text(encoding="utf-8")


def test_another_area_s_study_is_refused_unless_it_is_told_to_go_on(issued):
    before = issued.sql("from cells order by all")
    write_rain(
        issued.folder, rain(1).assign(station=lambda t: t["station"] + " Awash", lat=lambda t: t["lat"] + 9)
    )
    refused = issued.attempt("run")
    assert refused.status == 2 and "new_places = true" in refused.err
    assert issued.sql("from cells order by all").equals(before)
    issued.edit("[models.mlr]", "[operation]\nnew_places = true\n[models.mlr]")
    assert "cannot be verified" in issued.do("run").err
