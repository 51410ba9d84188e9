"""Read-only queries of a warehouse, and the summary that follows a run."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from ...sql import query
from ...studies.errors import InputError
from ...warehouse.catalogue import open_catalogue
from ...warehouse.store import Warehouse
from ...warehouse.views import Connection
from .output import Format, print_rows

_SUMMARY_TASKS = 4


def default_warehouse() -> Path:
    """The warehouse in `runs/` that was written last."""
    found = [folder for folder in Path("runs").glob("*") if Warehouse.is_at(folder)]
    if not found:
        raise InputError(
            "There is no warehouse in runs/. Make one with `rainhouse demo` or `rainhouse run STUDY.toml`, "
            "or name one with --warehouse."
        )
    newest = max(found, key=lambda folder: folder.stat().st_mtime)
    if len(found) > 1:
        print(f"Querying {newest}, the newest of {len(found)}. Choose with --warehouse.", file=sys.stderr)
    return newest


def print_query(warehouse: Path, text: str, form: Format) -> None:
    with open_catalogue(warehouse) as con:
        try:
            statements = con.extract_statements(text)
            if not statements:
                raise InputError('The query is empty. Try `rainhouse sql "show tables"`.')
            for statement in statements:
                if not _only_reads(statement):
                    raise InputError(
                        "`rainhouse sql` only reads: give it a SELECT. To save a result, add --format csv "
                        "and redirect the output to a file."
                    )
            _print(con.execute(text), form)
        except duckdb.Error as error:
            raise InputError(
                f'The query failed on {warehouse}: {error}\n`rainhouse sql "show tables"` lists the tables.'
            ) from None


def _only_reads(statement: duckdb.Statement) -> bool:
    # A PIVOT is MULTI: a SELECT behind the making of a temporary type. Either kind may wrap a COPY.
    if statement.type in (duckdb.StatementType.MULTI, duckdb.StatementType.EXPLAIN):
        return not re.search(r"\b(copy|export|attach)\b", statement.query, re.I)
    return statement.type == duckdb.StatementType.SELECT


def print_summary(warehouse: Path, tasks: int) -> None:
    """The headline skill, or what the checks found where a study has no models."""
    with open_catalogue(warehouse) as con:
        name, synthetic = con.execute("select name, synthetic from study").fetchall()[0]
        data = ", on synthetic data" if synthetic else ""
        has_baseline = con.execute("from hindcasts where baseline_p_below is not null limit 1").fetchall()
        sections = {
            "flags": f"Quality flags of {name}{data}",
            "skill" if tasks <= _SUMMARY_TASKS else "skill_by_model": f"Hindcast skill of {name}{data}",
            "subseasonal": f"Sub-seasonal skill of {name}{data}",
        }
        for file, title in sections.items():
            # Where the baseline is climatology, skill beyond it is the RPSS again.
            shown = "*" if has_baseline else "columns(lambda name: name not like '%baseline')"
            result = con.execute(f"select {shown} from ({query(f'summary/{file}')})")
            names = [column[0] for column in result.description]
            if rows := result.fetchall():
                print(f"\n{title}\n")
                print_rows([_heading(con, name) for name in names], rows)
                if file.startswith("skill"):
                    _warn_of_other_cases(con)
                    _warn_of_persistence(con)


def _heading(con: Connection, column: str) -> str:
    if column == "interval":
        return con.sql("select format('{:g}% interval', 100 * max(confidence)) from skill").fetchall()[0][0]
    if column.endswith("mae"):
        units = con.sql("select unit from metrics where metric = 'mae'").fetchall()
        return "_".join([column, *(unit for (unit,) in units)])
    return column


def _warn_of_other_cases(con: Connection) -> None:
    if partial := con.execute(query("summary/other_cases")).fetchall():
        print("\nThe models were not all scored on the same years and cells, so their order can mislead:")
        for model, note in partial:
            print(f"  {model} ({note})")
        print("The tables `comparisons` and `shared_skill` compare them on the cases that they share.")


def _warn_of_persistence(con: Connection) -> None:
    if seasons := [season for (season,) in con.execute(query("summary/persistent")).fetchall()]:
        print(
            f"\nThe outcome of {', '.join(seasons)} persists from year to year, which flatters a model "
            "that has seen the neighbouring\nyears. Go by `beats_climatology` in `leaderboard`, which "
            "allows for that, "
            'or run with scheme = "expanding".'
        )


def _print(result: Connection, form: Format) -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        while batch := result.fetchmany(10_000):
            yield from batch

    print_rows([column[0] for column in result.description], rows(), form)
