"""Follows a tutorial as its reader would, in an empty folder.

A block of `sh` or `python` is run. One after "as `FILE`:" is saved, and one after "to `FILE`:" is added to
the file. A block of `text` is a part of what the block before it must print.
"""

import contextlib
import io
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

PAGES = sorted((Path(__file__).parents[1] / "tutorials").glob("*.md"))
_NUMBER = r"-?\d+(?:\.\d+)?(?:e-\d+)?"


def follow(page: Path, folder: Path, rainhouse: Callable[..., str]) -> None:
    """`rainhouse` takes a command's arguments, and returns what it printed."""
    printed, names = "", {"__name__": "__main__"}
    parts = page.read_text(encoding="utf-8").split("```")
    with contextlib.chdir(folder):
        sys.path.insert(0, str(folder))
        try:
            for before, block in zip(parts[:-1:2], parts[1::2], strict=True):
                language, code = block.split("\n", 1)
                if saved := re.search(r"\b(as|to)\s`([\w./]+)`:\s*$", before):
                    with Path(saved[2]).open("w" if saved[1] == "as" else "a", encoding="utf-8") as file:
                        file.write(code)
                elif language == "sh":
                    printed = "".join(_shell(line, rainhouse) for line in code.splitlines())
                elif language == "python":
                    printed = _python(code, names)
                elif language == "text":
                    assert shows(printed, code), (
                        f"{page.name} shows\n{code}\nbut this was printed:\n{printed}"
                    )
        finally:
            sys.path.remove(str(folder))


def _shell(line: str, rainhouse: Callable[..., str]) -> str:
    program, *arguments = shlex.split(line)
    assert program == "rainhouse", f"{line} may not work on every system"
    return rainhouse(*arguments)


def _python(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(code, names)
    return out.getvalue()


def shows(printed: str, excerpt: str) -> bool:
    """Whether each line of the excerpt was printed. Decimals may differ a little between processors."""
    return all(
        any(_alike(one, line) for one in printed.splitlines()) for line in excerpt.splitlines() if line
    )


def _alike(one: str, other: str) -> bool:
    if re.sub(_NUMBER, "#", one).split() != re.sub(_NUMBER, "#", other).split():
        return False
    pairs = zip(re.findall(_NUMBER, one), re.findall(_NUMBER, other), strict=True)
    return all(abs(float(a) - float(b)) <= 0.011 for a, b in pairs)
