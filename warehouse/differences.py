"""Which tables of two warehouses differ, and by how much."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .catalogue import open_catalogue
from .schema import PERIOD, Column, Table
from .tables import TABLES
from .views import Connection

# These say when and by what a result was made, and are no part of it.
_NOT_COMPARED = {
    "issuances": ("made_at", "rainhouse_version", "fingerprint", "system", "settings", "definition"),
    "study": ("settings",),
}
_NUMBERS = ("DOUBLE", "FLOAT", "FLOAT[]")
# What tells rows apart, where a table's key has these columns.
_KINDS_OF_ROW = ("metric", "model", "flag")


class Difference(NamedTuple):
    """`rows` of `table` differ in the way that `what` says. `largest` is the largest change in a number."""

    table: str
    what: str
    rows: int
    largest: float | None
    among: str | None


def differences(first: Path, second: Path, tolerance: float = 1e-6) -> list[Difference]:
    """Compare every stored table, row by row.

    Args:
        first, second: the folders of two warehouses, of any format.
        tolerance: numbers that differ by less are the same. It is relative for numbers above 1.
    """
    found = []
    with open_catalogue(first) as con, open_catalogue(second) as other:
        for table in TABLES.values():
            con.register("second_table", other.sql(f'from "{table.name}"').to_arrow_reader())
            found += _compare(con, table, tolerance)
    return found


def _compare(con: Connection, table: Table, tolerance: float) -> Iterator[Difference]:
    columns = [one for one in table.columns if one.name not in _NOT_COMPARED.get(table.name, ())]
    key = table.key or tuple(one.name for one in columns if one.type not in _NUMBERS)
    key += tuple(one.name for one in columns if one is PERIOD and one.name not in key)
    values = [one for one in columns if one.name not in key]
    # Rows with one key are paired in the order of their values.
    order = f"partition by {_listed(key)} order by {_listed([one.name for one in columns])}"
    copy = "1" if table.key else f"row_number() over ({order})"
    same_row = " and ".join(f'a."{name}" is not distinct from b."{name}"' for name in (*key, "copy"))
    paired = "a.copy is not null and b.copy is not null"
    tests = {
        "only in the first": ("b.copy is null", "null"),
        "only in the second": ("a.copy is null", "null"),
    }
    for column in values:
        differs, size = _change(column, tolerance)
        tests[f"{column.name} differs"] = (f"{paired} and ({differs})", size)
    kind = next((f'coalesce(a."{name}", b."{name}")' for name in _KINDS_OF_ROW if name in key), "null")
    measures = ", ".join(
        f"count(*) filter ({test}), max({size}) filter ({test}), "
        f"string_agg(distinct {kind}, ', ' order by {kind}) filter ({test})"
        if kind != "null"
        else f"count(*) filter ({test}), max({size}) filter ({test}), null"
        for test, size in tests.values()
    )
    (row,) = con.execute(
        f'select {measures} from (select *, {copy} as "copy" from "{table.name}") as a '
        f'full join (select *, {copy} as "copy" from second_table) as b on {same_row}'
    ).fetchall()
    for at, what in enumerate(tests):
        if row[3 * at]:
            yield Difference(table.name, what, *row[3 * at : 3 * at + 3])


def _change(column: Column, tolerance: float) -> tuple[str, str]:
    """SQL for whether the column differs between the rows `a` and `b`, and for by how much."""
    a, b = f'a."{column.name}"', f'b."{column.name}"'
    if column.type not in _NUMBERS:
        return f"{a} is distinct from {b}", "null"
    size, scale = f"abs({a} - {b})", f"abs({a})"
    if column.type == "FLOAT[]":
        size = f"list_max(list_transform(list_zip({a}, {b}), lambda pair: abs(pair[1] - pair[2])))"
        scale = f"list_max(list_transform({a}, lambda value: abs(value)))"
    beyond = f"coalesce({size} > {tolerance!r} * greatest({scale}, 1), true)"
    return f"{a} is distinct from {b} and {beyond}", size


def _listed(names: list[str] | tuple[str, ...]) -> str:
    return ", ".join(f'"{name}"' for name in names)
