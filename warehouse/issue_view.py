"""The catalogue as it bears on one issue: its own places, and only the skill of the systems that made it."""

from datetime import date

from .record.places import ISSUED_TABLES
from .tables.issued import PARTITIONS
from .views import Connection, literal

_COLUMNS = """
    select table_name, list(distinct column_name) from duckdb_columns()
    where database_name in (current_database(), 'temp') and not internal group by all
"""
_UNVERIFIED = """
    select model, min(reason) from unverified_issues
    semi join forecast_versions using (model, issued, version, season, lead)
    where issued = $issued group by all order by all
"""
_NEWEST = """
    select issued, model, version from issuances semi join issued_cells using (model, issued, version)
    where issued = $issued order by made_at desc limit 1
"""


def as_issued(con: Connection, issued: date) -> dict[str, str]:
    """Shadow the catalogue's tables by temporary views, for the rest of the connection's life.

    `cells`, `cell_regions` and `grid_axes` become those of the issue. Hindcasts and skill that verified
    another system than the one that made the issue disappear. Returns the models whose forecasts are thus
    unverified, each with what differs: `settings`, `code` or `data`.
    """
    columns = {name: set(names) for name, names in con.execute(_COLUMNS).fetchall()}
    if "unverified_issues" not in columns:
        return {}
    day = f"date {literal(issued)}"
    moved = _use_issued_places(con, issued)
    hidden = con.execute(f"select count(*) from unverified_issues where issued = {day}").fetchall()[0][0]
    for name, names in columns.items():
        if "version" in names or name in ISSUED_TABLES:
            continue
        joins = ""
        if hidden and {"model", "season", "lead"} <= names:
            joins += f" anti join (from unverified_issues where issued = {day}) using (model, season, lead)"
        if moved and "cell_id" in names:
            joins += " where cell_id is null or cell_id in (select cell_id from cells)"
        if joins:
            _shadow(con, name, f"from {_original(con, name)} {joins}")
    return dict(con.execute(_UNVERIFIED, {"issued": issued}).fetchall())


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


def _original(con: Connection, name: str) -> str:
    """A name under which the table can still be read once it is shadowed."""
    if con.execute("from duckdb_views() where temporary and view_name = ?", [name]).fetchone():
        con.execute(f'alter view temp."{name}" rename to "{name} of all systems"')
        return f'temp."{name} of all systems"'
    return f'warehouse.main."{name}"'


def _shadow(con: Connection, name: str, select: str) -> None:
    con.execute(f'create or replace temp view "{name}" as {select}')
