"""The summary that spares most runs the loading of Great Expectations clears no table that it would fail."""

from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainhouse.assets.steps.inputs import expectations
from rainhouse.warehouse.tables import TABLES

SCHEMA = {"cell_id": pl.Int64, "month": pl.Date, "months": pl.Int32, "mm": pl.Float64, "year": pl.Int32}
ROW = st.tuples(
    st.sampled_from([1, 2, 3, 4, None]),
    st.sampled_from([date(2001, month, 1) for month in (1, 2, 3)]),
    st.just(1),
    st.sampled_from([0.0, 5.0, 30_000.0, None, -0.1, 30_001.0]),
    st.just(2001),
)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(ROW, min_size=1, max_size=4), st.booleans())
def test_the_summary_suspects_every_rule_that_great_expectations_finds_broken(values, in_order):
    table, rows = TABLES["rainfall"], pl.DataFrame(values, SCHEMA, orient="row")
    rows = (rows.sort("month", "cell_id") if in_order else rows).select(
        column.name for column in table.columns
    )
    summary = expectations.summary_of(rows, table)
    for rule in expectations._rules(table, len(rows), "mm"):
        assert bool(rule.may_break(summary)) == (not expectations._judge(rows, rule)[0]), rule.words
