"""The rules that every landed table must keep: columns, ranges, no duplicates and few gaps.

Great Expectations judges a table and finds the rows at fault. It takes seconds to load, so a summary
first clears the tables that cannot break a rule.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import pairwise
from math import ceil, inf
from typing import Any

import polars as pl

from ....studies.cells import Cells
from ....warehouse.receipts import Unit
from ....warehouse.schema import Table
from ....warehouse.tables import TABLES
from ....warehouse.views import frame
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import load_cells
from ..tiles import Tile, tiles_of
from .levels import find_step, sample_query

_NO_STEP = "no step in units or level"
_CHECKED = (
    "cells",
    "rainfall",
    "observed_values",
    "indices",
    "fields",
    "index_forecasts",
    "forecast_fields",
    "dynamical",
)
# A larger table is summed up, and read, in parts.
_MOST_ROWS_READ = 200_000
_PART_ROWS = 2_500_000
# Below this share of known values a table is reported as incomplete, which stops nothing.
_COMPLETE = 0.8
_EXAMPLES = 5
_VALUES = ("mm", "value")
_DATES = ("month", "day", "start")
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class _Rule:
    """What is expected of which columns: in words, and as a class of Great Expectations with its arguments.

    `may_break` says from the summary of some rows whether they could break the rule.
    """

    words: str
    columns: str
    expectation: tuple[str, dict[str, Any]]
    may_break: Callable[[pl.DataFrame], object]


@dataclass(frozen=True)
class _Part:
    """Some years of a tile. Two rows with one key lie in the same part."""

    source: Unit
    table: Table
    tile: Tile = Tile(0, slice(0))  # noqa: RUF009
    years: tuple[int, int] | None = None

    def read(self, project: Project) -> pl.DataFrame:
        years = "" if self.years is None else f" where year between {self.years[0]} and {self.years[1]}"
        with self.tile.connect(project, self.source) as con:
            return frame(con, f"from {self.table.name}{years}")

    def summary(self, project: Project) -> pl.DataFrame:
        return summary_of(self.read(project), self.table)


def summary_of(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Two rows: each column's least value, then its greatest, with the counts of nulls and duplicates."""
    key = sorted(table.key, key=lambda name: name == "cell_id")
    nulls = {f"nulls_{name}": pl.Series([rows[name].null_count(), 0]) for name in rows.columns}
    duplicates = 0 if _ascends(rows, key) else len(rows) - rows.n_unique(key)
    return pl.concat([rows.min(), rows.max()]).with_columns(**nulls, duplicates=duplicates)


def _ascends(rows: pl.DataFrame, key: list[str]) -> bool:
    """Rows land in order, with the cells innermost. That rules out duplicates faster than counting does."""
    is_later = pl.repeat(False, pl.len())
    for column in map(pl.col, reversed(key)):
        is_later = (column > column.shift()) | ((column == column.shift()) & is_later)
    return rows.select(is_later.slice(1).fill_null(False).all()).item()


def check(project: Project, source: Unit, writer: Writer, *, accept_years: Sequence[int] = ()) -> None:
    """Its receipt's `failures` are those that block, in words."""
    receipt = project.receipt(source)
    sizes = {name: size for name, size in sorted(receipt.rows.items()) if name.startswith(_CHECKED)}
    rows = [
        row
        for name, size in sizes.items()
        if size or len(sizes) == 1
        for row in _check_table(project, _Part(source, TABLES[name]), size)
    ]
    if source == names.RAINFALL and all(row["passed"] or not row["blocking"] for row in rows):
        rows.append(_check_level(project, accept_years))
    writer.add(
        "check_results", {key: [row[key] for row in rows] for key in rows[0]}, source=receipt.info["source"]
    )
    failed = [row for row in rows if not row["passed"]]
    writer.info = {
        "checked": receipt.digest,
        "expectations": len(rows),
        "failures": [_in_words(row) for row in failed if row["blocking"]],
        "warnings": [_in_words(row) for row in failed if not row["blocking"]],
    }


def _check_level(project: Project, accepted: Sequence[int]) -> dict[str, Any]:
    quantity = project.study.quantity.observed
    with project.connect(names.RAINFALL) as con:
        step = find_step(frame(con, sample_query(quantity)), quantity, accepted)
    return _result(TABLES[quantity.table], _NO_STEP, "all", not step, 0) | {"examples": step}


def _in_words(row: dict[str, Any]) -> str:
    if row["expectation"] == _NO_STEP:
        return (
            f"{row['examples']} That looks like a change of units or of source. If the values are right, "
            "list those years in accept_years under [quality]."
        )
    count = row["failed_rows"]
    broken = f", but {count:,} {'row breaks' if count == 1 else 'rows break'} that" if count else ""
    examples = f": {row['examples']}" if row["examples"] else ""
    return f"In {row['table_name']}, expected {row['expectation']} ({row['columns']}){broken}{examples}."


