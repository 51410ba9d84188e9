"""Runs Great Expectations. It takes seconds to import, which a process of its own can spend beside ours."""

import atexit
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

Expectation = tuple[str, dict[str, Any]]
"""The name of a class of Great Expectations, and its arguments."""
Result = tuple[bool, int, list[int]]
"""Whether an expectation held, how many rows broke it, and the positions of the first of them."""

_EXAMPLES = 5
_ONE_AT_A_TIME = threading.Lock()
_STARTED: list["subprocess.Popen[bytes]"] = []


def start() -> None:
    """Begin the import in another process, for a run that will soon have tables to check."""
    if _STARTED or "great_expectations" in sys.modules or (os.cpu_count() or 1) < 2:
        return
    with suppress(OSError):
        # As a script, so that it imports nothing of Rainhouse; -P keeps this folder off its path.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        _STARTED.append(subprocess.Popen([sys.executable, "-P", __file__], **pipes))  # pyright: ignore
        atexit.register(stop)


def stop() -> None:
    """End the other process, if there is one, and free its memory."""
    while _STARTED:
        with suppress(OSError), _STARTED.pop() as process:
            process.kill()


def validate(rows: Any, expectations: Sequence[Expectation]) -> list[Result]:
    """The result of each expectation on an Arrow table: from the other process, or else from this one."""
    with _ONE_AT_A_TIME:
        for process in _STARTED:
            assert process.stdin and process.stdout
            try:
                pickle.dump((rows, expectations), process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except BaseException as error:
                stop()
                if not isinstance(error, OSError | EOFError | pickle.PickleError):
                    raise
        return _validate(rows, expectations)


@cache
def _batch_definition() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    frames = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("warehouse")
    return frames.add_dataframe_asset("landed").add_batch_definition_whole_dataframe("whole")


def _validate(rows: Any, expectations: Sequence[Expectation]) -> list[Result]:
    batch = _batch_definition().get_batch({"dataframe": rows.to_pandas(date_as_object=False)})
    # The package ships type hints, but leaves its documented expectations out of their exports.
    gx: Any = import_module("great_expectations")
    listed = [
        getattr(gx.expectations, name)(**arguments, meta={"number": number})
        for number, (name, arguments) in enumerate(expectations)
    ]
    outcome = batch.validate(
        gx.ExpectationSuite(name="landed", expectations=listed),
        result_format={"result_format": "SUMMARY", "partial_unexpected_count": _EXAMPLES},
    )
    return [
        (
            bool(one.success),
            int(one.result.get("unexpected_count") or 0),
            []
            if one.success
            else [int(row) for row in one.result.get("partial_unexpected_index_list") or []],
        )
        for one in sorted(outcome.results, key=lambda one: one.expectation_config.meta["number"])
    ]


def _serve() -> None:
    """Answer the process that started this one, until it closes the pipe."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    # Importing makes millions of objects that all stay alive, so searching them for garbage is time lost.
    gc.disable()
    _batch_definition()
    gc.freeze()
    gc.enable()
    with suppress(EOFError):
        while True:
            pickle.dump(_validate(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
