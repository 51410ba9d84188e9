"""The package holds all that it needs, and the manual says what is so."""

import re
import tomllib
from pathlib import Path

import pytest
import reference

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


def test_the_reference_is_current():
    for file, text in reference.pages().items():
        assert file.read_text(encoding="utf-8") == text, f"{file.name} is out of date: run `make docs`"


def test_the_reference_refuses_a_key_without_a_description(monkeypatch):
    monkeypatch.setattr(reference.Source.model_fields["units"], "description", None)
    with pytest.raises(ValueError, match="units has no description"):
        reference.pages()


def test_the_manual_s_links_lead_somewhere():
    for file in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", file.read_text(encoding="utf-8")):
            assert (file.parent / target).exists(), f"{file.name} links to {target}"
