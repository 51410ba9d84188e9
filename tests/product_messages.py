"""Every message that the products' code, their templates and the quantities ask to have translated."""

import ast
from pathlib import Path

import jinja2

import rainhouse.products
from rainhouse.products.subjects import Subject
from rainhouse.studies.quantities import QUANTITIES

PRODUCTS = Path(rainhouse.products.__file__).parent
_ARGUMENTS = {"_": 1, "N_": 1, "ngettext": 2}


def messages():
    """Each message, as a tuple of its one or two English forms, with the first file that has it."""
    found = {}
    for file in sorted([*PRODUCTS.rglob("*.py"), *PRODUCTS.rglob("*.html")]):
        source = file.read_text(encoding="utf-8")
        if file.suffix == ".py":
            nodes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
            calls = [(node.lineno, getattr(node.func, "id", ""), node.args) for node in nodes]
        else:
            nodes = jinja2.Environment().parse(source).find_all(jinja2.nodes.Call)
            calls = [(node.lineno, getattr(node.node, "name", ""), node.args) for node in nodes]
        for _, name, arguments in sorted(calls, key=lambda call: call[0]):
            texts = arguments[: _ARGUMENTS.get(name, 0)]
            assert not any(isinstance(text, ast.JoinedStr) for text in texts), (
                f"{file} translates an f-string"
            )
            if texts and all(isinstance(text, ast.Constant | jinja2.nodes.Const) for text in texts):
                found.setdefault(tuple(text.value for text in texts), file.relative_to(PRODUCTS).as_posix())
    for subject in map(Subject, QUANTITIES.values()):
        words = subject.words
        texts = [subject.name, *subject.labels, words.title, words.thirds, words.never]
        for text in filter(None, [*texts, *words.outcomes, *words.leans, *words.shifts, *words.headlines]):
            found.setdefault((text,), "quantities")
    return found
