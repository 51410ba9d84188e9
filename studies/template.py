"""The study files that `rainhouse init` writes. A template's first line describes it."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from .errors import InputError, suggest

_FOLDER = Path(__file__).with_name("templates")
_ALIASES = {
    "stepwise": "torres2024", "svm": "torres2024", "brazil": "torres2024",
    "eann": "pinheiro2023", "mnlr": "pinheiro2023", "ceara": "pinheiro2023",
    "telnet": "pinheiro2025", "cearatelnet": "pinheiro2025",
    "eoflasso": "scheuerer2024", "lasso": "scheuerer2024", "horn": "scheuerer2024",
    "subseasonal": "coelho2018", "s2s": "coelho2018",
    "calibrated": "nmme", "cca": "nmme", "mme": "nmme", "blend": "nmme",
    "mlr": "basic", "auto": "basic",
}  # fmt: skip


def _text(name: str) -> str:
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def template_names() -> dict[str, str]:
    """Each template's name and its description in one line."""
    names = sorted(file.stem for file in _FOLDER.glob("*.toml"))
    return {name: _text(name).partition("\n")[0].removeprefix("# ") for name in names}


def _full_name(given: str) -> str:
    names = template_names()
    plain = re.sub(r"[^a-z0-9]", "", given.lower())
    if plain in _ALIASES:
        return _ALIASES[plain]
    matches = [name for name in names if plain and name.startswith(plain)]
    if len(matches) > 1:
        raise InputError(f"'{given}' could be the template {' or '.join(matches)}. Give the whole name.")
    if not matches:
        raise InputError(f"There is no template '{given}'. {suggest(given, names)}")
    return matches[0]


def write_template(name: str, folder: Path) -> Path:
    """Write the template of this name as `study.toml` in `folder`. See `write_study`."""
    return write_study(_text(_full_name(name)), folder)


def write_study(text: str, folder: Path, beside: Mapping[str, str] | None = None) -> Path:
    """Write `study.toml` in `folder`, which is made if need be, and the files `beside` it. Never overwrites.

    The study takes the folder's name, so that two studies from one template do not share a warehouse.
    """
    if own := folder.resolve().name.strip()[:100]:
        line = f"name = {json.dumps(own, ensure_ascii=False)}"
        text = re.sub(r'^name = ".*"', lambda _: line, text, count=1, flags=re.MULTILINE)
    files = {folder / name: content for name, content in {"study.toml": text, **(beside or {})}.items()}
    if there := [file for file in files if file.exists()]:
        raise InputError(f"{there[0]} exists already, so nothing was written. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            with file.open("x", encoding="utf-8") as output:
                output.write(content)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be written: {error.strerror}. Choose another folder."
        ) from None
    return folder / "study.toml"
