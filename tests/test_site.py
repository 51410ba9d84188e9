"""The site's own configuration, on a manual of two pages."""

import re
import shutil
from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


def built(folder, page):
    shutil.copytree(ROOT / "docs" / "tools", folder / "docs" / "tools")
    (folder / "docs" / "index.md").write_text("# Home\n\n## Part\n\n| Page |\n|---|\n| [One](one.md) |\n")
    (folder / "docs" / "one.md").write_text(page)
    build(load_config(str(shutil.copy(ROOT / "mkdocs.yml", folder)), strict=True))
    return (folder / "site" / "one.html").read_text(encoding="utf-8")


def test_a_page_with_formulas_loads_nothing_from_the_network(tmp_path):
    page = built(tmp_path, "# One\n\nIf $a < b$, see [the part](index.md#part).\n\n$$\n\\frac{a}{b}\n$$\n")
    assert page.count("<math") == 2 and "<mfrac>" in page
    assert not re.search(r'<(script|link|img)[^>]+"(https?:)?//', page)


@pytest.mark.parametrize("target", ["two.md", "index.md#nowhere"])
def test_a_broken_link_stops_the_build(tmp_path, target):
    with pytest.raises(Abort):
        built(tmp_path, f"# One\n\n[Away]({target})\n")
