"""The catalogue as it bears on one issue: its own places and events, and only its own system's skill."""

import glob
import uuid
from datetime import date
from pathlib import Path

from ..sql import query
from .record.places import ISSUED_TABLES
from .tables.issued import PARTITIONS
from .views import Connection, literal

KEPT = "kept_skill"
"""The kind of unit, and the folder, that holds the skill of a model's earlier version."""
_COLUMNS = """
    select table_name, list(distinct column_name) from duckdb_columns()
    where database_name in (current_database(), 'temp') and not internal group by all
"""
_UNVERIFIED = """
    select model, min(reason) from unverified_issues as one
    semi join forecast_versions as other
        on {same_task} and (one.issued, one.version) = (other.issued, other.version)
    where issued = $issued group by all
    union all
    select model, 'provisional' from issuances where issued = $issued
    group by all having arg_max(provisional, version)
    order by all
"""
_SAME_TASK = (
    "(one.model, one.period) = (other.model, other.period) and one.lead is not distinct from other.lead"
)
_NEWEST = """
    select issued, model, version from issuances semi join issued_cells using (model, issued, version)
    where issued = $issued order by made_at desc limit 1
"""


def as_issued(con: Connection, issued: date) -> dict[str, str]:
    """Shadow the catalogue's tables by temporary views, for the rest of the connection's life.

    `cells`, `cell_regions` and `grid_axes` become those of the issue. Hindcasts and skill of another system
    than the one that made the issue disappear, or give way to those that were kept for it. So do the
    hindcasts of a threshold that was defined otherwise. Returns the models whose forecasts are thus
    unverified, each with the reason: `provisional`, or other `settings`, `code`, `data` or `regions`.
    """
    columns, day = _columns(con), f"date {literal(issued)}"
    of_skill, moved = tables_of_skill(con), _use_issued_places(con, issued)
    listed = f"select model, period, lead, {{}} as folder from {{}} where issued = {day}"
    others = f"({listed.format('null', 'unverified_issues')} union all {listed.format('folder', KEPT)})"
    folders = {folder for (folder,) in con.execute(f"select distinct folder from {others}").fetchall()}
    for name, names in columns.items():
        if "version" in names or name in ISSUED_TABLES:
            continue
        if folders and name in of_skill:
            parts = [f"from {_original(con, name)} as one anti join {others} as other on {_SAME_TASK}"]
            parts += [
                f"from read_parquet({literal(glob.escape(str(file)))}, hive_partitioning = false) "
                f"as one semi join {others} as other on {_SAME_TASK} and other.folder = {literal(folder)}"
                for folder in sorted(filter(None, folders))
                if (file := _folder(con) / folder / f"{name}.parquet").is_file()
            ]
            _shadow(con, name, " union all by name ".join(parts))
        if moved and "cell_id" in names:
            _narrow(con, name, "where cell_id is null or cell_id in (select cell_id from cells)")
    _hide_other_events(con, issued, [name for name in of_skill if "threshold" in columns[name]])
    for name in columns.keys() - of_skill:
        if name.endswith("forecast_skill"):
            _narrow(con, name, "where not provisional")
        elif name.endswith("forecast_outcomes"):
            _narrow(con, name, query("staging/outcomes_of_newest"))
    return dict(con.execute(_UNVERIFIED.format(same_task=_SAME_TASK), {"issued": issued}).fetchall())


def key_windows_as_seasons(con: Connection) -> None:
    """Give each window of days its name as `season`, and its `lead` in days from the table `windows`.

    One query then serves both kinds of period. Call it after `as_issued`.
    """
    lead = "(select windows.lead from windows where windows.period = own.period)"
    for name, columns in _columns(con).items():
        if {"season", "lead", "period"} <= columns:
            keys = f"period as season, coalesce(lead, {lead}) as lead"
            _shadow(con, name, f"select * replace ({keys}) from {_original(con, name)} as own")


def tables_of_skill(con: Connection) -> list[str]:
    """The tables and views that hold a model's hindcasts, or what follows from them."""
    return sorted(
        name
        for name, columns in _columns(con).items()
        if {"model", "period", "lead"} <= columns and not {"version", "provisional"} & columns
    )


def _columns(con: Connection) -> dict[str, set[str]]:
    return {name: set(names) for name, names in con.execute(_COLUMNS).fetchall()}


def _folder(con: Connection) -> Path:
    return Path(con.execute("select getvariable('warehouse')").fetchall()[0][0])


def _hide_other_events(con: Connection, issued: date, tables: list[str]) -> None:
    changed = con.execute(query("staging/redefined_thresholds"), {"issued": issued}).fetchall()
    pairs = ", ".join(f"({literal(model)}, {literal(threshold)})" for model, threshold in changed)
    for name in tables if changed else ():
        # In the ROC curves, `threshold` is a probability.
        _narrow(con, name, f"where (model, threshold::text) not in ({pairs})")


def _use_issued_places(con: Connection, issued: date) -> bool:
    """Says whether the issue's places differ from the study's present ones."""
    newest = con.execute(_NEWEST, {"issued": issued}).fetchone()
    if newest is None:
        return False
    own = " and ".join(f"{key} = {literal(value)}" for key, value in zip(PARTITIONS, newest, strict=True))
    moved = False
    for table, copy in ISSUED_TABLES.items():
        then = f"select * exclude ({', '.join(PARTITIONS)}) from {copy} where {own}"
        differs = f"(({then}) except from {table}) union all (from {table} except ({then})) limit 1"
        if con.execute(differs).fetchone():
            _shadow(con, table, then)
            moved = True
    return moved


def _narrow(con: Connection, name: str, clause: str) -> None:
    _shadow(con, name, f"from {_original(con, name)} {clause}")


def _original(con: Connection, name: str) -> str:
    """A name under which the table, as it now is, can still be read once it is shadowed."""
    if con.execute("from duckdb_views() where temporary and view_name = ?", [name]).fetchone():
        earlier = f"{name} {uuid.uuid4().hex}"
        con.execute(f'alter view temp."{name}" rename to "{earlier}"')
        return f'temp."{earlier}"'
    return f'warehouse.main."{name}"'


def _shadow(con: Connection, name: str, select: str) -> None:
    con.execute(f'create or replace temp view "{name}" as {select}')
