"""A synthetic weekly study, from its files to its schedule, page and exports."""

import json
import shutil
from datetime import UTC, datetime

import dagster as dg
import numpy as np
import polars as pl
import pytest
import time_machine
import xarray as xr
from bulletin_pages import Page
from studies_on_disk import OnDisk
from weekly_worlds import FIRST_DAY, World, start_days

from rainhouse.assets.resources.project import Project
from rainhouse.orchestration import automation
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.products import bulletin
from rainhouse.products.exports import forecasts
from rainhouse.studies.months import DAYS
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow
WORLD = World.make(4, signal=0.9)
STUDY = """
name = "weeks"
synthetic = true
observed = "rain.nc"
dynamical.system = "runs_*.nc"
weekly = { periods = { week1 = [1, 7], weeks34 = [15, 28] }, start_months = [11] }
validation = { train = [2001, 2013], test = [2009, 2013] }
thresholds.dry_week = { below_mm = 20 }
models.auto = {}
"""


def write_study(folder):
    WORLD.write_observed(folder / "rain.nc", before="2014-11-03")
    WORLD.write_runs(folder / "runs_past.nc", start_days(range(2001, 2014)))
    (folder / "study.toml").write_text(STUDY)
    return OnDisk(folder)


def deliver(study, day):
    """A real-time run, with more members than the reforecasts."""
    WORLD.write_runs(study.folder / f"runs_{day}.nc", np.array([DAYS.parse(day)]), members=9)


@pytest.fixture(scope="module")
def weekly_once(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("weeks"))
    deliver(study, "2014-11-03")
    study.do("run")
    study.do("issue", "--date", "2014-11-03")
    return study


@pytest.fixture
def weekly(weekly_once, tmp_path):
    return OnDisk(shutil.copytree(weekly_once.folder, tmp_path / "copy"))


def test_a_month_of_ticks_issues_each_run_once_though_one_comes_late(tmp_path, monkeypatch):
    study = write_study(tmp_path)
    study.edit(", weeks34 = [15, 28]", "")
    study.edit("thresholds.dry_week = { below_mm = 20 }", "")
    monkeypatch.setattr(automation, "_SETTLED_SECONDS", 0)
    # Pages and exports have tests of their own, and would take most of this one's time.
    monkeypatch.setattr(
        bulletin, "write_bulletin", lambda _study, _folder, out, **_: out.write_text("A page")
    )
    monkeypatch.setattr(
        forecasts, "export_forecasts", lambda _study, _folder, out, **_: out.write_text("Rows")
    )
    definitions = build_definitions(Project(load_study(study.study), study.warehouse))
    schedule, cursor = definitions.resolve_schedule_def("weekly"), None
    assert schedule.cron_schedule == "0 6 * * 1"

    def at(day, *, sensor=False):
        """The dates issued after a tick of the schedule, or a look of the sensor."""
        nonlocal cursor
        with time_machine.travel(now := datetime(2014, 11, day, 6, tzinfo=UTC)):
            WORLD.write_observed(tmp_path / "rain.nc", before=f"{now:%F}")
            if sensor:
                context = dg.build_sensor_context(cursor=cursor, definitions=definitions)
                tick = definitions.resolve_sensor_def("new_data").evaluate_tick(context)
                cursor = tick.cursor
            else:
                repository = definitions.get_repository_def()
                tick = schedule.evaluate_tick(
                    dg.build_schedule_context(scheduled_execution_time=now, repository_def=repository)
                )
            for request in tick.run_requests:
                job = definitions.resolve_job_def("issue")
                assert job.execute_in_process(partition_key=request.partition_key, tags=request.tags).success
        return study.sql("select distinct day(issued) from forecasts order by 1").to_series().to_list()

    deliver(study, "2014-11-03")
    assert at(3) == [3]
    assert at(10) == [3]
    deliver(study, "2014-11-10")
    assert at(12, sensor=True) == [3, 10]
    # The machine is off on the 17th.
    deliver(study, "2014-11-17")
    deliver(study, "2014-11-24")
    with time_machine.travel(datetime(2014, 11, 20, tzinfo=UTC)):
        assert json.loads(study.attempt("status", "--format", "json").out)["missing"] == ["2014-11-17"]
    assert at(24) == [3, 10, 17, 24]

    assert study.sql("select distinct version, provisional from issuances").rows() == [(1, False)]
    published = sorted(page.parent.name for page in study.warehouse.glob("bulletins/*/bulletin.html"))
    assert published == ["2014-11-03", "2014-11-10", "2014-11-17", "2014-11-24"]
    seen = study.sql(
        "from forecast_outcomes where model = 'auto' and cell_id = (select min(cell_id) from cells)"
    )
    first = DAYS.numbers(seen["target_start"].to_numpy()) - FIRST_DAY
    assert len(first) == 3
    np.testing.assert_allclose(
        seen["observed_mm"], [WORLD.values[day : day + 7, 0].sum() for day in first], 1e-5
    )


def test_each_window_is_ranked_once_and_the_planted_skill_is_found(weekly_once):
    board = weekly_once.sql("from leaderboard where model = 'auto' and region = 'all' order by period")
    assert board.select("period", "season", "beats_climatology").rows() == [
        ("week1", None, True),
        ("weeks34", None, True),
    ]


def test_the_page_names_the_days_and_no_season(weekly_once, tmp_path):
    study = load_study(weekly_once.study)
    page = Page(study, weekly_once.warehouse, tmp_path, interactive=True, language="pt")
    for words in (
        "3 de novembro a 9 de novembro de 2014",
        "17 de novembro a 30 de novembro de 2014",
        "dry_week",
    ):
        assert words in page.text
    assert "2001 a 2013" in page.text
    assert "Synthetic" not in page.text


def test_exports_hold_each_window_with_its_days(weekly_once, tmp_path):
    for suffix in ("csv", "nc", "tsv"):
        weekly_once.do(
            "export", "--date", "2014-11-03", "--model", "auto", "--out", tmp_path / f"out.{suffix}"
        )
    rows = pl.read_csv(tmp_path / "out.csv").select("period", "target_start", "days").unique().sort("period")
    assert rows.rows() == [("week1", "2014-11-03", 7), ("weeks34", "2014-11-17", 14)]
    ends = xr.load_dataset(tmp_path / "out.nc")["time_bounds"].values.astype("datetime64[D]").astype(str)
    assert ends.tolist() == [["2014-11-03", "2014-11-10"], ["2014-11-17", "2014-12-01"]]
    assert "cpt:T=2014-11-17/2014-11-30" in (tmp_path / "out.tsv").read_text()


def test_a_date_without_its_run_is_provisional_until_the_run_comes(weekly):
    WORLD.write_observed(weekly.folder / "rain.nc", before="2014-11-06")
    weekly.do("issue", "--date", "2014-11-06")
    deliver(weekly, "2014-11-06")
    weekly.do("issue", "--date", "2014-11-04", "--through", "2014-11-09")
    sql = "select day(issued), version, provisional from issuances where model = 'auto' order by all"
    assert weekly.sql(sql).rows() == [(3, 1, False), (6, 1, True), (6, 2, False)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("issue", "--month", "2014-11"), "Use --date"),
        (("issue", "--date", "2014-11-31"), "is not a date"),
        (("issue", "--date", "2014-06-02"), "the dates of its runs, in November"),
        (("run", "--period", "week3"), "has no period week3"),
    ],
)
def test_a_wrong_date_or_period_is_refused(weekly_once, arguments, words):
    assert words in weekly_once.attempt(*arguments).err
