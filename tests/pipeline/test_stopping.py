"""A run that is told to stop does so, and one that has died blocks no other."""

import os
import signal
import sys
import time

import dagster as dg
import forked
import psutil
import pytest
import time_machine

from rainhouse.assets.bindings import WAREHOUSE_TAG
from rainhouse.assets.resources.project import Project
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study
from rainhouse.warehouse.store import Warehouse

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="Windows cannot send these signals to one process")


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_long_compiled_fit_shows_that_it_works_and_stops_on_a_signal(issued, tmp_path, number):
    issued.edit("[models.mlr]", "[models.mlr]\nmonths = 2")
    (log := tmp_path / "log").touch()
    run = forked.start(
        forked.run_with_an_endless_fit, "run", issued.study, "--warehouse", issued.warehouse, log=log
    )
    try:
        while run.is_alive() and "mlr OND 1: working" not in log.read_text():
            run.join(0.1)
        os.kill(run.pid, number)
        run.join(60)
        assert run.exitcode == 128 + number, log.read_text()
    finally:
        run.kill()
    assert "Traceback" not in log.read_text()


@posix
def test_an_interrupt_that_is_swallowed_still_ends_the_process():
    process = forked.start(forked.swallow_an_interrupt)
    process.join()
    assert process.exitcode == 130


def test_a_dead_run_is_ended_and_a_live_one_or_another_warehouse_s_is_not(issued, tmp_path):
    defs = build_definitions(Project(load_study(issued.study), issued.warehouse))
    with dg.DagsterInstance.ephemeral() as instance:
        runs = [
            instance.create_run_for_job(
                defs.resolve_job_def("land"),
                status=dg.DagsterRunStatus.STARTED,
                tags={WAREHOUSE_TAG: str(path)},
            )
            for path in (issued.warehouse, tmp_path / "other")
        ]
        instance.report_engine_event("At work", runs[0])

        def states():
            context = dg.build_sensor_context(instance=instance, definitions=defs)
            defs.resolve_sensor_def("dead_runs").evaluate_tick(context)
            return [instance.get_run_by_id(run.run_id).status.value for run in runs]

        assert states() == ["STARTED", "STARTED"]
        with time_machine.travel(time.time() + 3600):
            with Warehouse(issued.warehouse).locked(print):
                assert states() == ["STARTED", "STARTED"]
            assert states() == ["FAILURE", "STARTED"]


def test_stopping_the_ui_ends_the_processes_that_its_server_leaves_behind(tmp_path):
    """This server passes no signal on, as no process does on Windows."""
    sleeper = [sys.executable, "-c", "import time; time.sleep(99)"]
    child = f"import subprocess, time; c = subprocess.Popen({sleeper})"
    server = f"{child}; open('pid', 'w').write(str(c.pid)); time.sleep(99)"
    ui = forked.start(forked.serve, [sys.executable, "-c", server], tmp_path)
    while not ((tmp_path / "pid").is_file() and (pid := (tmp_path / "pid").read_text())):
        assert ui.is_alive()
        time.sleep(0.05)
    left = psutil.Process(int(pid))
    ui.terminate()
    ui.join()
    assert ui.exitcode == 0
    assert not left.is_running() or left.status() == psutil.STATUS_ZOMBIE
