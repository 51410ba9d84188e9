"""What Windows does differently with files: it locks those that are open, and limits a path's length."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePath

from .errors import InputError

ON_WINDOWS = os.name == "nt"
# Windows counts a closing zero among its 260, and keeps 12 more for the files in a folder.
LONGEST_PATH, _LONGEST_FOLDER = 259, 247
# Access denied, sharing violation, lock violation.
_IN_USE = (5, 32, 33)


def is_held(file: Path) -> bool:
    """Whether a program has the file open in a way that keeps it from being moved, as Excel does."""
    try:
        if ON_WINDOWS:
            os.rename(file, file)  # noqa: PTH104
    except OSError as error:
        return is_in_use(error)
    return False


def patiently(change: Callable[[], object], seconds: float = 3) -> None:
    """Replace or delete a file, trying again while it is in use: a virus scanner opens each new file."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            change()
            return
        except PermissionError as error:
            if not is_in_use(error) or time.monotonic() >= deadline:
                raise
        time.sleep(0.1)


def is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def still_open(file: object) -> str:
    return (
        f"{file} is open in another program, or is read-only. Nothing finished is lost: close it, and run "
        "the same command again."
    )


def require_short(file: Path, remedy: str = "Move it to a folder with a shorter path") -> None:
    """Raise `InputError` if the path is too long for this computer, which would call the file missing."""
    if not has_path_limit():
        return
    full = os.path.abspath(file)  # noqa: PTH100
    excess = max(len(full) - LONGEST_PATH, len(str(Path(full).parent)) - _LONGEST_FOLDER)
    if excess > 0 and not full.startswith("\\\\?\\"):
        raise InputError(
            f"{full} is too long a path for Windows, by {excess} letters. {remedy}, or ask your "
            "administrator to turn on long paths (LongPathsEnabled)."
        )


@cache
def has_path_limit() -> bool:
    if sys.platform != "win32":
        return False
    import winreg

    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"SYSTEM\CurrentControlSet\Control\FileSystem") as key:
            return not winreg.QueryValueEx(key, "LongPathsEnabled")[0]
    except OSError:
        return True


def is_on_a_share(path: Path) -> bool:
    """Whether it lies on another Windows computer, under that computer's name or a drive letter."""
    return ON_WINDOWS and any(map(_names_a_share, (path, Path(path.anchor).resolve())))


def _names_a_share(path: PurePath) -> bool:
    return path.drive.startswith("\\\\") and not path.drive.endswith(":")
