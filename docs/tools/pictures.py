"""Follows the tutorials with the installed command, and redraws their pictures: `make pictures`.

It needs Chromium. Give the names of tutorials to redraw only theirs.
"""

import io
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from tutorials import PAGES, follow

ROOT = Path(__file__).parents[2]
# For each tutorial: the picture's name, the file that it shows and, in a page, the heading of the part.
PICTURES = {
    "first-forecast": [("first-bulletin", "bulletin.html", "October to December")],
    "forecasters-month": [("month-review", "review.html", "What came"), ("month-outlook", "map.png", "")],
    "inflow-scenarios": [("inflow-fans", "bulletin.html", "Scenarios from")],
    "drought-trigger": [
        ("drought-trigger", "bulletin.html", "Thresholds for"),
        ("drought-record", "bulletin.html", "drought, West"),
    ],
    "your-own-model": [("own-skill", "skill.png", "")],
}
_WIDTH = 860


def rainhouse(*arguments: str) -> str:
    command = [sys.executable, "-m", "rainhouse", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def part_of(page: Path, heading: str) -> io.BytesIO:
    sys.path.append(str(ROOT / "tests"))
    from browser import Browser

    browser = Browser(page.parent / "profile")
    try:
        browser.open(page, width=_WIDTH + 200)
        browser.value(
            "[...document.querySelectorAll('.period, h3, h4')]"
            f".find(one => one.textContent.startsWith({json.dumps(heading)})).parentElement.id = 'shown'"
        )
        browser.of("#shown", f"style.cssText += 'padding: 16px; box-sizing: border-box; width: {_WIDTH}px'")
        return io.BytesIO(browser.picture("#shown"))
    finally:
        browser.close()


def draw(tutorial: str, folder: Path) -> None:
    for name, file, heading in PICTURES[tutorial]:
        picture = Image.open(part_of(folder / file, heading) if heading else folder / file).convert("RGB")
        picture.thumbnail((_WIDTH, picture.height), Image.Resampling.LANCZOS)
        small = picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for page in PAGES:
        if page.stem in (sys.argv[1:] or PICTURES):
            with TemporaryDirectory() as folder:
                follow(page, Path(folder), rainhouse)
                draw(page.stem, Path(folder))
