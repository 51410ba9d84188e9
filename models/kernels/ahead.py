"""Compiles kernels in another process, while a first run is still landing and checking its inputs."""

import atexit
import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Any

_DESIGN = "f8[:, ::1], f8[:, :, ::1], f8[:, ::1], b1[:, ::1]"
_SAMPLE = "f8[:, :, ::1], i8[::1], i8[:, ::1], f8[:, ::1]"
SIGNATURES = {
    "ranks": {"levels_of": f"{_SAMPLE}, f8[:, :, ::1]", "amounts_at": f"{_SAMPLE}, f8[::1], f8[:, :, ::1]"},
    "screening": {"settle_gaps": "b1[:, ::1], b1[:, :, ::1], b1[:, ::1], i8, i8"},
    "selection": {"select": f"{_DESIGN}, b1[:, ::1], f8[::1], f8[::1], i8"},
    "support_vectors": {
        "fit_grid": f"{_DESIGN}, b1[:, ::1], f8, f8[:, :, ::1], UniTuple(i8, 2), f8",
        "expand": f"{_DESIGN}, f8[:, ::1], f8[:, ::1], UniTuple(i8, 2)",
    },
}
"""By module, the kernels that the models call, with the types of their arguments."""

_STARTED: list["subprocess.Popen[Any]"] = []


def start(modules: Iterable[str]) -> None:
    """Begin to compile those of these modules of `SIGNATURES` that this process has not loaded."""
    wanted = [name for name in dict.fromkeys(modules) if f"{__package__}.{name}" not in sys.modules]
    if not wanted or _STARTED or (os.cpu_count() or 1) < 2:
        return
    # Whatever fails there is compiled here, when it is needed.
    with suppress(OSError):
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        _STARTED.append(subprocess.Popen([sys.executable, "-P", "-m", __name__, *wanted], **quiet))
        atexit.register(stop)


def wait() -> None:
    """Let the other process finish, so that nothing is compiled twice."""
    for process in list(_STARTED):
        process.wait()


def stop() -> None:
    while _STARTED:
        with suppress(OSError), _STARTED.pop() as process:
            process.kill()


def _compile(modules: Iterable[str]) -> None:
    from numba.core.sigutils import normalize_signature

    for module in modules:
        for name, arguments in SIGNATURES[module].items():
            function = getattr(import_module(f"{__package__}.{module}"), name)
            if function.stats.cache_path is None:
                return
            # A call looks in the cache under the types, and would not find what is kept under their text.
            function.compile(normalize_signature(f"({arguments})")[0])


if __name__ == "__main__":
    _compile(sys.argv[1:])
