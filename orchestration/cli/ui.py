"""Starts the Dagster UI and its daemon, on loopback."""

import os
import signal
import socket
import subprocess
import sys

from ...assets.resources.project import Project
from ...studies.errors import InputError
from ..instance import dagster_home

_HOST = "127.0.0.1"


def serve(project: Project, port: int) -> int:
    """Serve until interrupted, and return the server's exit status."""
    project.check(models=False)
    with socket.socket() as probe:
        if probe.connect_ex((_HOST, port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    home = project.warehouse.path / "dagster"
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
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-m",
        "dagster",
        "dev",
        "-m",
        "rainhouse.orchestration.workspace",
    ]
    command += ["--host", _HOST, "--port", str(port), "--log-level", "warning"]
    project.progress.say(f"The Dagster UI for {project.study.name} is starting at http://{_HOST}:{port}")
    # The instance's folder as the working directory keeps the user's own modules and .env out of the server.
    with subprocess.Popen(command, env=environment, cwd=home) as server:
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        try:
            return server.wait()
        except KeyboardInterrupt:
            server.terminate()
            server.wait()
            return 0
