"""Real processes, killed or crowded. Set RAINHOUSE_KILLS for more kills than the few that run by default."""

import os
import random
import shutil
import subprocess
import sys
import time

import pytest
from studies_on_disk import OnDisk

from rainhouse.warehouse.store import Warehouse

pytestmark = pytest.mark.slow

RESULTS = ("hindcasts", "skill", "skill_by_cell", "model_terms", "quality_flags")


def start(study):
    arguments = [sys.executable, "-m", "rainhouse", "run", study.study, "--warehouse", study.warehouse]
    return subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def assert_same_results(study, clean):
    for table in RESULTS:
        assert study.sql(f"from {table} order by all").equals(clean.sql(f"from {table} order by all")), table


@pytest.mark.parametrize("seed", range(int(os.environ.get("RAINHOUSE_KILLS", "2"))))
def test_a_killed_run_leaves_a_warehouse_that_opens_and_the_next_run_finishes(fresh, finished, seed):
    rng = random.Random(seed)
    with start(fresh) as run:
        if steps := rng.randrange(21):
            for _ in range(steps):
                run.stderr.readline()
        else:
            while not Warehouse.is_at(fresh.warehouse):
                time.sleep(0.05)
        time.sleep(rng.uniform(0, 0.4))
        run.kill()
    years = fresh.sql("select count(distinct year) as years from hindcasts group by model")["years"]
    assert set(years) <= {8}
    fresh.do("run")
    assert_same_results(fresh, finished)
    assert not list((fresh.warehouse / ".staging").iterdir())


def test_two_runs_at_once_and_a_reader_see_no_error_and_no_half_written_table(rerun, finished):
    rerun.edit("[2016, 2023]", "[2020, 2023]")
    rerun.do("run")
    rerun.edit("[2020, 2023]", "[2016, 2023]")
    cells, seen = len(rerun.sql("from cells")), set()
    with start(rerun) as one, start(rerun) as other:
        while one.poll() is None or other.poll() is None:
            seen.add(rerun.sql("select count(*) from hindcasts").item())
            time.sleep(0.1)
        assert (one.returncode, other.returncode) == (0, 0), one.stderr.read() + other.stderr.read()
    assert seen <= {2 * 4 * cells, 2 * 8 * cells}
    assert_same_results(rerun, finished)


def test_a_full_disk_is_reported_and_the_next_run_finishes(fresh, finished, monkeypatch):
    from rainhouse.warehouse import writer

    write, calls = writer.write_parquet, iter(range(10**6))

    def fill_up(table, path, **options):
        if next(calls) < 70:
            return write(table, path, **options)
        path.write_bytes(b"PAR1")
        raise OSError(28, os.strerror(28))

    with monkeypatch.context() as patch:
        patch.setattr(writer, "write_parquet", fill_up)
        outcome = fresh.attempt("run")
    assert (outcome.status, "disk is full" in outcome.err) == (1, True)
    assert fresh.sql("from skill").is_empty()
    fresh.do("run")
    assert_same_results(fresh, finished)


def test_a_cluster_gives_the_local_numbers_also_when_a_worker_is_killed(rerun, tmp_path, monkeypatch):
    distributed = pytest.importorskip("dask.distributed")
    from rainhouse.assets.resources import compute

    rerun.edit("leads = [1]", "leads = [1, 2]")
    rerun.edit("[models.mlr]", "[models.mnlr]\n[models.mlr]")
    local = OnDisk(shutil.copytree(rerun.folder, tmp_path / "local"))
    local.do("run")
    monkeypatch.setattr(compute, "_CELLS_PER_BLOCK", 40)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
        "processes": False,
    }
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as cluster:
        address = cluster.scheduler_address
        arguments = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        arguments += ["--no-nanny", "--no-dashboard", "--nthreads", "1"]
        workers = [subprocess.Popen(arguments, stderr=subprocess.DEVNULL, cwd=tmp_path) for _ in range(2)]
        submit = compute.Cluster.map

        def kill_one_midway(self, function, record, calls):
            for done, result in enumerate(submit(self, function, record, calls)):
                if done == 3:
                    workers[0].kill()
                yield result

        monkeypatch.setattr(compute.Cluster, "map", kill_one_midway)
        try:
            cluster.wait_for_workers(2, timeout=120)
            rerun.do("run", "--scheduler", address)
            assert workers[0].poll() is not None
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same_results(rerun, local)
