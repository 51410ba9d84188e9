"""Commands in processes of their own, to be killed. They fork from a server that has done the imports."""

import hashlib
import multiprocessing
import os
import signal
import sys
import time
from contextlib import nullcontext
from datetime import UTC, datetime
from unittest import mock

import dagster as dg
import time_machine

from rainhouse.assets.resources import progress
from rainhouse.assets.resources.project import Project
from rainhouse.assets.resources.stopping import stopping_promptly
from rainhouse.models.regression.mlr import Mlr
from rainhouse.orchestration.cli import main
from rainhouse.orchestration.cli.ui import run_until_stopped
from rainhouse.orchestration.definitions import build_definitions
from rainhouse.studies.study import load_study

_CONTEXT = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
_CONTEXT.set_forkserver_preload(
    [
        "rainhouse.orchestration.definitions",
        "rainhouse.products.bulletin",
        "rainhouse.orchestration.cli",
        "xarray",
        "scipy.stats",
    ]
)


def start(function, *arguments, now=None, log=os.devnull):
    """Call a function of this module in a new process, whose clock starts at `now` and waits are short."""
    process = _CONTEXT.Process(target=_call, args=(function, arguments, now, str(log)))
    process.start()
    return process


def command(*arguments):
    sys.argv = ["rainhouse", *map(str, arguments)]
    main()


def tick(study):
    """What the daemon does at the schedule's time."""
    definitions = build_definitions(Project(load_study(study.study), study.warehouse))
    context = dg.build_schedule_context(
        scheduled_execution_time=datetime.now(UTC), repository_def=definitions.get_repository_def()
    )
    for request in definitions.resolve_schedule_def("monthly").evaluate_tick(context).run_requests:
        job = definitions.resolve_job_def("issue")
        job.execute_in_process(partition_key=request.partition_key, tags=request.tags, raise_on_error=False)


def run_with_an_endless_fit(*arguments):
    """The fit is compiled code that takes hours, and never returns to Python."""
    progress._SECONDS_BETWEEN_LINES = 0.1
    Mlr.fit = lambda *_: hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
    command(*arguments)


def run_on_two_cores(*arguments):
    os.environ["RAINHOUSE_THREADS"] = "2"
    command(*arguments)


def serve(server, folder):
    sys.exit(run_until_stopped(server, cwd=folder))


def swallow_an_interrupt():
    with stopping_promptly():
        try:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(1)
        except KeyboardInterrupt:
            return


def _call(function, arguments, now, log):
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(output, stream)
    # A shell starts a background job with Ctrl-C ignored, which its children inherit. A terminal does not.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sleep = time.sleep
    with (
        time_machine.travel(now) if now else nullcontext(),
        mock.patch.object(time, "sleep", lambda seconds: sleep(min(seconds, 0.01))),
    ):
        function(*arguments)
