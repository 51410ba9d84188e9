"""A hindcast is redone when a month that it reads has changed, and only then."""

import shutil

import pandas as pd
import pytest
from gauge_study import ocean, rain, write_ocean, write_rain
from polars.testing import assert_frame_equal
from studies_on_disk import OnDisk, redone

pytestmark = pytest.mark.slow
MODELLED = ("fits", "hindcasts", "skill", "regional_hindcasts", "regional_skill", "leaderboard")


def remade(study):
    return {unit for unit in redone(study.do("run")) if unit.split()[0] in MODELLED}


def test_months_after_the_training_and_test_years_refit_and_rescore_nothing(issued):
    write_rain(issued.folder, rain(0), until="2020-01")
    write_ocean(issued.folder, ocean(0) + (pd.date_range("1991", periods=360, freq="MS") >= "2020-12"))
    assert remade(issued) == set()
    assert issued.sql("select max(month)::text from rainfall").item() == "2020-01-01"
    assert issued.sql("from unverified_issues").is_empty()
    assert "stale:        none" in issued.attempt("status").out

    table = rain(0)
    table.loc[table["date"] == "2018-12", "rain"] += 1
    write_rain(issued.folder, table, until="2020-01")
    assert {"hindcasts mlr OND 1", "skill mlr OND 1", "leaderboard OND 1"} <= remade(issued)


def test_without_bounds_a_season_counts_once_it_is_complete_and_no_longer_when_it_is_cut(issued, tmp_path):
    issued.edit("train = [1991, 2018]\ntest = [2005, 2018]", "")
    issued.do("run")
    write_rain(issued.folder, rain(0), until="2019-11")
    assert remade(issued) == set()
    anew = OnDisk(shutil.copytree(issued.folder, tmp_path / "anew", ignore=lambda *_: ["warehouse"]))
    anew.do("run")
    assert_frame_equal(*(study.sql("from hindcasts order by all") for study in (issued, anew)))

    for until, last in (("2019-12", 2019), ("2019-11", 2018)):
        write_rain(issued.folder, rain(0), until=until)
        issued.do("run")
        assert issued.sql("select max(year) from hindcasts").item() == last


def test_tables_that_grew_from_the_last_catalogue_equal_those_read_from_the_files(issued, tmp_path):
    write_rain(issued.folder, rain(0))
    for month in ("2018-09", "2020-09"):
        issued.do("issue", "--month", month)
    anew = OnDisk(shutil.copytree(issued.folder, tmp_path / "anew"))
    for name in ("catalogue", "forecast_skill"):
        (anew.warehouse / "receipts" / f"{name}.json").unlink()
    assert "forecast_skill" in redone(anew.do("run"))
    assert issued.sql("select distinct issued from forecast_outcomes").height == 3
    for table in ("issuances", "forecast_versions", "forecast_outcomes", "forecast_skill", "hindcasts"):
        assert_frame_equal(*(study.sql(f"from {table} order by all") for study in (issued, anew)))
