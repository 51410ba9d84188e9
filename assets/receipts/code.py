"""The version of a piece of code: a hash of its modules, of those that they import, and of their SQL."""

import re
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...models.base import Model
from ...warehouse.receipts import hash_of

_OURS = __name__.partition(".")[0]
# These decide when work is done and where, and have no part in its result.
_PLUMBING = (f"{_OURS}.assets.resources", f"{_OURS}.assets.receipts")
_FROM = re.compile(r"^[ \t]*from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^[ \t]*import ([\w.]+)", re.MULTILINE)
_SQL = re.compile(r"""["'](\w+/\w*)["'{]""")
_STRING = r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')'''
_STRING_OR_COMMENT = re.compile(_STRING + r"|\s*#.*")


@cache
def code_version(*modules: str) -> str:
    """Changes when the code that these modules can run changes. A change of comments leaves it as it is.

    Imports are followed within Rainhouse and within each module's own package.
    """
    packages = {_OURS, *(module.partition(".")[0] for module in modules)}
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or module.startswith(_PLUMBING):
            continue
        if module.partition(".")[0] == "sklearn":
            found["sklearn"] = version("scikit-learn")
        elif module.partition(".")[0] in packages and (file := _file_of(module)):
            found[module], imported = _read(module, file)
            waiting += imported
    return hash_of(found)[:16]


def model_version(model: Model[Any]) -> str:
    """The version of a model's own code, of its members', and of the folds that they are fitted on."""
    modules = [type(model).__module__, f"{_OURS}.models.folds.forecasting"]
    if any(model.study.indices[name].fields for name in model.needs().indices):
        modules.append(f"{_OURS}.sources.indices.computed")
    return hash_of(code_version(*modules), [model_version(member) for member in model.members.values()])[:16]


@cache
def _file_of(module: str) -> Path | None:
    """Found without importing the module, which may take seconds."""
    package, *parts = module.split(".")
    top = sys.modules.get(package)
    if not parts:
        return Path(file) if (file := getattr(top, "__file__", None)) else None
    places = [Path(folder, *parts) for folder in getattr(top, "__path__", [])]
    files = [file for place in places for file in (place / "__init__.py", place.with_suffix(".py"))]
    return next((file for file in files if file.is_file()), None)


@cache
def _read(module: str, file: Path) -> tuple[str, list[str]]:
    """The hash of a module with the SQL files that it names, and the modules that it imports."""
    text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", file.read_text("utf-8", "replace"))
    package = module.split(".")[: None if file.stem == "__init__" else -1]
    imported = _IMPORT.findall(text)
    for dots, name, names in _FROM.findall(text):
        base = ".".join([*(package[: len(package) - len(dots) + 1] if dots else []), *filter(None, [name])])
        for one in re.findall(r"(\w+)(?: as \w+)?", names):
            imported.append(f"{base}.{one}" if _file_of(f"{base}.{one}") else base)
    folder = Path(__file__).parents[2] / "sql"
    patterns = [f"{name}*.sql" if name.endswith("/") else f"{name}.sql" for name in _SQL.findall(text)]
    queries = sorted({query for pattern in patterns for query in folder.glob(pattern)})
    return hash_of(text.strip(), [query.read_text("utf-8") for query in queries]), imported
