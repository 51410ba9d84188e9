import subprocess
import sys

import dagster as dg
import pytest
from studies_on_disk import redone

from rainhouse.assets.resources.project import Project
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow

OF_A_MODEL = ("fits", "hindcasts", "skill", "regional_hindcasts", "regional_skill")
SECOND_MODEL = '[models.other]\nkind = "mlr"\nindices = ["noise"]\n\n[models.mlr]'


def test_a_second_run_does_nothing(finished):
    outcome = finished.do("run")
    assert redone(outcome) == set()
    assert "up to date" in outcome.err


def test_a_change_redoes_what_depends_on_it_and_nothing_else(rerun):
    rerun.edit("[models.mlr]", SECOND_MODEL)
    of_other = {f"{step} other OND 1" for step in OF_A_MODEL}
    shared = {"features OND 1", "leaderboard OND 1"}
    assert redone(rerun.do("run")) == {"study", *shared, *of_other}

    rerun.edit('indices = ["ocean"]', 'indices = ["ocean"]\nmonths = 2')
    of_mlr = {f"{step} mlr OND 1" for step in OF_A_MODEL}
    assert redone(rerun.do("run")) == {"study", *shared, *of_mlr}

    line = next(row for row in (rerun.folder / "noise.data").read_text().splitlines() if row[:5] == " 2000")
    rerun.edit(line, " 2000" + "    0.50" * 12, "noise.data")
    landed = {"source index noise", "check index noise", "flags gaps", "flags stale"}
    assert redone(rerun.do("run")) == {*landed, *shared, *of_other}

    rerun.edit(SECOND_MODEL, "[models.mlr]")
    rerun.do("run")
    assert set(rerun.sql("select model from skill union select model from hindcasts")["model"]) == {
        "climatology",
        "mlr",
    }


def test_a_deleted_file_is_made_again(rerun):
    before = rerun.sql("from hindcasts order by all")
    next((rerun.warehouse / "tables" / "hindcasts" / "model=mlr").rglob("*.parquet")).unlink()
    assert redone(rerun.do("run")) == {"hindcasts mlr OND 1"}
    assert rerun.sql("from hindcasts order by all").equals(before)


def test_a_season_and_lead_run_alone_and_stale_results_are_announced(rerun):
    rerun.edit('seasons = ["OND"]\nleads = [1]', 'seasons = ["OND", "MAM"]\nleads = [1, 2]')
    with rerun.editing_rain() as rain:
        rain.loc["2000-10-01"] *= 1.1
    outcome = rerun.do("run", "--season", "mam", "--lead", "2")
    assert set(rerun.sql("select distinct season, lead from skill").rows()) == {("OND", 1), ("MAM", 2)}
    assert "from earlier inputs" in outcome.err


def test_the_skill_of_old_settings_is_not_shown_beside_a_forecast_of_new_ones(rerun):
    rerun.edit('indices = ["ocean"]', 'indices = ["noise"]')
    rerun.do("issue", "--month", "2024-09")
    assert set(rerun.sql("select model from skill union all select model from leaderboard")["model"]) == {
        "climatology"
    }


def test_a_client_that_holds_the_catalogue_blocks_neither_a_run_nor_a_query(rerun):
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); "
    script += "c.sql('create table t as select 1'); print(flush=True); input()"
    arguments = [sys.executable, "-c", script, rerun.warehouse / "warehouse.duckdb"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        client.stdout.readline()
        assert rerun.sql("select max(year) - min(year) from hindcasts").item() == 7
        rerun.edit("[2016, 2023]", "[2018, 2023]")
        rerun.do("run")
        client.communicate(b"\n")
    assert rerun.sql("select max(year) - min(year) from hindcasts").item() == 5


def test_the_command_line_leaves_its_runs_and_metadata_in_dagster(finished):
    with dg.DagsterInstance.from_config(str(finished.warehouse / "dagster")) as instance:
        latest = instance.get_latest_materialization_event
        hindcasts = latest(dg.AssetKey(["hindcasts", "mlr"])).asset_materialization
        skill = latest(dg.AssetKey(["skill", "mlr"])).asset_materialization
    assert hindcasts.partition == "1|OND"
    assert hindcasts.metadata["dagster/row_count"].value == 8 * len(finished.sql("from cells"))
    stored = finished.sql("select value from skill where (model, region, metric) = ('mlr', 'all', 'rpss')")
    assert skill.metadata["rpss"].value == round(stored.item(), 4)
    assert "image/png" in skill.metadata["map"].value


def test_a_backfill_s_run_makes_its_whole_range_with_the_tags_that_dagster_gives_it(rerun):
    rerun.edit("leads = [1]", "leads = [1, 2, 3]")
    job = build_definitions(Project(load_study(rerun.study), rerun.warehouse)).resolve_job_def("hindcast")
    tags = dict(job.partitioned_config.get_tags_for_partition_key("1|OND", job.name))
    del tags["dagster/partition"]
    tags |= {"dagster/asset_partition_range_start": "2|OND", "dagster/asset_partition_range_end": "3|OND"}
    assert job.execute_in_process(tags=tags).success
    assert set(rerun.sql("select lead from skill")["lead"]) == {1, 2, 3}
