"""One model's forecasts in the text format of the Climate Predictability Tool, version 10.

The layout is the one that cpt-io, PyCPT's reader, takes too. It wants a start for each target or none at
all, stations' targets as the rows of one block, and no letter beyond ASCII.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from pathlib import Path

import numpy as np
import polars as pl

from ..output import replacing
from ..places import Places
from ..targets import Target
from .issue import Issue
from .spreadsheet import save_csv

_MISSING = -999
_MOST_LETTERS = 16
_MOST_TOLD = 10
_FIELDS = {"rain": "prcp"}


def write_cpt(issue: Issue, file: Path) -> None:
    """Tercile probabilities in per cent, or amounts if the model has no probabilities."""
    file.write_text("".join(f"{line}\n" for line in _lines(issue)), encoding="ascii")


def split_fields(issue: Issue, split: bool, say: Callable[[str], object]) -> dict[str, Issue]:
    """What goes in each file, by the end of the file's name."""
    fields = _fields(issue)
    if split:
        return {field: issue.only(targets) for field, targets in fields.items()}
    if len(fields) > 1:
        say(f"The CPT file has {len(fields)} fields, and PyCPT reads one a file. --split parts them.")
    return {"": issue}


def names_file(out: Path) -> Path:
    return out.with_name(f"{out.stem}_names.csv")


def report_names(places: Places, out: Path, say: Callable[[str], object]) -> None:
    """Say which names had to change, and list them all in a file beside `out`."""
    if places.gridded:
        return
    names = pl.DataFrame({"name": list(places.names), "cpt_name": _names(places)})
    if places.located:
        names = names.with_columns(lat=places.lat, lon=places.signed_lon, cell_id=places.id)
    changed = names.filter(pl.col("name") != pl.col("cpt_name"))
    if changed.is_empty():
        return
    file = names_file(out)
    with replacing(file) as partial:
        save_csv(changed, partial)
    # A name that only has `_` for its spaces is still easy to know, so those come last.
    told = changed.sort(pl.col("name").str.replace_all(" ", "_") == pl.col("cpt_name"), maintain_order=True)
    examples = ", ".join(f"'{old}' is {new}" for old, new, *_place in told.head(_MOST_TOLD).iter_rows())
    say(
        f"CPT's names have at most {_MOST_LETTERS} plain letters, so {len(changed)} of {len(names)} changed: "
        f"{examples}. {file.name} lists them all."
    )


def _lines(issue: Issue) -> Iterator[str]:
    model, places, fields = issue.rows["model"][0], issue.places, _fields(issue)
    has_chances = issue.rows["p_below"].is_not_null().any()
    yield "xmlns:cpt=http://iri.columbia.edu/CPT/v10/"
    yield f"cpt:nfields={len(fields)}"
    if has_chances:
        yield "cpt:ncats=3"
        columns, factor, units = ["p_below", "p_normal", "p_above"], 100, "probability (%)"
    else:
        units = issue.quantity.unit if issue.quantity.unit.isascii() else issue.quantity.cf_unit
        columns, factor = [issue.amount("forecast")], 1
    for field, targets in fields.items():
        for group in [[target] for target in targets] if places.gridded else [targets]:
            # Each hindcast has a start of its own, and the targets of an issue would share theirs.
            dated = len(issue.targets) == 1 or (issue.issued is None and places.gridded)
            start = f"cpt:S={group[0].issued}T00:00, " * dated
            time = f"cpt:T={_period(group[0])}, " * bool(places.gridded or start)
            values = factor * np.stack([issue.values(model, target, columns) for target in group])
            for number, block in enumerate(np.moveaxis(values, -1, 0), 1):
                category = f"cpt:C={number}, cpt:clim_prob=0.333333333333, " * has_chances
                yield (
                    f"cpt:field={field}, {category}{start}{time}{_shape(places, len(group))}, "
                    f"cpt:units={units}, cpt:missing={_MISSING}"
                )
                yield from _grid(places, block[0]) if places.gridded else _stations(places, block, group)


def _fields(issue: Issue) -> dict[str, list[Target]]:
    """A field holds a period only once, and cannot mix months with seasons. Those get a field a season.
    So does each window of days.

    Hindcasts get a field for each season and lead.
    """
    name = "synthetic_" * issue.synthetic + _FIELDS.get(issue.quantity.name, issue.quantity.name)
    shared = len({_period(target) for target in issue.targets}) < len(issue.targets)
    mixed = any(target.months > 1 for target in issue.targets)
    fields: dict[str, list[Target]] = {}
    for target in issue.targets:
        apart = bool(target.days) or (target.months == 1 and (shared or mixed))
        ending = f"_{target.season}" * apart if issue.issued else f"_{target.season}_lead{target.lead}"
        fields.setdefault(name + ending, []).append(target)
    return dict(sorted(fields.items()))


def _shape(places: Places, targets: int) -> str:
    if places.gridded:
        return f"cpt:nrow={len(places.grid_lat)}, cpt:ncol={len(places.grid_lon)}, cpt:row=Y, cpt:col=X"
    kind = "station" if places.located else "index"
    return f"cpt:nrow={targets}, cpt:ncol={len(places)}, cpt:row=T, cpt:col={kind}"


def _period(target: Target) -> str:
    first, last = target.start, target.last
    if target.days:
        return f"{first}/{last}"
    if first == last:
        return f"{first:%Y-%m}"
    return f"{first:%Y-%m}/{last:%m}" if first.year == last.year else f"{first:%Y-%m}/{last:%Y-%m}"


def _row(label: str, values: Iterable[float]) -> str:
    return "\t".join([label, *(str(_MISSING if np.isnan(one) else round(float(one), 6)) for one in values)])


def _grid(places: Places, values: np.ndarray) -> Iterator[str]:
    yield _row("", places.grid_lon)
    for lat, row in zip(places.grid_lat[::-1], places.on_grid(values)[::-1], strict=True):
        yield _row(str(round(float(lat), 6)), row)


def _stations(places: Places, values: np.ndarray, targets: list[Target]) -> Iterator[str]:
    """`values` is `(target, station)`."""
    yield "\t".join(["", *_names(places)])
    if places.located:
        yield _row("cpt:X", places.signed_lon)
        yield _row("cpt:Y", places.lat)
    for target, row in zip(targets, values, strict=True):
        yield _row(_period(target), row)


def _names(places: Places) -> list[str]:
    """Names that CPT takes, and that differ even in small letters. One that is already so stays as it is."""
    given = list(places.names)
    words = [_word(name) if re.search("[A-Za-z0-9]", _word(name)) else "place" for name in given]
    names, taken = list(given), set()
    # Those that can stay choose first, and of several alike only the first can.
    first = {
        name.lower(): at for at, name in reversed(list(enumerate(given))) if words[at][:_MOST_LETTERS] == name
    }
    for at in dict.fromkeys([*first.values(), *range(len(given))]):
        endings = chain([""], (f"_{number}" for number in count(2)))
        tries = (words[at][: _MOST_LETTERS - len(ending)] + ending for ending in endings)
        names[at] = next(name for name in tries if name.lower() not in taken)
        taken.add(names[at].lower())
    return names


def _word(name: str) -> str:
    """CPT splits names at spaces, and takes `=` for a tag. Letters lose their accents."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub(r"[^\w.-]+|^-", "_", "".join(letters), flags=re.ASCII)
