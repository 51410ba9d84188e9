"""The package holds all that it needs, and the manual says what is so."""

import re
import tomllib
from pathlib import Path

from rainhouse.warehouse.manual import page

ROOT = Path(__file__).parent.parent
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
LAYERS = [path.parent for path in ROOT.glob("*/__init__.py")]


def folder_of(package):
    return ROOT.joinpath(*package.split(".")[1:])


def test_every_package_is_listed():
    found = {ROOT, *(path.parent for layer in LAYERS for path in layer.rglob("*.py"))}
    assert found == set(map(folder_of, SETUP["packages"]))


def test_every_data_file_is_listed():
    listed = {
        path
        for package, patterns in SETUP["package-data"].items()
        for pattern in patterns
        for path in folder_of(package).glob(pattern)
    }
    files = (path for layer in LAYERS for path in layer.rglob("*") if path.is_file())
    assert {path for path in files if path.suffix != ".py" and "__pycache__" not in path.parts} <= listed


def test_the_page_of_tables_is_current():
    assert (ROOT / "docs" / "reference" / "tables.md").read_text(encoding="utf-8") == page(), (
        "run `make docs`"
    )


def test_the_manual_s_links_lead_somewhere():
    for file in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", file.read_text(encoding="utf-8")):
            assert (file.parent / target).exists(), f"{file.name} links to {target}"
