"""Copies of the demo's catalogue, altered by SQL into the cases that the products must cope with."""

import shutil

import duckdb

from rainhouse.studies.months import month_number
from rainhouse.studies.study import load_study
from rainhouse.warehouse.record.places import ISSUED_TABLES
from rainhouse.warehouse.tables import TABLES
from rainhouse.warehouse.views import select_from

ISSUED = month_number(2024, 9)
WEST, EAST = "West (signal)", "East (no signal)"
AWKWARD = ["<script>", "=1+1", "$x$", "$\\oops{$", "São João", "北京", "a\x01b"]


def for_tables_with(columns, statement):
    """`statement`, with `{}` standing for each table that has all the columns."""
    names = [name for name, table in TABLES.items() if set(columns.split()) <= set(table.arrow.names)]
    return "; ".join(statement.format(name) for name in names)


def emptied(*tables):
    return "; ".join(f"delete from {table}" for table in tables)


def keeping_cells(count):
    """The westernmost cells, where the signal is."""
    kept = f"create temp table kept as select cell_id from cells order by lon, lat limit {count}; "
    return kept + for_tables_with("cell_id", "delete from {} where cell_id not in (from kept)")


NOT_ISSUED = for_tables_with("issued", "delete from {}")
NOT_RUN = emptied(
    *(
        name
        for name, table in TABLES.items()
        if "model" in table.arrow.names and "issued" not in table.arrow.names
    )
)
STATIONS = f"""{keeping_cells(len(AWKWARD))}; delete from grid_axes; delete from cell_regions;
    update cells set area = 1, name = [{", ".join(f"'{name}'" for name in AWKWARD)}][
        (select count(*) from cells as other where other.cell_id <= cells.cell_id)]"""
BASINS = f"{STATIONS}; update cells set lat = null, lon = null"
POINT = f"{keeping_cells(1)}; delete from grid_axes; delete from cell_regions"
# The island lies from 26W to 14W, so this moves it to 174E to 174W.
DATE_LINE = """update cells set lon = (lon + 380) % 360 - 180;
    update grid_axes set degrees = (degrees + 380) % 360 - 180 where axis = 'lon'"""
FEW_HINDCASTS = """delete from hindcasts where model <> 'blend' or year % 2 = 0;
    delete from threshold_hindcasts"""
WITHOUT_CHANCES = "; ".join(
    f"update {table} set p_below = null, p_normal = null, p_above = null where model = 'mlr'"
    for table in ("forecast_versions", "regional_forecast_versions")
)


def altered(demo, folder, *statements, **changes):
    """The study, with `changes`, and a warehouse of OND alone on which the statements have been run."""
    folder = folder / "warehouse"
    folder.mkdir()
    for name in ("rainhouse.json", "warehouse.duckdb"):
        shutil.copyfile(demo / name, folder / name)
    with duckdb.connect(folder / "warehouse.duckdb") as con:
        views = con.execute("select view_name from duckdb_views()").fetchall()
        for name in TABLES.keys() & {name for (name,) in views}:
            # Large tables are views of the demo's files, which must not change.
            files = [] if name == "dynamical" else sorted((demo / "tables" / name).rglob("*.parquet"))
            con.execute(f"drop view {name}; create table {name} as {select_from(TABLES[name], files)}")
        con.execute(for_tables_with("season", "delete from {} where season <> 'OND'"))
        # An issue keeps its own places, which would hide the changes to `cells`.
        con.execute(emptied(*ISSUED_TABLES.values()))
        fewer = "delete from {} where model not in ('blend', 'mlr', 'calibrated', 'climatology')"
        for statement in (for_tables_with("model", fewer), *statements):
            con.execute(statement)
    return load_study(demo / "inputs" / "study.toml").model_copy(update=changes), folder
