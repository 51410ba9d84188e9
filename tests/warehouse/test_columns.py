"""Columns that are computed, or that older files lack."""

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rainhouse.warehouse.schema import Column, Table
from rainhouse.warehouse.views import select_from

TABLE = Table(
    "t",
    "",
    (
        Column("mm", "DOUBLE", ""),
        Column("value", "DOUBLE", "", fallback="mm"),
        Column("unit", "VARCHAR", "", optional=True),
        Column("inches", "DOUBLE", "", computed="mm / 25.4"),
    ),
)
FILES = {"old": {"mm": [254.0]}, "new": {"mm": [None, 127.0], "value": [3.0, None], "unit": ["days", None]}}
ROWS = {"old": [(254, 254, None, 10)], "new": [(None, 3, "days", None), (127, 127, None, 5)]}


@pytest.mark.parametrize("names", [[], ["old"], ["new"], ["old", "new"], ["new", "old"]])
def test_files_of_any_age_read_as_one_table(tmp_path, names):
    for name in names:
        pq.write_table(pa.table(FILES[name]), tmp_path / name)
    rows = duckdb.sql(select_from(TABLE, [tmp_path / name for name in names]))
    assert rows.columns == ["mm", "value", "unit", "inches"]
    assert rows.fetchall() == [row for name in names for row in ROWS[name]]


def test_a_computed_column_is_not_written():
    assert TABLE.arrow.names == ["mm", "value", "unit"]
