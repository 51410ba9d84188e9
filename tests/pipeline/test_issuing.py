import json
from datetime import UTC, datetime

import dagster as dg
import numpy as np
import pytest

from rainhouse.assets.fits import forecast_from_fit
from rainhouse.assets.resources.project import Project
from rainhouse.orchestration import automation
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study
from rainhouse.warehouse.receipts import hash_file

pytestmark = pytest.mark.slow

NUMBERS = "select cell_id, forecast_mm, p_below, p_above from forecasts where model = 'mlr' order by cell_id"


def definitions(study):
    return build_definitions(Project(load_study(study.study), study.warehouse))


def test_a_past_month_ignores_all_later_data_and_a_revision_keeps_both_versions(rerun):
    rerun.do("issue", "--month", "2015-09")
    first = rerun.sql(NUMBERS)
    inputs = json.loads(rerun.sql("select inputs from issuances where model = 'mlr'").item())
    assert inputs["index ocean"] == hash_file(rerun.folder / "ocean.data")

    with rerun.editing_rain() as rain:
        rain.loc["2015-09-01":] *= 1.7
    assert "mlr: unchanged since version 1" in rerun.do("issue", "--month", "2015-09").err

    with rerun.editing_rain() as rain:
        rain.loc["2000-10-01"] *= 1.7
    rerun.do("issue", "--month", "2015-09")
    assert not rerun.sql(NUMBERS).equals(first)
    assert rerun.sql(NUMBERS.replace("forecasts where", "forecast_versions where version = 1 and")).equals(
        first
    )
    assert rerun.sql("select distinct version from forecast_outcomes").item() == 1


def test_a_backfill_gives_the_expanding_hindcasts_and_is_verified_apart(rerun):
    rerun.edit("leave-one-year-out", "expanding")
    rerun.do("run")
    rerun.do("issue", "--month", "2016-01", "--through", "2023-12")
    both = rerun.sql(
        "select max(abs(h.forecast_mm - f.forecast_mm)) as mm, max(abs(h.p_above - f.p_above)) as p, "
        "avg(abs(h.crps - f.crps)) as crps, avg(abs(h.pit - f.pit)) as pit, count(*) as n, "
        "count_if(h.observed_category <> f.observed_category)::int as categories "
        "from hindcasts h join forecast_outcomes f using (model, target_start, cell_id) "
        "where h.flag is null"
    ).row(0, named=True)
    assert both["n"] > 1000
    assert max(both["mm"], both["p"], both["categories"]) < 1e-9
    assert both["crps"] < 0.5
    assert both["pit"] < 0.01
    rpss = "select value from {} where (model, region, metric) = ('mlr', 'all', 'rpss')"
    assert rerun.sql(rpss.format("forecast_skill")).item() == pytest.approx(
        rerun.sql(rpss.format("skill")).item()
    )


def test_a_missing_predictor_is_named_and_the_other_months_are_issued(rerun):
    outcome = rerun.attempt("issue", "--month", "2024-09", "--through", "2025-09")
    assert outcome.status == 2
    assert "missing ocean for 2025-08" in outcome.err
    assert rerun.sql("select distinct strftime(issued, '%Y-%m') from forecasts").item() == "2024-09"


def test_a_combination_is_issued_without_its_late_member_and_says_so(rerun):
    rerun.edit(
        "[models.mlr]", '[models.slow]\nkind = "mlr"\n[models.mme]\nmembers = ["mlr", "slow"]\n[models.mlr]'
    )
    line = next(row for row in (rerun.folder / "noise.data").read_text().splitlines() if row[:5] == " 2024")
    rerun.edit(line, " 2024" + "  -99.99" * 12, "noise.data")
    outcome = rerun.do("issue", "--month", "2024-09")
    assert "slow is missing noise for 2024-08" in outcome.err
    assert set(rerun.sql("select model from forecasts")["model"]) == {"climatology", "mlr", "mme"}
    assert "noise" in rerun.sql("select note from issuances where model = 'mme'").item()


@pytest.mark.parametrize(
    ("month", "expected"), [("2020-03", "issued in September"), ("2999-09", "not begun"), ("Sep", "YYYY-MM")]
)
def test_a_month_that_cannot_be_issued_exits_2(finished, month, expected):
    outcome = finished.attempt("issue", "--month", month)
    assert (outcome.status, expected in outcome.err) == (2, True)


def test_a_stored_fit_forecasts_like_a_new_one(rerun):
    rerun.do("issue", "--month", "2024-09")
    stored = forecast_from_fit(rerun.study, "mlr", "OND", 1, 2024, warehouse=rerun.warehouse)
    np.testing.assert_allclose(stored["forecast_mm"], rerun.sql(NUMBERS)["forecast_mm"])


def test_a_tick_asks_for_the_missed_months_and_its_runs_issue_them(rerun):
    rerun.edit('seasons = ["OND"]', 'seasons = ["all"]')
    rerun.do("issue", "--month", "2024-05")
    defs = definitions(rerun)
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime(2024, 9, 10, 6, tzinfo=UTC),
        repository_def=defs.get_repository_def(),
    )
    requests = defs.resolve_schedule_def("monthly").evaluate_tick(context).run_requests
    assert [request.partition_key for request in requests] == ["2024-06", "2024-07", "2024-08", "2024-09"]
    assert defs.resolve_job_def("issue").execute_in_process(partition_key="2024-07").success
    assert rerun.sql("select distinct month(issued), season from forecasts order by 1").rows() == [
        (5, "JJA"),
        (7, "ASO"),
    ]


def test_the_sensor_fires_once_for_each_change_of_a_settled_file(rerun, monkeypatch):
    defs = definitions(rerun)

    def tick(cursor):
        context = dg.build_sensor_context(cursor=cursor, definitions=defs)
        return defs.resolve_sensor_def("new_data").evaluate_tick(context)

    monkeypatch.setattr(automation, "_SETTLED_SECONDS", 0)
    first = tick(None)
    assert first.run_requests
    assert not tick(first.cursor).run_requests
    rerun.edit("A synthetic index", "A revised synthetic index", "ocean.data")
    assert tick(first.cursor).run_requests
    monkeypatch.setattr(automation, "_SETTLED_SECONDS", 3600)
    assert "still changing" in tick(first.cursor).skip_message
