"""The console, the UI's processes and the workers, each started afresh, as Windows starts them."""

import os
import subprocess
import sys
import time

import psutil
import pytest
from gauge_study import write_gauge_study
from studies_on_disk import command

from rainhouse.assets import workers
from rainhouse.warehouse import catalogue
from rainhouse.warehouse.store import Warehouse

pytestmark = pytest.mark.slow
on_windows = pytest.mark.skipif(os.name != "nt", reason="other systems have a test in tests/pipeline")


def test_any_letter_passes_a_western_console_and_sql_stays_as_typed(tmp_path):
    """On Windows, the library that reads the command line would put a variable's value for %PATH%."""
    with (warehouse := Warehouse(tmp_path / "降水")).locked(print):
        catalogue.publish(warehouse, print)
    query = ["sql", "select 'Ségou 降水 %PATH%' as a", "--format", "csv", "--warehouse", warehouse.path]
    western = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-m", "rainhouse", *query], env=western, capture_output=True)
    assert done.stdout.decode().splitlines() == ["a", "Ségou 降水 %PATH%"], done.stderr


@on_windows
def test_the_ui_s_processes_end_with_it_even_if_it_is_killed(tmp_path):
    sleeper = [sys.executable, "-c", "import time; time.sleep(300)"]
    server = f"import subprocess as s; c = s.Popen({sleeper}); open('pid', 'w').write(str(c.pid)); c.wait()"
    serve = "import sys; from rainhouse.orchestration.cli import ui; ui.run_until_stopped(sys.argv[1:])"
    ui = subprocess.Popen([sys.executable, "-c", serve, sys.executable, "-c", server], cwd=tmp_path)
    while not ((tmp_path / "pid").is_file() and (pid := (tmp_path / "pid").read_text())):
        assert ui.poll() is None
        time.sleep(0.2)
    grandchild = psutil.Process(int(pid))
    ui.kill()
    grandchild.wait(30)


@on_windows
def test_workers_give_the_numbers_of_one_process(tmp_path, monkeypatch):
    study, shared_out, ensure = write_gauge_study(tmp_path), [], workers.ensure_in_workers
    study.edit('seasons = ["OND"]', 'seasons = ["MAM", "OND"]')
    assert command("run", study.study, "--warehouse", tmp_path / "alone").status == 0
    monkeypatch.setenv("RAINHOUSE_THREADS", "2")
    monkeypatch.setattr(workers, "_FEWEST_PARTITIONS", 2)
    monkeypatch.setattr(workers, "ensure_in_workers", lambda *given: shared_out.append(ensure(*given)))
    study.do("run")
    assert shared_out
    assert command("diff", study.warehouse, tmp_path / "alone").status == 0
