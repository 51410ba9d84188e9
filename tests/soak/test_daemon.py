"""The real daemon after a power cut. With RAINHOUSE_POSTGRES_URL, a shared deployment too."""

import os
from pathlib import Path

import pytest
from gauge_study import write_gauge_study
from soak.served import served, wait_for

import rainhouse

ENDLESS = "[models.eann]\nmembers = 1000\nhidden = 500\nepochs = 1000000\ntolerance = 0\n"
POSTGRES = "storage:\n  postgres:\n    postgres_url:\n      env: RAINHOUSE_POSTGRES_URL\n"
TERMINATE = "mutation($id: String!) { terminateRun(runId: $id) { __typename } }"
LOG = """query($id: ID!) { logsForRun(runId: $id) {
    ... on EventConnection { events { ... on MessageEvent { message } } } } }"""


def start_an_endless_fit(server):
    run = server.launch("hindcast", "1|OND")
    wait_for(lambda: "eann OND 1: working" in str(server.ask(LOG, id=run)))
    return run


@pytest.mark.parametrize("storage", ["sqlite", "postgres"])
def test_after_a_run_is_killed_with_its_ui_the_next_starts_by_itself(tmp_path, monkeypatch, storage):
    if storage == "postgres":
        if "RAINHOUSE_POSTGRES_URL" not in os.environ:
            pytest.skip("set RAINHOUSE_POSTGRES_URL to an empty database on loopback")
        ours = Path(rainhouse.__file__).with_name("dagster.yaml").read_text(encoding="utf-8")
        (tmp_path / "dagster.yaml").write_text(ours + POSTGRES, encoding="utf-8")
        monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    study = write_gauge_study(tmp_path / "study")
    study.edit("[models.mlr]", f"[models.mlr]\n{ENDLESS}")
    with served(study, tmp_path / "log") as server:
        stopped = start_an_endless_fit(server)
        server.ask(TERMINATE, id=stopped)
        wait_for(lambda: server.status(stopped) == "CANCELED", 30)
        dead, waiting = start_an_endless_fit(server), server.launch("issue", "2019-09")
        assert (server.status(dead), server.status(waiting)) == ("STARTED", "QUEUED")
    study.edit(ENDLESS, "")
    with served(study, tmp_path / "log") as server:
        wait_for(lambda: server.status(waiting) in ("SUCCESS", "FAILURE"))
        assert (server.status(dead), server.status(waiting)) == ("FAILURE", "SUCCESS")
    assert (study.warehouse / "bulletins" / "2019-09" / "bulletin.html").is_file()
    # The command line records its runs in the same instance.
    study.do("run")
