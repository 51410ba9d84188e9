"""Stored files that another program holds open. Windows can neither replace nor delete them."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath

from ..studies import paths
from ..studies.errors import MachineError
from .receipts import Receipt

PRODUCTS = "bulletins/"
"""The folder of the files that people open, and that no step reads."""
_SECONDS_TO_WAIT = 60


def beside_held_products(root: Path, staged: Path, new: Receipt, old: Receipt | None) -> Receipt:
    """Give a staged product another name if its place is held. Its unit then stays stale, for a later run."""
    known = old.files if old else {}
    held = [name for name in known | new.files if name.startswith(PRODUCTS) and paths.is_held(root / name)]
    if not held:
        return new
    files = {name: digest for name, digest in new.files.items() if name not in held}
    files |= {name: known[name] for name in held if name in known}
    for name in held:
        if name not in new.files:
            advice = "It is out of date"
        elif known.get(name) == new.files[name]:
            (staged / name).unlink()
            continue
        else:
            file = PurePosixPath(name)
            spares = (str(file.with_stem(f"{file.stem}.next{n if n > 1 else ''}")) for n in count(1))
            spare = next(one for one in spares if not paths.is_held(root / one))
            (staged / name).replace(staged / spare)
            files[spare], advice = new.files[name], f"The new results are in {PurePosixPath(spare).name}"
        new.info.setdefault("warnings", []).append(
            f"{root / name} is open in another program. {advice}. Close it, and run the same command again."
        )
    return new if files == new.files else replace(new, files=files, fingerprint="")


def wait_until_closed(files: Iterable[Path], say: Callable[[str], None]) -> None:
    """A unit's files change all together or not at all, so each must be free before the first moves."""
    deadline = time.monotonic() + _SECONDS_TO_WAIT
    for file in filter(paths.is_held, files):
        say(f"Waiting for another program to close {file}")
        while paths.is_held(file):
            if time.monotonic() >= deadline:
                raise MachineError(paths.still_open(file))
            time.sleep(0.2)
