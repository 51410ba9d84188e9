"""What the Dagster UI shows is true, and agrees with `status`. A soak test presses its buttons."""

import json
import logging
import shutil

import dagster as dg
import pytest
from gauge_study import rain, write_rain

from rainhouse.assets.resources.project import Project
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study

pytestmark = pytest.mark.slow


def definitions(study):
    return build_definitions(Project(load_study(study.study), study.warehouse))


def materialise(study, job, *assets, partition=None, instance=None):
    selection = [dg.AssetKey.from_user_string(name) for name in assets] or None
    job = definitions(study).resolve_job_def(job)
    return job.execute_in_process(
        partition_key=partition, asset_selection=selection, instance=instance, raise_on_error=False
    )


def watched(study):
    """The months that the sensor offers, and the assets whose check `up_to_date` it fails."""
    defs = definitions(study)
    with dg.DagsterInstance.ephemeral() as instance:
        context = dg.build_sensor_context(instance=instance, definitions=defs)
        tick = defs.resolve_sensor_def("watch").evaluate_tick(context)
    months = [month for request in tick.dynamic_partitions_requests or () for month in request.partition_keys]
    return months, sorted(one.asset_key.to_user_string() for one in tick.asset_events if not one.passed)


def made(result):
    events = result.get_asset_materialization_events()
    return {event.asset_key.to_user_string(): event.materialization for event in events}


def test_only_months_that_are_due_and_can_be_issued_are_offered(issued):
    # The index ends in December 2020, and OND is issued in September.
    assert watched(issued) == (["2019-09", "2020-09"], [])
    shutil.rmtree(issued.warehouse)
    assert watched(issued) == ([], [])
    assert materialise(issued, "land").success
    assert watched(issued) == (["2020-09"], [])


def test_a_month_with_no_forecast_has_no_green_bulletin(issued):
    result = materialise(issued, "issue", partition="2019-10")
    assert result.success
    assert not {"bulletin", "exports"} & made(result).keys()


def test_after_new_rain_the_checks_agree_with_status_and_no_leaderboard_is_built_on_stale_hindcasts(issued):
    before = issued.sql("from comparisons order by all")
    write_rain(issued.folder, rain(1), until="2019-08")
    assert materialise(issued, "land").success
    stale = json.loads(issued.attempt("status", "--format", "json").out)["stale"]
    assert "hindcasts/mlr" in stale
    assert watched(issued)[1] == stale

    result = materialise(issued, "hindcast", "leaderboard", partition="1|OND")
    assert "Materialise `hindcasts/climatology` first" in str(result.get_step_failure_events())
    assert len(before) and issued.sql("from comparisons order by all").equals(before)

    result = materialise(issued, "hindcast", partition="1|OND")
    assert all(one.passed for one in result.get_asset_check_evaluations())
    ranking = made(result)["leaderboard"].metadata["ranking"].value
    # The new rain has nothing to do with the index.
    assert ranking.index("| 1 | `climatology` | 0.000") < ranking.index("| 2 | `mlr` | -0.")


def test_a_partition_made_again_alone_keeps_its_data_version(issued):
    issued.edit("leads = [1]", "leads = [1, 2]")
    issued.do("run")
    with dg.DagsterInstance.from_config(str(issued.warehouse / "dagster")) as instance:
        first = instance.get_latest_materialization_event(dg.AssetKey("features")).asset_materialization
    again = made(materialise(issued, "hindcast", "features", partition="2|OND"))["features"]
    assert again.tags["dagster/data_version"] == first.tags["dagster/data_version"]


def test_a_failed_check_says_what_where_and_when(issued):
    table = rain(0)
    table.loc[(table["station"] == "Lower") & (table["date"] == "2001-03"), "rain"] = -42
    write_rain(issued.folder, table)
    result = materialise(issued, "land")
    (check,) = (
        one
        for one in result.get_asset_check_evaluations()
        if one.check_name == "expectations" and not one.passed
    )
    assert check.description.endswith("1 row breaks that: -42.0 at Lower on 2001-03-01.")
    assert "-42.0 at Lower on 2001-03-01" in str(result.get_step_failure_events())
    assert "quality_flags" not in made(result)


def test_a_warning_is_logged_as_one(issued):
    write_rain(issued.folder, rain(0).assign(rain=lambda t: t["rain"].where(t["date"].dt.year % 3 > 0)))
    with dg.DagsterInstance.ephemeral() as instance:
        logs = instance.all_logs(materialise(issued, "land", instance=instance).run_id)
    assert [one.level for one in logs if "at least 80% known" in one.user_message] == [logging.WARNING]


def test_no_check_fails_on_the_clean_synthetic_world(finished):
    with dg.DagsterInstance.from_config(str(finished.warehouse / "dagster")) as instance:
        kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
        checks = [
            entry.dagster_event.event_specific_data
            for run in instance.get_runs()
            for entry in instance.all_logs(run.run_id, kind)
        ]
    assert {"no_dry", "no_imputed", "no_stale"} <= {check.check_name for check in checks}
    assert [check.check_name for check in checks if not check.passed] == []
    assert any(check.description.startswith("3 of ") for check in checks if check.check_name == "no_imputed")
