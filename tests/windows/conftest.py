"""What Windows does with files. There these are the real things, and elsewhere imitations."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from rainhouse.studies import paths


@pytest.fixture
def hold(monkeypatch):
    """`with hold(file)` keeps a file open, as Excel does."""
    held = []

    def refusing(change):
        def changed(*files, **options):
            if any(Path(file) in held for file in files):
                error = PermissionError(13, "Sharing violation", str(files[-1]))
                error.winerror = 32
                raise error
            return change(*files, **options)

        return changed

    if os.name != "nt":
        monkeypatch.setattr(paths, "ON_WINDOWS", True)
        for name in ("rename", "replace", "unlink"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))

    @contextmanager
    def holding(file):
        held.append(file)
        try:
            with file.open("rb"):
                yield
        finally:
            held.remove(file)

    return holding


@pytest.fixture
def share():
    """A folder on a network share, named as in `\\\\server\\share`."""
    if not (folder := os.environ.get("RAINHOUSE_TEST_SHARE")):
        pytest.skip("set RAINHOUSE_TEST_SHARE to an empty folder on a Windows share")
    return Path(folder)
