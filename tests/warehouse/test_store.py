import json
import shutil
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.models.forecasting import STORED_LEVELS
from rainhouse.studies.errors import InputError
from rainhouse.warehouse import catalogue
from rainhouse.warehouse.store import FORMAT, Warehouse
from rainhouse.warehouse.views import connect

UNIT = ("source", "rainfall")


def write_years(warehouse, years, mm):
    with warehouse.write(UNIT, str(mm)) as writer:
        for year in years:
            writer.add(
                "rainfall", {"cell_id": [1], "month": [date(year, 1, 1)], "mm": [mm]}, months=1, year=year
            )


def on_disk(warehouse):
    """As a reader of the bare Parquet files sees them."""
    table = pq.read_table(warehouse.path / "tables" / "rainfall").to_pydict()
    return sorted(zip(table["year"], table["mm"], strict=True))


@pytest.mark.parametrize("crash_at", range(6))
def test_a_write_cut_off_at_any_rename_is_afterwards_whole_or_absent(tmp_path, monkeypatch, crash_at):
    warehouse, rename, calls = Warehouse(tmp_path), Path.replace, iter(range(100))

    def crashing(self, target):
        if next(calls) == crash_at:
            raise KeyboardInterrupt
        return rename(self, target)

    with warehouse.locked(print):
        write_years(warehouse, [2000, 2001], 1.0)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", crashing)
            write_years(warehouse, [2001, 2002, 2003, 2004], 2.0)
    with warehouse.locked(print):
        old, new = [(2000, 1.0), (2001, 1.0)], [(year, 2.0) for year in range(2001, 2005)]
        expected = (old, "1.0") if crash_at == 0 else (new, "2.0")
        assert (on_disk(warehouse), warehouse.receipt(UNIT).fingerprint) == expected


@given(st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=8) | st.sampled_from(
    ["../../x", "a/b", "it's", "a=b", "%2F", "*", "NULL", "007", "..", "a+b"]))  # fmt: skip
def test_any_name_stays_text_and_inside_the_warehouse(tmp_path_factory, name):
    warehouse = Warehouse(tmp_path_factory.mktemp("names") / "w")
    with warehouse.locked(print), warehouse.write(("source", name), "") as writer:
        writer.add("indices", {"month": [date(2000, 1, 1)], "value": [1.0]}, name=name)
    assert [path.name for path in warehouse.path.parent.iterdir()] == ["w"]
    with connect(warehouse.path, warehouse.receipts()) as con:
        assert con.execute("select name from indices").fetchall() == [(name,)]


def test_nan_is_stored_as_null_and_equal_arrays_as_equal_bytes(tmp_path):
    warehouse, digests = Warehouse(tmp_path), set()
    with warehouse.locked(print):
        write_years(warehouse, [2000], np.nan)
        for _ in range(2):
            with warehouse.write(("fit",), "") as writer:
                writer.add_arrays("artefacts/fit.npz", {"a/b": np.arange(3.0)})
            digests.add(warehouse.receipt(("fit",)).digest)
    assert on_disk(warehouse) == [(2000, None)]
    assert len(digests) == 1
    assert warehouse.arrays("artefacts/fit.npz")["a/b"].tolist() == [0, 1, 2]


def test_a_moved_warehouse_opens_in_a_plain_client_and_its_linked_tables_in_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_MOST_ROWS_COPIED", 0)
    warehouse = Warehouse(tmp_path / "here")
    with warehouse.locked(print):
        write_years(warehouse, [2000], 5.0)
        with warehouse.write(("daily",), "") as writer:
            writer.add("rainfall_daily", {"cell_id": [1], "day": [date(2000, 1, 1)], "mm": [2.0]}, year=2000)
        catalogue.publish(warehouse, print)
    moved = Path(shutil.move(warehouse.path, tmp_path / "there"))
    with duckdb.connect(moved / "warehouse.duckdb", read_only=True) as con:
        assert con.execute("select mm from rainfall").fetchall() == [(5.0,)]
        assert con.execute("select quantile_levels()").fetchone()[0] == STORED_LEVELS.tolist()
    with catalogue.open_catalogue(moved) as con:
        assert con.execute("select mm from rainfall_daily").fetchall() == [(2.0,)]


def test_a_newer_format_is_refused_untouched(tmp_path):
    (tmp_path / "rainhouse.json").write_text(json.dumps({"format": FORMAT + 1}))
    for opening in (Warehouse(tmp_path).locked(print), catalogue.open_catalogue(tmp_path)):
        with pytest.raises(InputError, match="Upgrade Rainhouse"), opening:
            pass
    assert [path.name for path in tmp_path.iterdir()] == ["rainhouse.json"]


def test_a_parent_folder_that_looks_like_a_partition_is_refused_and_not_read_as_one(tmp_path):
    with pytest.raises(InputError, match="'year=1999' would be read as a column"):
        connect(tmp_path / "year=1999" / "warehouse", [])
