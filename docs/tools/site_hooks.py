"""MkDocs hooks. With them the site's menu, formulas and search need neither a network nor a server."""

import html
import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert

# The theme would fetch a script of this name from the internet, unless the site has its own.
_WORKER = "assets/iframe-worker.js"


def on_config(config: Any) -> None:
    """The menu has the headings of `index.md`, each with the pages that its table lists."""
    index = Path(config.docs_dir, "index.md").read_text(encoding="utf-8")
    config.nav = [{"Home": "index.md"}]
    for part in index.split("\n## ")[1:]:
        if pages := re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\)", part):
            config.nav.append({part.splitlines()[0]: [{title.replace("`", ""): to} for title, to in pages]})
    config.extra["polyfills"] = [_WORKER]


def on_page_content(page_html: str, **_: Any) -> str:
    """Formulas become MathML, which browsers draw by themselves."""

    def as_mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', as_mathml, page_html)


def on_post_build(config: Any) -> None:
    """A page that is opened as a file cannot start the search from another file, but can from its text."""
    (search,) = Path(config.site_dir, "assets/javascripts/workers").glob("search*.js")
    source = f"URL.createObjectURL(new Blob([{json.dumps(search.read_text(encoding='utf-8'))}]))"
    script = f"Worker = class extends Worker {{ constructor() {{ super({source}); }} }};"
    Path(config.site_dir, _WORKER).write_text(
        f'if (location.protocol === "file:") {script}', encoding="utf-8"
    )
