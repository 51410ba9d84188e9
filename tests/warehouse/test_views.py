"""A connection to some cells reads their files only, and loses no row by it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.views import connect, frame

FILES = [[1, 2, 3], [4, 6], [5, 9], [12, None]]


def write(folder, files):
    warehouse = Warehouse(folder)
    with warehouse.locked(print), warehouse.write(("terms",), "") as writer:
        for ids in files:
            writer.add("model_terms", {"cell_id": ids}, model="mlr", season="OND", lead=1)
            writer.flush()
    return warehouse


def cells_within(warehouse, cells):
    with connect(warehouse.path, warehouse.receipts(), cells=cells) as con:
        return frame(con, "from model_terms order by cell_id")["cell_id"].to_list()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write(tmp_path_factory.mktemp("views"), FILES)


@given(st.integers(0, 13), st.integers(0, 6))
def test_it_has_the_rows_of_its_cells_and_those_of_no_cell(written, first, more):
    expected = [cell for cell in (1, 2, 3, 4, 5, 6, 9, 12) if first <= cell <= first + more]
    assert cells_within(written, (first, first + more)) == [*expected, None]


def test_other_cells_files_are_not_opened_again(tmp_path):
    warehouse = write(tmp_path, FILES[:2])
    assert cells_within(warehouse, (4, 9)) == [4, 6]
    next(tmp_path.rglob("*-0.parquet")).write_bytes(b"spoilt")
    assert cells_within(warehouse, (4, 9)) == [4, 6]
    assert cells_within(warehouse, (20, 30)) == []


def test_a_file_that_is_replaced_is_looked_at_anew(tmp_path):
    assert cells_within(write(tmp_path, [[1], [5]]), (5, 6)) == [5]
    assert cells_within(write(tmp_path, [[6], [1]]), (5, 6)) == [6]
