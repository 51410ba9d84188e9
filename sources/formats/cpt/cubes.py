"""CPT files as cubes: grids, stations and indices, observed or forecast."""

import re
from dataclasses import replace

import numpy as np

from ....studies.errors import InputError
from ....studies.keys.sources import Source
from ....studies.months import label, to_dates
from ..archives import Part
from ..cube import Cube, Grid, Stations, Want, in_memory
from ..duplicates import merge
from ..tables.text import read_text
from ..times import Steps, with_own_starts
from .blocks import Block, Period, numbers, parse_blocks, parse_period


def open_cpt(part: Part, source: Source, want: Want) -> list[Cube]:
    """A cube for each set of places that the chosen field has."""
    blocks = parse_blocks(read_text(part, source.encoding), part.name)
    found = {_field(b): (b.tags.get("standard_name", ""), b.tags.get("units", "")) for b in blocks}
    name = want.choose(found, source.variable, part.name)
    alike: dict[tuple[object, ...], list[Block]] = {}
    for block in blocks:
        if _field(block) == name:
            alike.setdefault(_places(block, part.name).signature, []).append(block)
    others = tuple(other for other in found if other != name)
    return [replace(_cube(group, part.name, *found[name]), others=others) for group in alike.values()]


def _field(block: Block) -> str:
    return block.tags.get("field", "values")


def _over_time(block: Block) -> bool:
    return block.tags.get("row", "T").upper() == "T"


def _places(block: Block, name: str) -> Grid | Stations:
    if not _over_time(block):
        rows, columns = (numbers(labels, name, block.line) for labels in (block.rows, block.columns))
        lat, lon = (columns, rows) if block.tags["row"].upper() == "X" else (rows, columns)
        if not (np.abs(lat) <= 90).all() or not (np.abs(lon) <= 720).all():
            raise InputError(f"{name}, line {block.line}: the block's labels are not degrees. Correct them.")
        return Grid.of(lat, lon)
    lat, lon = (numbers(block.extra.get(axis, [""] * len(block.columns)), name, block.line) for axis in "yx")
    if len(set(block.columns)) < len(block.columns):
        raise InputError(f"{name}, line {block.line}: two columns have the same name. Rename one.")
    names = block.extra.get("name", block.columns)
    return Stations(np.array(block.columns, dtype=object), np.array(names, dtype=object), lat, lon)


def _cube(blocks: list[Block], origin: str, title: str, units: str) -> Cube:
    places = _places(blocks[0], origin)
    fields: dict[tuple[Period, Period | None], dict[int, np.ndarray]] = {}
    for block in blocks:
        where, tags = f"{origin}, line {block.line}", block.tags
        if _over_time(block):
            times, values = block.rows, block.values
        elif "t" in tags:
            times, values = (
                [tags["t"]],
                (block.values.T if tags["row"].upper() == "X" else block.values).reshape(1, -1),
            )
        else:
            raise InputError(f"{where}: the block has no date. Add a tag such as cpt:T=1981-06/09.")
        member = re.search(r"\d+", tags.get("m", tags.get("c", "")))
        number = int(member[0]) if member else 0
        periods = [parse_period(time, where) for time in times]
        first_start = parse_period(tags["s"], where) if "s" in tags else None
        for period, row in zip(periods, values, strict=True):
            # A block over time names its first start alone; later rows keep that lead.
            start = first_start and replace(
                first_start, month=first_start.month + period.month - periods[0].month
            )
            members = fields.setdefault((period, start), {})
            members[number] = merge(members.get(number, row), row, label(period.month), (origin, origin))
    labels = sorted({number for members in fields.values() for number in members})
    nothing = np.full(len(places), np.nan)
    values = np.array([[members.get(number, nothing) for number in labels] for members in fields.values()])
    kind = (
        "CPT grid"
        if isinstance(places, Grid)
        else f"CPT {'indices' if blocks[0].tags.get('col', '').lower() == 'index' else 'stations'}"
    )
    if "c" in blocks[0].tags:
        title = "probabilities of categories"
    steps, notes = with_own_starts(_steps(list(fields)))
    read = in_memory(values)
    return Cube(
        origin, kind, _field(blocks[0]), title, units, places, steps, read, tuple(labels), notes=notes
    )


def _steps(keys: list[tuple[Period, Period | None]]) -> Steps:
    month, months, day = np.array([(period.month, period.months, period.day - 1) for period, _ in keys]).T
    steps = Steps(month, day.astype(float), months)
    starts = [start for _, start in keys if start is not None]
    if len(starts) < len(keys):
        return steps
    start = to_dates([start.month for start in starts]) + np.array([start.day - 1 for start in starts])
    hours = None if months.all() else (steps.dates - start).astype(float) * 24 + 24
    return replace(steps, start=start, hours=hours)
