"""Large tables are stored once, and any client still finds them."""

import os
import shutil
from datetime import date

import duckdb
import pytest

from rainhouse.warehouse import catalogue
from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.views import connect, literal


@pytest.fixture
def published(monkeypatch):
    monkeypatch.setattr(catalogue, "_MOST_ROWS_COPIED", 0)

    def publish(folder, mm):
        warehouse, month = Warehouse(folder), date(2000, 1, 1)
        with warehouse.locked(print):
            with warehouse.write(("rain",), "") as writer:
                writer.add("rainfall", {"cell_id": [1], "mm": [mm]}, month=month, months=1, year=2000)
                place = {"season": "FMA", "lead": 1, "feature": "rain", "target_start": month}
                writer.add("feature_months", {"month": [month]}, **place)
            catalogue.publish(warehouse, print)
        return folder

    return publish


@pytest.mark.parametrize("name", ["there", "it's [odd] {x}" + "?*" * (os.name != "nt")])
def test_a_moved_warehouse_answers_from_its_new_folder(published, tmp_path, name):
    moved = tmp_path / name
    shutil.move(published(tmp_path / f"first {name}", 5.0), moved)
    published(tmp_path / f"first {name}", 7.0)
    plain = duckdb.connect(moved / "warehouse.duckdb", read_only=True)
    for opening in (plain, catalogue.open_catalogue(moved)):
        with opening as con:
            assert con.sql("select mm, value from rainfall, features").fetchall() == [(5, 5)]
            assert not con.sql("from duckdb_tables() where table_name = 'rainfall'").fetchall()


def test_an_attached_warehouse_never_answers_with_another_s_rows(published, tmp_path):
    one, other = published(tmp_path / "one", 5.0), published(tmp_path / "other", 7.0)
    attach = f"attach {literal(other / 'warehouse.duckdb')} as other (read_only)"
    with duckdb.connect() as con:
        assert con.execute(f"{attach}; select mm from other.rainfall").fetchall() == [(7,)]
    with duckdb.connect(one / "warehouse.duckdb", read_only=True) as con:
        with pytest.raises(duckdb.Error, match="set variable warehouse"):
            con.execute(f"{attach}; select mm from other.rainfall").fetchall()
        con.execute(f"set variable warehouse = {literal(other)}")
        assert con.execute("select mm from other.rainfall").fetchall() == [(7,)]


def test_connections_see_nothing_of_one_another(tmp_path):
    with connect(tmp_path, [], also=["cells"]) as one, connect(tmp_path, []) as other:
        one.execute("create table mine as select 1")
        for name in ("cells", "mine"):
            assert one.sql(f"from {name}").columns
            with pytest.raises(duckdb.CatalogException):
                other.sql(f"from {name}")
