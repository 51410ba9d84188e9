"""Fills the templates. The result needs no network, and prints on A4 or Letter."""

import hashlib
import re
from base64 import b64encode
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from ... import __version__
from ..figures.sheet import Sheet
from ..language import _, current_language
from .blocks import Picture, Shaded, Table


def render(template: str, *, synthetic: bool, **contents: Any) -> str:
    """A file of `templates/`, filled with `contents`. With `synthetic`, every figure is marked as such."""
    language = current_language().code
    return _templates().get_template(template).render(contents, synthetic=synthetic, language=language)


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
