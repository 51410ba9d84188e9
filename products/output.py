"""A product's file appears whole or not at all."""

import errno
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..studies.errors import InputError
from ..studies.paths import patiently, require_short


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A path beside `out` to write to, which takes the place of `out` if the block succeeds."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file.")
    partial = out.with_name(f".{uuid.uuid4().hex[:8]}.partial")
    for path in (out, partial):
        require_short(path, "Give --out a shorter path")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        patiently(lambda: partial.replace(out))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Close it if it is open, or give another --out."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
