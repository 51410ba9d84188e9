"""A study served by Dagster's real webserver and daemon on loopback."""

import os
import socket
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

LAUNCH = """mutation($job: String!, $tags: [ExecutionTag!]) { launchRun(executionParams: {
    selector: {repositoryLocationName: "rainhouse.orchestration.workspace", repositoryName: "__repository__",
        jobName: $job}, executionMetadata: {tags: $tags}})
    { __typename ... on LaunchRunSuccess { run { id } } } }"""
STATUS = "query($id: ID!) { runOrError(runId: $id) { ... on Run { status } } }"
LOADED = "{ repositoriesOrError { ... on RepositoryConnection { nodes { name } } } }"


def wait_for(condition, seconds=300):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited too long"
        time.sleep(1)
    return found


class Server:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}"

    def ask(self, query, **variables):
        reply = httpx.post(f"{self.url}/graphql", json={"query": query, "variables": variables}, timeout=120)
        return next(iter(reply.json()["data"].values()))

    def is_up(self):
        with suppress(httpx.TransportError):
            return self.ask(LOADED)["nodes"]

    def launch(self, job, partition=None):
        tags = [{"key": "dagster/partition", "value": partition}] if partition else []
        return self.ask(LAUNCH, job=job, tags=tags)["run"]["id"]

    def status(self, run):
        return self.ask(STATUS, id=run)["status"]


@contextmanager
def served(study, log):
    """`rainhouse ui`, or the two services of a shared deployment if DAGSTER_HOME is set.

    At the end they are killed with all their children, as a power cut would.
    """
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    module, where = ("-m", "rainhouse.orchestration.workspace"), ("--host", "127.0.0.1", "--port", port)
    commands = [("rainhouse", "ui", study.study, "--warehouse", study.warehouse, "--port", port)]
    if "DAGSTER_HOME" in os.environ:
        commands = [("dagster-webserver", *module, *where), ("dagster-daemon", "run", *module)]
    variables = os.environ | {
        "RAINHOUSE_STUDY": str(study.study),
        "RAINHOUSE_WAREHOUSE": str(study.warehouse),
    }
    with log.open("a") as output:
        options = {"env": variables, "stdout": output, "stderr": output, "cwd": study.folder}
        started = [
            psutil.Popen([Path(sys.executable).with_name(name), *map(str, rest)], **options)
            for name, *rest in commands
        ]
        try:
            server = Server(port)
            wait_for(server.is_up)
            yield server
        finally:
            for process in [child for one in started for child in (one, *one.children(recursive=True))]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            for process in started:
                process.wait()
