"""Declared versions. A person raises one when the numbers change, and `tests/test_digests.py` sees to that.

Each row of the table of steps has its `version`, and so has each kind of model.
"""

import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

from ...models.base import FOLDS_VERSION, Model
from ...warehouse.receipts import hash_file, hash_of

_OURS = __name__.partition(".")[0]


def model_version(model: Model[Any]) -> str:
    """The versions of the folds and of the model, then those of its members, as in `1.1(1.2, 1.1)`."""
    members = ", ".join(map(model_version, model.members.values()))
    return f"{FOLDS_VERSION}.{_own_version(model)}" + (f"({members})" if members else "")


def same_version(one: str, other: str) -> bool:
    """Releases up to 0.2.1 kept a hash of their source text. Their numbers are those of every version 1."""
    return one == other or any(
        is_source_hash(old) and re.fullmatch(r"(1\.1\b|[(), ])+", new)
        for old, new in [(one, other), (other, one)]
    )


def is_source_hash(code: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", code))


def _own_version(model: Model[Any]) -> str:
    """Another package's model that declares no version changes with any file of that package."""
    foreign = [kind for kind in type(model).__mro__ if issubclass(kind, Model) and _package(kind) != _OURS]
    if not foreign:
        return str(model.version)
    package = _package(foreign[0])
    declared = any("version" in vars(kind) for kind in foreign)
    return f"{package}-{model.version if declared else _hash_of_package(package)}"


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


@cache
def _hash_of_package(name: str) -> str:
    package = sys.modules.get(name)
    files = [file for folder in getattr(package, "__path__", []) for file in Path(folder).rglob("*.py")]
    files = files or [Path(getattr(package, "__file__", None) or "")]
    return hash_of([hash_file(file) for file in sorted(files) if file.is_file()])[:12]
