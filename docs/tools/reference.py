"""Writes the pages of `docs/reference/` from the code: `make docs`."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from enum import EnumType
from pathlib import Path
from textwrap import dedent
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

import rainhouse
from rainhouse.api import OpenStudy
from rainhouse.models import distributions
from rainhouse.models.base import Model
from rainhouse.models.cases import Cases, Training
from rainhouse.models.registry import KINDS, _own_type
from rainhouse.orchestration.cli import app
from rainhouse.studies.keys.providers import ProviderKeys
from rainhouse.studies.keys.sources import Source
from rainhouse.studies.quantities import QUANTITIES, Quantity
from rainhouse.studies.section import Section
from rainhouse.studies.study import Study
from rainhouse.warehouse.tables import GROUPS

FOLDER = Path(__file__).parents[1] / "reference"
_NOTICE = "<!-- `make docs` writes this page from the code. Edit the code, not the page. -->"
_FOR_MODELS = {
    Model: "settings_type version per_cell shared needs predictors fit predict terms check",
    Cases: "climate values table indices own_past members ensemble_anomaly field_anomaly with_trend",
    Training: "observed fewest_rows seed cell_seeds inner_folds dealt_years",
}
_ABOUT_TABLES = """\
Query these tables with `rainhouse sql`, or open `warehouse.duckdb` in any DuckDB client. Longitudes run
from -180 to 180, and a month is its first day. A column that ends in `_value` is in the quantity's unit,
`_mm` is rain in millimetres, and `_z` is a standardised anomaly. What is missing or undefined is null.

The rows are stored as Parquet under `tables/`, but those files are not the tables:

- Columns listed under "Folders" are in the folders' names, not in the files. A window of days is stored
  under `season`, with its `lead` in days.
- Some columns are null or absent in the files, and the table fills them in. Among them are the `_value`
  columns of rain, and `quantiles_mm` in large studies.
- Views and macros have no files.
- On a direct `read_parquet` of the folders, DuckDB 2.0.1 can ignore a filter when the query has a window
  function. The tables do not have this fault.

