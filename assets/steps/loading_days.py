"""Landed days and windows of days in, the models' arrays out."""

from collections.abc import Collection

import numpy as np

from ...models.folds.record import Monthly
from ...sql import query
from ...studies.months import DAYS
from ...studies.quantities import Quantity
from ...studies.seasons import Task
from ...warehouse.views import Connection

OLDEST_RUN = 6
"""The days by which a run may be older than the issue, unless it is the first system's."""


def read_days(con: Connection, cells: np.ndarray, quantity: Quantity) -> Monthly:
    """The observations `(day, cell)` of the cells with these ids."""
    table = f"{quantity.table}_daily where {quantity.suffix} is not null"
    [(first, last)] = con.sql(f"select min(day), max(day) from {table}").fetchall()
    if first is None:
        return Monthly(0, np.empty((0, len(cells))), DAYS)
    days = Monthly(DAYS.number(first), np.full(((last - first).days + 1, len(cells)), np.nan), DAYS)
    for batch in con.sql(f"select day, cell_id, {quantity.suffix} from {table}").to_arrow_reader():
        day, cell, values = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
        days.values[DAYS.numbers(day) - days.first, np.searchsorted(cells, cell)] = values
    return days


def read_daily_index(con: Connection) -> Monthly:
    """`(day,)`, or `(day, 2)` for the MJO."""
    day, *values = con.sql("select day, value, second_value from indices_daily").to_arrow_table().columns
    components = np.column_stack([one.to_numpy() for one in values if not one.null_count])
    return Monthly.gather(
        DAYS.numbers(day.to_numpy()), components[:, 0] if values[1].null_count else components, DAYS
    )


def read_windows(
    con: Connection, table: str, cells: np.ndarray, task: Task, issues: Collection[int] | None = None
) -> dict[tuple[int, int, int], np.ndarray]:
    """A system's runs for a window, as `System` holds them.

    Args:
        table: `dynamical_windows`, or `dynamical_daily`, whose days are added up.
        cells: The ids of the cells.
        issues: Each of these days takes the newest run that is not too old. By default each run is an issue.
    """
    first_days = task.lead + 1 + np.arange(1 if issues is None else OLDEST_RUN + 1)
    rows = con.sql(query(f"staging/{table}"), params={"first_days": first_days.tolist(), "days": task.length})
    wanted = None if issues is None else np.array([*issues], dtype="int64") + task.lead
    runs: dict[int, dict[int, dict[int, np.ndarray]]] = {}
    for batch in rows.to_arrow_reader():
        start, first_day, member, cell, values = (one.to_numpy(zero_copy_only=False) for one in batch.columns)
        target, place = DAYS.numbers(start) + first_day - 1, np.searchsorted(cells, cell)
        # A member's rows lie side by side as a rule, and a member that is split is only visited twice.
        edges = np.flatnonzero(np.diff(target) | np.diff(first_day) | np.diff(member)) + 1
        firsts, ends = np.r_[0, edges], np.r_[edges, len(target)]
        kept = slice(None) if wanted is None else np.isin(target[firsts], wanted)
        for first, end in zip(firsts[kept].tolist(), ends[kept].tolist(), strict=True):
            members = runs.setdefault(int(target[first]), {}).setdefault(first_day[first], {})
            if (number := member[first]) not in members:
                members[number] = np.full(len(cells), np.nan, values.dtype)
            members[number][place[first:end]] = values[first:end]
    newest = ((target, (by_age := runs.pop(target))[min(by_age)]) for target in sorted(runs))
    return {
        (target, task.length, task.lead): np.stack([members[one] for one in sorted(members)])
        for target, members in newest
    }
