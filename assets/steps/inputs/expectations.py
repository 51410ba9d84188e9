"""Great Expectations suites on every landed table: schema, ranges, uniqueness and completeness."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from typing import Any

import polars as pl

from ....sql import query
from ....studies.errors import InputError
from ....warehouse.receipts import Unit
from ....warehouse.schema import Table
from ....warehouse.tables import TABLES
from ....warehouse.views import frame
from ....warehouse.writer import Writer
from ...receipts import names
from ...receipts.work import Work
from ...resources.project import Project
from ..tiles import Tile, tiles_of
from .expectations_process import Expectation, validate

VERSION = "1"
_CHECKED = ("cells", "rainfall", "rainfall_compared", "rainfall_daily", "indices", "fields",
            "forecast_fields", "dynamical", "dynamical_daily")  # fmt: skip
# A larger table is judged on a summary of each part: its extremes, and its counts of nulls and duplicates.
_MOST_ROWS_READ = 200_000
_PART_ROWS = 2_500_000
# Below this share of known values a table is reported as incomplete, which stops nothing.
_COMPLETE = 0.8


@dataclass(frozen=True)
class _Rule:
    """What is expected of which columns, in words, and as expectations of the rows and of their summary."""

    words: str
    columns: str
    of_rows: Expectation
    of_summary: Expectation
    blocking: bool = True


@dataclass(frozen=True)
class _Part:
    """Some years of a tile. Two rows with one key lie in the same part."""

    source: Unit
    table: Table
    tile: Tile = Tile(0, slice(0))  # noqa: RUF009
    years: tuple[int, int] | None = None

    def read(self, project: Project, columns: str = "*") -> pl.DataFrame:
        years = "" if self.years is None else f" where year between {self.years[0]} and {self.years[1]}"
        with self.tile.connect(project, self.source) as con:
            return frame(con, f"select {columns}\nfrom {self.table.name}{years}")

    def summary(self, project: Project) -> pl.DataFrame:
        return self.read(project, query("checks/summary").format(key=", ".join(self.table.key)))


def suite_work(project: Project, source: Unit) -> Work:
    """Its receipt's `failures` are those that block, in words."""
    return Work(names.check(source), partial(_validate, project, source), [source], code=VERSION)


def require_passed(project: Project, source: Unit) -> None:
    """Raise `InputError`, naming the rows, if the source's last check failed."""
    receipt = project.warehouse.receipt(names.check(source))
    if receipt and receipt.info["failures"] and receipt.info["checked"] == project.receipt(source).digest:
        raise InputError(
            f"{project.receipt(source).info['files']} failed its checks, so nothing is built on it. "
            f"{' '.join(receipt.info['failures'])} Correct the file, or its units in {project.study.file}."
        )


def _validate(project: Project, source: Unit, writer: Writer) -> None:
    receipt = project.receipt(source)
    sizes = {name: size for name, size in sorted(receipt.rows.items()) if name in _CHECKED}
    rows = [
        row
        for name, size in sizes.items()
        if size or len(sizes) == 1
        for row in _check_table(project, _Part(source, TABLES[name]), size)
    ]
    writer.add(
        "check_results", {key: [row[key] for row in rows] for key in rows[0]}, source=" ".join(source[1:])
    )
    failed = [row for row in rows if not row["passed"]]
    writer.info = {
        "checked": receipt.digest,
        "expectations": len(rows),
        "failures": [_in_words(row) for row in failed if row["blocking"]],
        "warnings": [_in_words(row) for row in failed if not row["blocking"]],
    }


def _in_words(row: dict[str, Any]) -> str:
    broken = f"; {row['failed_rows']} rows break that, such as {row['examples']}" if row["examples"] else ""
    return f"In {row['table_name']}, expected {row['expectation']} ({row['columns']}){broken}."


def _check_table(project: Project, whole: _Part, size: int) -> list[dict[str, Any]]:
    """A row of `check_results` for each rule."""
    rules = _rules(whole.table, size)
    if size <= _MOST_ROWS_READ:
        return _check_rows(whole.read(project), whole.table, rules)
    parts = list(_parts(project, whole, size))
    summary = pl.concat(project.compute.spread(project, [part.summary for part in parts]))
    outcomes = validate(summary.to_arrow(), [rule.of_summary for rule in rules])
    results = []
    for rule, (passed, _, rows) in zip(rules, outcomes, strict=True):
        if rows:
            # The first part at fault is read whole, to count and name its rows.
            results += _check_rows(parts[rows[0] // 2].read(project), whole.table, [rule])
            results[-1]["passed"] = False
        else:
            nulls = 0 if rule.blocking else int(summary["nulls_mm"].sum())
            results.append(_result(whole.table, rule, passed, nulls, None))
    return results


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


def _check_rows(rows: pl.DataFrame, table: Table, rules: list[_Rule]) -> list[dict[str, Any]]:
    results = []
    outcomes = validate(rows.to_arrow(), [rule.of_rows for rule in rules])
    for rule, (passed, count, positions) in zip(rules, outcomes, strict=True):
        shown = rows[positions].drop("year", "months", strict=False).to_dicts()
        examples = "; ".join(", ".join(f"{name} {value}" for name, value in row.items()) for row in shown)
        results.append(_result(table, rule, passed, count, examples))
    return results


def _result(table: Table, rule: _Rule, passed: bool, count: int, examples: Any) -> dict[str, Any]:
    return {
        "table_name": table.name,
        "expectation": rule.words,
        "columns": rule.columns,
        "passed": passed,
        "blocking": rule.blocking,
        "failed_rows": count,
        "examples": examples or None,
    }


def _rules(table: Table, size: int) -> list[_Rule]:
    def between(column: str, low: float | None, high: float | None) -> Expectation:
        return "ExpectColumnValuesToBeBetween", {"column": column, "min_value": low, "max_value": high}

    columns = [column.name for column in table.columns]
    key = [name for name in table.key if name not in table.partition_by]
    unique: Expectation = (
        ("ExpectCompoundColumnsToBeUnique", {"column_list": key})
        if len(key) > 1
        else ("ExpectColumnValuesToBeUnique", {"column": key[0]})
    )
    rules = [
        _Rule(
            "the table's columns",
            "all",
            ("ExpectTableColumnsToMatchOrderedList", {"column_list": columns}),
            ("ExpectTableColumnsToMatchSet", {"column_set": columns, "exact_match": False}),
        ),
        _Rule(
            "at least one row",
            "all",
            ("ExpectTableRowCountToBeBetween", {"min_value": 1}),
            ("ExpectColumnSumToBeBetween", {"column": "rows", "min_value": size, "max_value": size}),
        ),
        _Rule("no duplicate", ", ".join(key), unique, between("duplicates", 0, 0)),
    ]
    for column in table.columns:
        name = column.name
        if column.required and name not in table.partition_by:
            known = ("ExpectColumnValuesToNotBeNull", {"column": name})
            rules.append(_Rule("no null", name, known, between(f"nulls_{name}", 0, 0)))
        elif name == "mm":
            mostly = ("ExpectColumnValuesToNotBeNull", {"column": name, "mostly": _COMPLETE})
            few = ("ExpectColumnSumToBeBetween", {"column": "nulls_mm", "max_value": (1 - _COMPLETE) * size})
            rules.append(_Rule(f"at least {_COMPLETE:.0%} known", name, mostly, few, blocking=False))
        if column.low is not None:
            words = f"values from {column.low}" + ("" if column.high is None else f" to {column.high}")
            within = between(name, column.low, column.high)
            rules.append(_Rule(words, name, within, within))
    return rules
