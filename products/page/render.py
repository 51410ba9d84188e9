"""Fills the templates. The result needs no network, and prints on A4 or Letter."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from ... import __version__
from ...studies.errors import InputError
from ...studies.study import Study
from ..figures.cell_map import Atlas
from ..figures.sheet import Sheet
from ..language import _, current_language
from ..output import replacing
from .blocks import Picture, Shaded, Table, Widget
from .logo import logo_address


@dataclass(frozen=True)
class Chapter:
    """A stretch of a page, from `render`. Chapters with a `heading` get a link at the top."""

    html: str
    heading: str = ""


def render(template: str, *, synthetic: bool, **contents: Any) -> str:
    """A file of `templates/`, filled with `contents`. With `synthetic`, every figure is marked as such.

    `sections.html` takes `titled`, which has each part's title with its sections.
    """
    language = current_language().code
    return _templates().get_template(template).render(contents, synthetic=synthetic, language=language)


def require_html(out: Path) -> None:
    if out.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"--out: a page is HTML, so '{out.name}' must end in .html. For a PDF, print the page from a "
            "browser. For a map or a table, use `rainhouse export`."
        )


def write_page(
    out: Path,
    chapters: Sequence[Chapter],
    *,
    study: Study,
    title: str,
    subtitle: str,
    dated: str = "",
    synthetic: bool,
    atlases: Sequence[Atlas] = (),
    widget: Widget | None = None,
) -> None:
    """The chapters under the header of the study's centre. `atlases` are the maps whose sources it names."""
    operation, mapped = study.operation, [atlas for atlas in atlases if atlas.mapped]
    page = render(
        "page.html",
        synthetic=synthetic,
        chapters=chapters,
        title=title,
        subtitle=subtitle,
        dated=dated,
        centre=operation.centre,
        logo=logo_address(Path(operation.logo)) if operation.logo else None,
        coasts=bool(mapped),
        borders=any(atlas.borders for atlas in mapped),
        widget=widget,
    )
    with replacing(out) as partial:
        partial.write_text(page, encoding="utf-8")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"embedded": _embedded, "with_code": _with_code, "sha256": _sha256}
    templates.globals |= {"_": _, "zip": zip, "version": __version__}
    for kind in (Picture, Table, Shaded):
        templates.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return templates


@pass_context
def _embedded(context: Context, sheet: Sheet) -> str:
    picture = sheet.save("svg", synthetic=context["synthetic"])
    return f"data:image/svg+xml;base64,{b64encode(picture).decode()}"


def _with_code(text: str) -> Markup:
    """Words between backticks are set as commands."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _sha256(script: str) -> str:
    return b64encode(hashlib.sha256(script.encode()).digest()).decode()
