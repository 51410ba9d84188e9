"""Turns a failure that is no fault of the program into a message and an exit status."""

import errno
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from ...studies.errors import InputError, MachineError
from ...studies.paths import is_in_use, still_open

# Python, Arrow, DuckDB and SQLite each say so in their own way, and Dagster wraps them.
_DISK_FULL = (
    os.strerror(errno.ENOSPC),
    os.strerror(errno.EFBIG),
    "not enough space on the disk",
    "quota exceeded",
    "disk is full",
    "disk I/O error",
)
_NO_MEMORY = ("MemoryError", "OutOfMemoryException")
_DAMAGED = (".parquet", "Corrupt database", "Could not read enough bytes")


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _fail(str(error), 2)
    except MachineError as error:
        _fail(str(error), 1)
    except Exception as error:
        if isinstance(error, OSError) and is_in_use(error):
            _fail(still_open(error.filename2 or error.filename))
        causes = "".join(traceback.format_exception(error, limit=0))
        if any(sign in causes for sign in _DISK_FULL):
            _fail(
                "The disk is full. Nothing finished is lost: free some space, and run the same command again."
            )
        if any(sign in causes for sign in _NO_MEMORY):
            _fail("Memory has run out. Narrow [domain], or give it a coarser resolution.")
        if "duckdb" in type(error).__module__ and any(sign in causes for sign in _DAMAGED):
            cause = str(error).splitlines()[0]
            _fail(f"A file of the warehouse is lost or damaged, and `rainhouse run` will mend it. {cause}")
        raise


def _fail(message: str, status: int = 1) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
