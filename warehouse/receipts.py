"""A unit of work, and the receipt that says what it wrote and from what."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import quote

Unit = tuple[str, ...]
"""Names what is written as one: `("hindcasts", "mlr", "FMA", "1")`."""
RECEIPT = "receipt.json"
# Quoting makes a letter outside ASCII up to twelve characters, and a file's name takes 255 bytes.
_LONGEST_QUOTED = 232


def escape(text: object) -> str:
    """Users' text as one safe part of a path."""
    quoted = quote(str(text), safe="")
    if len(quoted) <= _LONGEST_QUOTED:
        return quoted
    return "".join(quote(letter, safe="") if letter.isascii() else letter for letter in str(text))


def unit_name(unit: Unit) -> str:
    return "+".join(escape(part) for part in unit)


def hash_of(*things: object) -> str:
    return hashlib.sha256(json.dumps(things, sort_keys=True, default=str).encode()).hexdigest()


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    """Have a file's bytes reach the disk, so that it survives a power cut."""
    with path.open("rb+") as file:
        os.fsync(file)


@dataclass(frozen=True)
class Receipt:
    """`fingerprint` hashes the unit's inputs. `files` maps paths within the warehouse to their hashes.

    `rows` counts each table's rows, and `info` holds what the step has to say about its result.
    """

    unit: Unit
    fingerprint: str
    files: dict[str, str] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    info: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        """The hash of the output: work downstream stays fresh if a step is redone with the same result."""
        return hash_of(self.files)

    def digest_until(self, month: int | None) -> str:
        """A hash that stays the same while nothing up to this month changes. See `slices`."""
        earlier = self.info.get("earlier", []) if month is not None else []
        return next((digest for changed, digest in earlier if changed > month), self.digest)

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, default=str)

    @classmethod
    def read(cls, path: Path) -> "Receipt | None":
        """None if the receipt is absent or damaged, so that its unit is done again."""
        try:
            return cls.parse(path.read_bytes())
        except OSError:
            return None

    @classmethod
    def parse(cls, text: bytes) -> "Receipt | None":
        try:
            stored = json.loads(text)
            receipt = cls(**stored | {"unit": tuple(stored["unit"])})
            paths = [PureWindowsPath(name) for name in receipt.files]
        except (ValueError, KeyError, TypeError):
            return None
        # A copied warehouse's receipts are input like any other: they may name nothing outside it.
        return None if any(path.anchor or ".." in path.parts for path in paths) else receipt
