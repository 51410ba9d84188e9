"""Hashes of files, remembered so that a large file is read again only when it has been touched."""

import json
import os
from pathlib import Path
from typing import Any

from .receipts import hash_file

FILE = "hashes.json"


class Hashes:
    def __init__(self, folder: Path) -> None:
        self.changed = False
        try:
            self._known: dict[str, Any] = dict(json.loads((folder / FILE).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            self._known = {}

    def of(self, path: Path, *, always_under: int) -> str:
        """A file of under `always_under` bytes is read each time, since times and sizes can mislead."""
        status = path.stat()
        if status.st_size < always_under:
            return hash_file(path)
        if self._known.get(str(path), [None])[0] != (stamp := _stamp(status)):
            self._known[str(path)], self.changed = [stamp, hash_file(path)], True
        return self._known[str(path)][1]

    def is_untouched(self, path: Path) -> bool:
        """Whether the file has the size and the times that it had when its hash was remembered."""
        return path.is_file() and self._known.get(str(path), [None])[0] == _stamp(path.stat())

    def to_json(self) -> str:
        return json.dumps({path: known for path, known in self._known.items() if Path(path).exists()})


def _stamp(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