def _check_table(project: Project, whole: _Part, size: int) -> Iterator[dict[str, Any]]:
    """A row of `check_results` for each rule."""
    table = whole.table
    parts = [whole] if size <= _MOST_ROWS_READ else list(_parts(project, whole, size))
    summaries = list(project.compute.spread(project, [part.summary for part in parts]))
    for rule in _rules(table, size, project.study.quantity.observed.suffix):
        suspects = (part for part, one in zip(parts, summaries, strict=True) if rule.may_break(one))
        # Only the first part at fault is read whole, to count and name its rows.
        verdicts = (_judge(part.read(project), rule) for part in suspects)
        passed, count, rows = next((one for one in verdicts if not one[0]), (True, 0, []))
        examples = "; ".join(_row_in_words(row, rule, load_cells(project)) for row in rows) if rows else None
        yield _result(table, rule.words, rule.columns, passed, count) | {"examples": examples}
    for name in (
        column.name
        for column in table.columns
        if column.name in _VALUES and table.name.startswith(project.study.quantity.table)
    ):
        unknown = sum(int(one[f"nulls_{name}"].sum()) for one in summaries)
        words, passed = f"at least {_COMPLETE:.0%} known", unknown <= (1 - _COMPLETE) * size
        yield _result(table, words, name, passed, unknown) | {"blocking": False}


def _parts(project: Project, whole: _Part, size: int) -> Iterator[_Part]:
    table = whole.table
    if "year" not in table.partition_by:
        yield whole
        return
    tiles = tiles_of(project) if "cell_id" in table.key else [whole.tile]
    info = project.receipt(whole.source).info
    years = range(int(str(info["first_month"])[:4]), int(str(info["last_month"])[:4]) + 1)
    step = ceil(len(years) / ceil(size / len(tiles) / _PART_ROWS))
    edges = [-9999, *years[step::step], 9999]
    for tile in tiles:
        for first, end in pairwise(edges):
            yield _Part(whole.source, table, tile, (first, end - 1))


def _judge(rows: pl.DataFrame, rule: _Rule) -> tuple[bool, int, list[dict[str, Any]]]:
    """Whether the rows keep the rule, how many break it, and the first of those."""
    name, arguments = rule.expectation
    with _ONE_AT_A_TIME:
        batch = _batches().get_batch({"dataframe": rows.to_arrow().to_pandas(date_as_object=False)})
        expectation = getattr(import_module("great_expectations.expectations"), name)(**arguments)
        detail = {"result_format": "SUMMARY", "partial_unexpected_count": _EXAMPLES}
        verdict = batch.validate(expectation, result_format=detail)
    positions = [int(at) for at in verdict.result.get("partial_unexpected_index_list") or []]
    return bool(verdict.success), int(verdict.result.get("unexpected_count") or 0), rows[positions].to_dicts()


@cache
def _batches() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    frames = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("warehouse")
    return frames.add_dataframe_asset("landed").add_batch_definition_whole_dataframe("whole")


def _row_in_words(row: dict[str, Any], rule: _Rule, cells: Cells) -> str:
    """What, where and when, as in `-42.0 at Kisumu on 2001-03-01`."""
    value = row.get(rule.columns)
    words = ["a row" if value is None else str(value)]
    if len(at := (cells.id == row.get("cell_id")).nonzero()[0]):
        name = None if cells.name is None else cells.name[at[0]]
        words.append(f"at {name or f'latitude {cells.lat[at[0]]:g}, longitude {cells.lon[at[0]]:g}'}")
    elif "lat" in row:
        words.append(f"at latitude {row['lat']}, longitude {row['lon']}")
    return " ".join(words + [f"on {row[name]}" for name in _DATES if name in row][-1:])


def _result(table: Table, words: str, columns: str, passed: bool, count: int) -> dict[str, Any]:
    return {
        "table_name": table.name,
        "expectation": words,
        "columns": columns,
        "passed": passed,
        "blocking": True,
        "failed_rows": count,
        "examples": None,
    }


def _rules(table: Table, size: int, suffix: str) -> Iterator[_Rule]:
    """`suffix` names the column of the study's quantity. `mm` is empty for any other."""
    names = [column.name for column in table.columns]
    key = [name for name in table.key if name not in table.partition_by]
    in_order = "ExpectTableColumnsToMatchOrderedList", {"column_list": names}
    yield _Rule("the table's columns", "all", in_order, lambda part: part.columns[: len(names)] != names)
    yield _Rule(
        "at least one row", "all", ("ExpectTableRowCountToBeBetween", {"min_value": 1}), lambda _: not size
    )
    unique = (
        ("ExpectCompoundColumnsToBeUnique", {"column_list": key})
        if len(key) > 1
        else ("ExpectColumnValuesToBeUnique", {"column": key[0]})
    )
    yield _Rule("no duplicate", ", ".join(key), unique, partial(_is_outside, "duplicates", 0, 0))
    for column in (one for one in table.columns if one.name != "mm" or suffix == "mm"):
        name, low, high = column.name, column.low, column.high
        if column.required and name not in table.partition_by:
            known = "ExpectColumnValuesToNotBeNull", {"column": name}
            yield _Rule("no null", name, known, partial(_is_outside, f"nulls_{name}", 0, 0))
        if low is not None:
            words = f"values from {low}" + ("" if high is None else f" to {high}")
            within = "ExpectColumnValuesToBeBetween", {"column": name, "min_value": low, "max_value": high}
            yield _Rule(words, name, within, partial(_is_outside, name, low, inf if high is None else high))


def _is_outside(column: str, low: float, high: float, summary: pl.DataFrame) -> bool:
    return any(not low <= value <= high for value in summary[column].drop_nulls())
