"""Commands in processes of their own, to be killed. They fork from a server that has done the imports."""

import multiprocessing
import os
import sys
import time
from contextlib import nullcontext
from unittest import mock

import time_machine

_CONTEXT = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
_CONTEXT.set_forkserver_preload(
    ["rainhouse.orchestration.definitions", "rainhouse.products.bulletin", "great_expectations", "xarray"]
)


def start(function, *arguments, now=None, log=os.devnull):
    """Call a module-level function in a new process, whose clock starts at `now` and waits are short."""
    process = _CONTEXT.Process(target=_call, args=(function, arguments, now, str(log)))
    process.start()
    return process


def command(*arguments):
    from rainhouse.orchestration.cli import main

    sys.argv = ["rainhouse", *map(str, arguments)]
    main()


def _call(function, arguments, now, log):
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(output, stream)
    sleep = time.sleep
    with (
        time_machine.travel(now) if now else nullcontext(),
        mock.patch.object(time, "sleep", lambda seconds: sleep(min(seconds, 0.01))),
    ):
        function(*arguments)
