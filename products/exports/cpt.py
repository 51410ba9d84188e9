"""One model's forecasts in the text format of the Climate Predictability Tool, version 10."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..places import Places
from ..targets import Target
from .issue import Issue

_MISSING = -999


def write_cpt(issue: Issue, file: Path) -> None:
    """Tercile probabilities in per cent, or amounts if the model has no probabilities."""
    file.write_text("".join(f"{line}\n" for line in _lines(issue)), encoding="utf-8")


def _lines(issue: Issue) -> Iterator[str]:
    model, places = issue.rows["model"][0], issue.places
    has_chances = issue.rows["p_below"].is_not_null().any()
    # Seasons that share a month each forecast it, and a field can hold a period only once.
    shared = len({_period(target) for target in issue.targets}) < len(issue.targets)
    field = {
        target: f"{'synthetic_' * issue.synthetic}prcp" + f"_{target.season}" * shared
        for target in issue.targets
    }
    yield "xmlns:cpt=http://iri.columbia.edu/CPT/v10/"
    yield f"cpt:nfields={len(set(field.values()))}"
    if has_chances:
        yield "cpt:ncats=3"
        columns, factor, units = ["p_below", "p_normal", "p_above"], 100, "probability (%)"
    else:
        columns, factor, units = ["forecast_mm"], 1, "mm"
    if places.gridded:
        shape = f"cpt:nrow={len(places.grid_lat)}, cpt:ncol={len(places.grid_lon)}, cpt:row=Y, cpt:col=X"
    else:
        kind = "station" if places.located else "index"
        shape = f"cpt:nrow=1, cpt:ncol={len(places)}, cpt:row=T, cpt:col={kind}"
    for target in sorted(issue.targets, key=lambda one: (field[one], one)):
        for number, values in enumerate(factor * issue.values(model, target, columns).T, 1):
            category = f"cpt:C={number}, cpt:clim_prob=0.333333333333, " * has_chances
            yield (
                f"cpt:field={field[target]}, {category}cpt:S={issue.issued}T00:00, cpt:T={_period(target)}, "
                f"{shape}, cpt:units={units}, cpt:missing={_MISSING}"
            )
            yield from _grid(places, values) if places.gridded else _stations(places, values, target)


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


def _stations(places: Places, values: np.ndarray, target: Target) -> Iterator[str]:
    # CPT splits names at spaces, and takes `=` for a tag.
    words = [re.sub(r"[^\w.-]+|^-", "_", name) for name in places.names]
    uses = Counter(words)
    names = (
        word if uses[word] == 1 else f"{word}_{cell}" for word, cell in zip(words, places.id, strict=True)
    )
    yield "\t".join(["", *names])
    if places.located:
        yield _row("cpt:X", places.signed_lon)
        yield _row("cpt:Y", places.lat)
    yield _row(_period(target), values)
