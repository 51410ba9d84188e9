"""Worker processes give the numbers of one process, and end with the run."""

import shutil
import time

import forked
import psutil
import pytest
from gauge_study import write_gauge_study
from studies_on_disk import OnDisk, redone

from rainhouse.assets import workers

pytestmark = pytest.mark.slow
SEASONS = ('seasons = ["OND"]\nleads = [1]', 'seasons = ["MAM", "OND"]\nleads = [1]')


def test_workers_give_the_very_numbers_of_one_process(issued, tmp_path, monkeypatch):
    issued.edit(*SEASONS)
    alone = OnDisk(shutil.copytree(issued.folder, tmp_path / "alone"))
    expected, shared_out = redone(alone.do("run", "--force")), []
    ensure = workers.ensure_in_workers
    monkeypatch.setenv("RAINHOUSE_THREADS", "2")
    monkeypatch.setattr(workers, "_FEWEST_PARTITIONS", 2)
    monkeypatch.setattr(workers, "ensure_in_workers", lambda *given: shared_out.append(ensure(*given)))
    assert redone(issued.do("run", "--force")) == expected
    assert len(shared_out) == 10
    for table in ("hindcasts", "skill", "regional_skill", "comparisons"):
        assert issued.sql(f"from {table} order by all").equals(alone.sql(f"from {table} order by all"))
    assert redone(issued.do("run")) == set()


def test_no_worker_outlives_a_run_that_is_killed(tmp_path):
    study, log = write_gauge_study(tmp_path), tmp_path / "log"
    study.edit('seasons = ["OND"]', 'seasons = "all"')
    run = forked.start(forked.run_on_two_cores, "run", study.study, "--warehouse", study.warehouse, log=log)
    while not (log.is_file() and "\nfeatures " in log.read_text()):
        assert run.is_alive(), log.read_text()
        time.sleep(0.05)
    children = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    run.join()
    assert len(children) >= 2
    _, left = psutil.wait_procs(children, timeout=30)
    assert [one for one in left if one.status() != psutil.STATUS_ZOMBIE] == []