To get a whole table as one file, run `COPY hindcasts TO 'hindcasts.parquet'` in a DuckDB client."""


def _table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [" | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) for row in (head, *rows)]
    return "\n".join(f"| {line} |" for line in (lines[0], " | ".join("---" for _ in head), *lines[1:]))


def _described(name: str, text: str | None) -> str:
    if not text:
        raise ValueError(f"{name} has no description. Give it one in the code.")
    return text


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`rainhouse COMMAND --help` prints the same. Progress goes to standard error. In CSV, text that "
        "a spreadsheet would run as a formula gets an apostrophe before it."
    )
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        needed = [one for one in command.params if one in arguments or one.required]
        summary, _, example = inspect.cleandoc(_described(name, command.help)).partition("\n\nExample: ")
        yield f"## `{name}`"
        yield summary
        yield f"```sh\n{' '.join(['rainhouse', name, *map(_usage, needed)])} [OPTIONS]\n```"
        types = inspect.get_annotations(inspect.unwrap(command.callback))
        rows = [(f"`{_usage(one)}`", _help(name, one, types[one.name])) for one in command.params]
        yield _table(("Argument or option", "Meaning"), rows)
        if example:
            yield f"Example: `{' '.join(example.split())}`"


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    return ", ".join(parameter.opts) + value.replace("FORM", "FORMAT")


def _help(command: str, parameter: Any, annotation: Any) -> str:
    text = _described(f"{command} {parameter.name}", parameter.help).replace("<", "&lt;")
    if choices := [one for kind in _parts(annotation) if isinstance(kind, EnumType) for one in kind]:
        text += f" Choices: {', '.join(f'`{one}`' for one in choices)}."
    if parameter.default is not None and parameter.default is not False:
        text += f" Default: `{parameter.default}`."
    return text


def study_keys() -> Iterator[str]:
    yield "# Study keys"
    yield (
        "Every key of [a study file](../how-to/study-file.md). NAME stands for a name that you choose. "
        "The keys of `[models.NAME]` are in [model settings](model-settings.md)."
    )
    yield "## Top level"
    yield _keys(Study)
    written = {Source}
    for key, field in Study.model_fields.items():
        if section := _section_in(field.annotation):
            yield f"## `[{key}{'.NAME' * (get_origin(field.annotation) is dict)}]`"
            yield _described(key, field.description)
            yield from _keys_beyond_a_source(section)
            written.add(section)
    yield "## Every source"
    yield "A source is a table that names data. A bare path is short for `{ path = ... }`."
    yield _keys(Source, ProviderKeys)
    yield "In place of `path`, these [download the data](../how-to/downloads.md):"
    yield _keys(ProviderKeys)
    yield "## Tables within a key"
    inner = (_section_in(field.annotation) for one in written for field in one.model_fields.values())
    for section in sorted(set(inner) - written - {None}, key=_title):
        yield f"### {_title(section)}"
        yield inspect.cleandoc(_described(section.__name__, section.__doc__))
        yield from _keys_beyond_a_source(section)


def _title(section: Any) -> str:
    return re.sub(r"(?<=.)([A-Z])", r" \1", section.__name__).capitalize()


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)


def _section_in(annotation: Any) -> Any:
    return next(
        (one for one in _parts(annotation) if isinstance(one, type) and issubclass(one, Section)), None
    )


def _keys_beyond_a_source(section: type[Section]) -> Iterator[str]:
    if not issubclass(section, Source):
        yield _keys(section)
    elif section is Source:
        yield "It has the keys of [every source](#every-source)."
    else:
        yield "It has the keys of [every source](#every-source), and these:"
        yield _keys(section, Source)


def _keys(section: type[Section], but: type[Section] = Section) -> str:
    rows = [
        (f"`{key}`", _default(field), _meaning(f"{section.__name__}.{key}", field))
        for key, field in section.model_fields.items()
        if key not in but.model_fields and not (section is Study and _section_in(field.annotation))
    ]
    return _table(("Key", "Default", "Meaning"), rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "" if "Default:" in (field.description or "") else "required"
    value = field.get_default(call_default_factory=True)
    value = value.name if isinstance(value, Quantity) else value
    if value in (None, (), {}):
        return ""
    return "`" + re.sub(r'"(\w+)":', r"\1 =", json.dumps(value)) + "`"


def _meaning(name: str, field: FieldInfo) -> str:
    text, parts = _described(name, field.description), list(_parts(field.annotation))
    choices = [one for part in parts if get_origin(part) is Literal for one in get_args(part)]
    choices = list(QUANTITIES) if field.annotation is Quantity else choices
    if not all(re.search(rf'[`"]{re.escape(str(one))}[`"]', text) for one in choices):
        text += f" Choices: {', '.join(f'`{json.dumps(one)}`' for one in choices)}."
    words = {"ge": "at least", "gt": "over", "le": "at most", "lt": "under"}
    limits = [
        f"{words[key]} {getattr(one, key):,}" for one in field.metadata for key in words if hasattr(one, key)
    ]
    if limits:
        both = re.sub("at least (.*) and at most", r"from \1 to", " and ".join(limits))
        text += f" {both.capitalize()}."
    if section := _section_in(field.annotation):
        page = "study-keys.md#" + ("every-source" if section is Source else _title(section).lower())
        text += f" See [its keys]({page.replace(' ', '-')})."
    return text


def model_settings() -> Iterator[str]:
    yield "# Model settings"
    yield (
        "The keys of `[models.NAME]`, for each `kind`. The kind is NAME unless you give one. "
        "[Models](../explanation/models.md) explains the methods."
    )
    kinds = {f"`{kind}`": path for kind, path in KINDS.items()}
    for title, path in (kinds | {"`auto` in a weekly study": "windows.model:AutoWindows"}).items():
        settings = _own_type(path).settings_type
        yield f"## {title}"
        yield _keys(settings) if settings.model_fields else "It has no settings."


def tables() -> Iterator[str]:
    yield "# Tables"
    yield _ABOUT_TABLES
    for title, module in GROUPS.items():
        yield f"## {title}"
        for table in module.TABLES:
            folders = ", ".join(f"`{name}`" for name in table.partition_by)
            yield f"### `{table.name}`"
            yield _described(table.name, table.description) + f" Folders: {folders}." * bool(folders)
            rows = [
                (f"`{one.name}`", one.type, _described(one.name, one.description)) for one in table.columns
            ]
            yield _table(("Column", "Type", "Meaning"), rows)
        for view in module.VIEWS:
            yield f"### `{view.name}`"
            yield _described(view.name, view.description)


def python() -> Iterator[str]:
    yield "# Python"
    yield "The examples use the synthetic data of [Work in Python](../how-to/python.md)."
    yield "## Functions"
    for name in ("read", "hindcast", "score", "compare", "forecast", "chance", "open_study"):
        yield from _function(f"rh.{name}", getattr(rainhouse, name))
    yield "## An opened study"
    yield inspect.cleandoc(OpenStudy.__doc__ or "")
    for name, method in vars(OpenStudy).items():
        if callable(method) and not name.startswith("_"):
            yield from _function(f"study.{name}", method)
    yield "## For a model of your own"
    yield "[The tutorial](../tutorials/your-own-model.md) shows how these fit together."
    for kind, names in _FOR_MODELS.items():
        yield f"### `{kind.__name__}`"
        yield f"In `{kind.__module__}`. {inspect.cleandoc(kind.__doc__ or '')}"
        yield _table(("Member", "Meaning"), [_member(kind, name) for name in names.split()])
    yield "### Distributions"
    yield f"These are in `{distributions.__name__}`. Arrays are `(row, cell)` unless stated."
    kinds = (distributions.Normal, distributions.LogNormal, distributions.NormalScores)
    kinds += (distributions.Ensemble, distributions.Reweighted, distributions.Climatological)
    rows = [(f"`{_signature(kind.__name__, kind)}`", kind.__doc__ or "") for kind in kinds]
    yield _table(("Distribution", "Meaning"), rows)


def _member(kind: type, name: str) -> tuple[str, str]:
    if attribute := re.search(rf'(?m)^    {name}: .*\n    """(.*)"""', inspect.getsource(kind)):
        return f"`{name}`", attribute[1]
    member = vars(kind)[name]
    title = _signature(name, member) if inspect.isfunction(member) else name
    return f"`{title}`", _described(name, member.__doc__)


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def _function(name: str, function: Any) -> Iterator[str]:
    summary, *parts = re.split(r"(?m)^(Args|Returns|Raises|Example):\n", inspect.getdoc(function) or "")
    sections = {title: dedent(text).strip() for title, text in zip(parts[::2], parts[1::2], strict=True)}
    arguments = re.findall(r"(?m)^(\S[^:]*): (.*(?:\n +.*)*)", _described(name, sections.get("Args")))
    listed = {word for names, _ in arguments for word in re.findall(r"\w+", names)}
    if lacking := set(inspect.signature(function).parameters) - listed - {"self"}:
        raise ValueError(f"The docstring of {name} does not list {', '.join(sorted(lacking))}.")
    yield f"### `{name}`"
    yield f"```python\n{_signature(name, function)}\n```"
    yield summary.strip()
    yield _table(("Argument", "Meaning"), [(f"`{names}`", text) for names, text in arguments])
    yield from (f"**{title}:** {sections[title]}" for title in ("Returns", "Raises") if title in sections)
    yield f"```pycon\n{_described(f'The example of {name}', sections.get('Example'))}\n```"


def pages() -> dict[Path, str]:
    """Each generated page's file, with the text that it should have."""
    return {
        FOLDER / f"{page.__name__.replace('_', '-')}.md": "\n\n".join([*page(), _NOTICE]) + "\n"
        for page in (commands, study_keys, model_settings, tables, python)
    }


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8", newline="\n")
