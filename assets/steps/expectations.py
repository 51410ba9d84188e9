"""Great Expectations suites on every landed table: schema, ranges, uniqueness and completeness."""

import os
from collections.abc import Iterator
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow.parquet as pq

from ...studies.errors import InputError
from ...warehouse.receipts import Unit
from ...warehouse.schema import Table
from ...warehouse.tables import TABLES
from ...warehouse.views import files_by_table, frame, select_from
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.code import code_version
from ..receipts.work import Work
from ..resources.project import Project

if TYPE_CHECKING:
    import pandas as pd

_CHECKED = ("cells", "rainfall", "rainfall_compared", "rainfall_daily", "indices", "fields", "dynamical",
            "dynamical_daily")  # fmt: skip
_BATCH_ROWS = 2_000_000
_EXAMPLES = 5
# Below this share of known values a table is reported as incomplete, which stops nothing.
_COMPLETE = 0.8


def suite_work(project: Project, source: Unit) -> Work:
    """Its receipt's `failures` are those that block, in words."""
    return Work(
        names.check(source), partial(_validate, project, source), [source], code=code_version(__name__)
    )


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
    results: dict[tuple[str, str, str], dict[str, Any]] = {}
    with project.connect() as con:
        for name, files in sorted(files_by_table(project.warehouse.path, [receipt]).items()):
            if name not in _CHECKED or (not files and len(receipt.rows.keys() & set(_CHECKED)) > 1):
                continue
            for batch in _batches(files):
                rows = frame(con, select_from(TABLES[name], batch)).to_pandas()
                for row in _run_suite(TABLES[name], rows):
                    total = results.setdefault((name, row["expectation"], row["columns"]), row)
                    if total is not row:
                        total["passed"] &= row["passed"]
                        total["failed_rows"] += row["failed_rows"]
                        total["examples"] = total["examples"] or row["examples"]
    rows = list(results.values())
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


def _batches(files: list[Path]) -> Iterator[list[Path]]:
    """Files in groups that fit in memory. A file holds whole periods, so a duplicate stays in one group."""
    batch: list[Path] = []
    rows = 0
    for file in files:
        if rows > _BATCH_ROWS:
            yield batch
            batch, rows = [], 0
        batch.append(file)
        rows += pq.read_metadata(file).num_rows
    yield batch


def _expectations(table: Table) -> list[tuple[str, str, bool, Any]]:
    """What is expected in words, of which columns, whether a failure blocks, and the expectation."""
    # The package ships type hints, but leaves its documented expectations out of their exports.
    expect: Any = import_module("great_expectations.expectations")

    names = [column.name for column in table.columns]
    key = [name for name in table.key if name not in table.partition_by]
    unique = (
        expect.ExpectCompoundColumnsToBeUnique(column_list=key)
        if len(key) > 1
        else expect.ExpectColumnValuesToBeUnique(column=key[0])
    )
    suite: list[tuple[str, str, bool, Any]] = [
        ("the table's columns", "all", True, expect.ExpectTableColumnsToMatchOrderedList(column_list=names)),
        ("at least one row", "all", True, expect.ExpectTableRowCountToBeBetween(min_value=1)),
        ("no duplicate", ", ".join(key), True, unique),
    ]
    for column in table.columns:
        name = column.name
        if column.required and name not in table.partition_by:
            suite.append(("no null", name, True, expect.ExpectColumnValuesToNotBeNull(column=name)))
        elif name == "mm":
            mostly = expect.ExpectColumnValuesToNotBeNull(column=name, mostly=_COMPLETE)
            suite.append((f"at least {_COMPLETE:.0%} known", name, False, mostly))
        if column.low is not None:
            words = f"values from {column.low}" + ("" if column.high is None else f" to {column.high}")
            between = expect.ExpectColumnValuesToBeBetween(
                column=name, min_value=column.low, max_value=column.high
            )
            suite.append((words, name, True, between))
    return suite


@cache
def _batch_definition() -> Any:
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


def _run_suite(table: Table, data: "pd.DataFrame") -> Iterator[dict[str, Any]]:
    batch = _batch_definition().get_batch({"dataframe": data})
    from great_expectations import ExpectationSuite

    listed = _expectations(table)
    for number, (*_, expectation) in enumerate(listed):
        expectation.meta = {"number": number}
    suite = ExpectationSuite(name=table.name, expectations=[expectation for *_, expectation in listed])
    outcome = batch.validate(
        suite, result_format={"result_format": "SUMMARY", "partial_unexpected_count": _EXAMPLES}
    )
    for result in sorted(outcome.results, key=lambda one: one.expectation_config.meta["number"]):
        words, columns, blocking, _ = listed[result.expectation_config.meta["number"]]
        rows = [] if result.success else result.result.get("partial_unexpected_index_list") or []
        shown = (
            data.loc[rows].drop(columns=["year", "months"], errors="ignore").astype(str).to_dict("records")
        )
        yield {
            "table_name": table.name,
            "expectation": words,
            "columns": columns,
            "passed": bool(result.success),
            "blocking": blocking,
            "failed_rows": int(result.result.get("unexpected_count") or 0),
            "examples": "; ".join(", ".join(f"{k} {v}" for k, v in row.items()) for row in shown) or None,
        }
