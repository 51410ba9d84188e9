"""Starts the Dagster UI and its daemon, on loopback."""

import ctypes
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

from ...assets.resources.project import Project
from ...studies.errors import InputError
from ..instance import dagster_home, history_folder

_HOST = "127.0.0.1"
_WORKSPACE = "rainhouse.orchestration.workspace"
_SECONDS_TO_STOP = 5


def serve(project: Project, port: int) -> int:
    """Serve until interrupted, and return the server's exit status."""
    project.check(models=False)
    with socket.socket() as probe:
        if probe.connect_ex((_HOST, port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    home = history_folder(project.warehouse)
    # A long run on the command line must not keep its own UI from starting.
    if "DAGSTER_HOME" in os.environ or not (home.is_dir() and project.warehouse.is_in_use()):
        with project.warehouse.locked(project.progress.say):
            home = dagster_home(project.warehouse, project.progress.warn)
    project.warehouse.require()
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "RAINHOUSE_STUDY": str(project.study.file),
        "RAINHOUSE_WAREHOUSE": str(project.warehouse.path),
        "RAINHOUSE_SCHEDULER": project.scheduler or "",
        "RAINHOUSE_OFFLINE": "" if project.refresh else "1",
    }
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "-m", _WORKSPACE]
    command += ["--host", _HOST, "--port", str(port), "--log-level", "warning"]
    project.progress.say(f"The Dagster UI for {project.study.name} is starting at http://{_HOST}:{port}")
    # The instance's folder as the working directory keeps the user's own modules and .env out of the server.
    return run_until_stopped(command, env=environment, cwd=home)


def run_until_stopped(command: list[str], **options: Any) -> int:
    """On Ctrl-C or SIGTERM, end the process and all that it has started. Windows would end only the first."""
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    _end_children_with_this_process()
    server = psutil.Popen(command, **options)
    try:
        # Windows does not interrupt a wait that has no limit.
        while server.poll() is None:
            time.sleep(0.2)
        return server.returncode
    except KeyboardInterrupt:
        family = [server]
        with suppress(psutil.Error):
            family += server.children(recursive=True)
        for stop in ("terminate", "kill"):
            for process in family:
                with suppress(psutil.Error):
                    getattr(process, stop)()
            _, family = psutil.wait_procs(family, timeout=_SECONDS_TO_STOP)
        return 0
    finally:
        signal.signal(signal.SIGTERM, handler)


def _end_children_with_this_process() -> None:
    """Windows sends no signal to a process that the Task Manager ends, but it ends the members of its job."""
    if sys.platform != "win32":
        return
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of class 9. Its fifth word takes KILL_ON_JOB_CLOSE.
    limits = (ctypes.c_uint32 * 36)(0, 0, 0, 0, 0x2000)
    if kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits)):
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
