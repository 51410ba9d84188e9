"""One model's forecasts in the text format of the Climate Predictability Tool, version 10.

The layout is the one that cpt-io, PyCPT's reader, takes too. It wants a start for each target or none at
all, stations' targets as the rows of one block, and no letter beyond ASCII.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..places import Places
from ..targets import Target
from .issue import Issue

_MISSING = -999
_FIELDS = {"rain": "prcp"}


def write_cpt(issue: Issue, file: Path) -> None:
    """Tercile probabilities in per cent, or amounts if the model has no probabilities."""
    file.write_text("".join(f"{line}\n" for line in _lines(issue)), encoding="ascii")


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
    start = f"cpt:S={issue.issued}T00:00, " * (len(issue.targets) == 1)
    for field, targets in fields.items():
        for group in [[target] for target in targets] if places.gridded else [targets]:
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
    """A field holds a period only once, and cannot mix months with seasons. Those get a field a season."""
    name = "synthetic_" * issue.synthetic + _FIELDS.get(issue.quantity.name, issue.quantity.name)
    shared = len({_period(target) for target in issue.targets}) < len(issue.targets)
    mixed = any(target.months > 1 for target in issue.targets)
    fields: dict[str, list[Target]] = {}
    for target in issue.targets:
        apart = target.months == 1 and (shared or mixed)
        fields.setdefault(name + f"_{target.season}" * apart, []).append(target)
    return dict(sorted(fields.items()))


def _shape(places: Places, targets: int) -> str:
    if places.gridded:
        return f"cpt:nrow={len(places.grid_lat)}, cpt:ncol={len(places.grid_lon)}, cpt:row=Y, cpt:col=X"
    kind = "station" if places.located else "index"
    return f"cpt:nrow={targets}, cpt:ncol={len(places)}, cpt:row=T, cpt:col={kind}"


def _period(target: Target) -> str:
    first, last = target.start, target.last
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
    words = [_word(name) for name in places.names]
    uses = Counter([*words, "_"])
    names = (
        word if uses[word] == 1 else f"{word}_{cell}" for word, cell in zip(words, places.id, strict=True)
    )
    yield "\t".join(["", *names])
    if places.located:
        yield _row("cpt:X", places.signed_lon)
        yield _row("cpt:Y", places.lat)
    for target, row in zip(targets, values, strict=True):
        yield _row(_period(target), row)


def _word(name: str) -> str:
    """CPT splits names at spaces, and takes `=` for a tag. Letters lose their accents."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub(r"[^\w.-]+|^-", "_", "".join(letters), flags=re.ASCII)
