"""A run on two Dask workers beside a local one: the same numbers, and the share of the work that is serial.

`python benchmarks/pipeline_cluster.py [CELLS]`. One worker is killed during scoring.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import duckdb
import psutil
from dask.distributed import LocalCluster
from pipeline_studies import write_study

TABLES = ("rainfall", "quality_flags", "model_terms", "hindcasts", "skill", "skill_by_cell", "significance",
          "reliability", "comparisons")  # fmt: skip
_WORKER = ["-m", "distributed.cli.dask_worker", "--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def start_run(folder: Path, name: str, *options: str) -> "subprocess.Popen[str]":
    arguments = [sys.executable, "-m", "rainhouse", "run", "study.toml", "--warehouse", name, *options]
    return subprocess.Popen(
        arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def run_on_workers(folder: Path, cluster: Any) -> tuple[float, float]:
    """The CPU seconds of the command and of the workers, less the workers' start."""
    arguments = [
        sys.executable,
        *_WORKER,
        "--nthreads",
        "1",
        "--memory-limit",
        "0",
        cluster.scheduler_address,
    ]
    workers = [psutil.Popen(arguments, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        cluster.wait_for_workers(2, timeout=300)
        spread, victim = -sum(map(cpu_seconds, workers)), workers[0]
        run, scored, log = start_run(folder, "cluster", "--scheduler", cluster.scheduler_address), 0, []
        for line in run.stderr or ():
            log.append(line)
            if line.startswith("skill ") and ": done" in line and (scored := scored + 1) == 1:
                # Once it has worked on the next unit for a while, it holds a tile that must be done again.
                busy = cpu_seconds(victim) + 0.1
                while cpu_seconds(victim) < busy and psutil.Process(run.pid).status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.01)
                spread += cpu_seconds(victim)
                victim.kill()
        _, status, usage = os.wait4(run.pid, 0)
        if status or not scored or "Not every worker" in "".join(log):
            sys.exit(f"The run on the cluster failed:\n{''.join(log)}")
        return usage.ru_utime + usage.ru_stime, spread + cpu_seconds(workers[1])
    finally:
        for worker in workers:
            if worker.poll() is None:
                worker.kill()


def contents(warehouse: Path) -> list[tuple[object, ...]]:
    """Each table's rows and a checksum of their every bit."""
    with duckdb.connect(warehouse / "warehouse.duckdb", read_only=True) as con:
        return [con.sql(f"select count(*), sum(hash(t)) from {name} as t").fetchall()[0] for name in TABLES]


def main(cells: str) -> None:
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
        "protocol": "tcp",
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(cells, folder)
        local = start_run(folder, "local")
        if (log := local.communicate()[1]) and local.returncode:
            sys.exit(f"The local run failed:\n{log}")
        with LocalCluster(n_workers=0, processes=False, silence_logs=50, **options) as cluster:
            serial, spread = run_on_workers(folder, cluster)
        both = zip(TABLES, contents(folder / "local"), contents(folder / "cluster"), strict=True)
        if differing := [table for table, local, cluster in both if local != cluster]:
            sys.exit(f"These tables differ: {', '.join(differing)}")
    share = serial / (serial + spread)
    print(f"All {len(TABLES)} tables are the same, with a worker killed during scoring.")
    print(f"CPU seconds: {serial:.0f} in the command and {spread:.0f} on the workers.")
    print(f"Serial share: {share:.0%}.")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "100000")
