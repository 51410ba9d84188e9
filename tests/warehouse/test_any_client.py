"""Queries give the same rows whatever DuckDB's optimisers do, and however the warehouse is opened."""

import re
import shutil
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pytest
from bulletin_pages import Page

from rainhouse.models.forecasting import STORED_LEVELS
from rainhouse.orchestration.cli.querying import print_summary
from rainhouse.products.exports.forecasts import export_forecasts
from rainhouse.studies.months import month_number
from rainhouse.studies.study import load_study
from rainhouse.warehouse import catalogue
from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.tables import VIEWS
from rainhouse.warehouse.views import connect, literal

pytestmark = pytest.mark.slow

# Without these, a join of two tables would make every pair of their rows.
KEPT = ("filter_pushdown", "unused_columns")
WINDOW = "select distinct count(*) over (partition by region) from threshold_hindcasts where model = 'mlr'"


@pytest.fixture
def linked(tmp_path, monkeypatch):
    """A warehouse whose tables are views of their files, with three years of each of two models."""
    monkeypatch.setattr(catalogue, "_MOST_ROWS_COPIED", 0)
    warehouse, years = Warehouse(tmp_path), [2000, 2001, 2002]
    rows = {"year": years, "target_start": [date(year, 10, 1) for year in years]}
    with warehouse.locked(print):
        with warehouse.write(("thresholds",), "") as writer:
            for model in ("mlr", "cca"):
                labels = {"season": "OND", "lead": 1, "threshold": "dry", "region": "all", "side": "below"}
                writer.add("threshold_hindcasts", rows, model=model, **labels)
        catalogue.publish(warehouse, print)
    return warehouse


def attached(warehouse):
    return duckdb.connect().execute(f"attach {literal(warehouse.path / 'warehouse.duckdb')} as w (read_only)")


def test_a_window_sees_only_the_folders_that_were_asked_for(linked):
    for opening in (
        catalogue.open_catalogue(linked.path),
        connect(linked.path, linked.receipts()),
        duckdb.connect(linked.path / "warehouse.duckdb", read_only=True),
    ):
        with opening as con:
            assert con.sql(WINDOW).fetchall() == [(3,)]
    assert attached(linked).sql(WINDOW.replace("from ", "from w.")).fetchall() == [(3,)]


def test_macros_and_views_work_in_an_attached_warehouse(linked):
    con, quantiles = attached(linked), 10 + 100 * STORED_LEVELS**2
    for amount in np.linspace(1, 120, 60):
        sql = "select w.chance_below($q, $x), w.chance_above($q, $x), w.quantile_mm($q, $x / 120)"
        below = np.interp(amount, quantiles, STORED_LEVELS)
        expected = (below, 1 - below, np.interp(amount / 120, STORED_LEVELS, quantiles))
        assert con.execute(sql, {"q": list(quantiles), "x": amount}).fetchall() == [pytest.approx(expected)]
    assert con.sql("select w.tercile_of(5, 1, 2), w.value_of_acting(3, 0, 0, 7, 0.2)").fetchall() == [(2, 1)]
    for name in (name for name, view in VIEWS.items() if not view.macros):
        assert con.sql(f"from w.{name}").fetchall() == []


class Twice:
    """A connection that first runs each SELECT with the optimisers off and on, and compares the rows."""

    def __init__(self, con, checked):
        self.con, self.checked = con, checked
        names = [name for (name,) in con.sql("from duckdb_optimizers()").fetchall()]
        self.off = ",".join(name for name in names if name not in KEPT)

    def __getattr__(self, name):
        return getattr(self.con, name)

    def rows(self, sql, params, disabled):
        self.con.execute(f"set disabled_optimizers = '{disabled}'")
        rows = map(repr, self.con.execute(sql, params).fetchall())
        # Sums are added in another order.
        return sorted(
            re.sub(r"-?\d+\.\d+(e-?\d+)?", lambda x: f"{round(float(x[0]), 5) + 0}", r) for r in rows
        )

    def check(self, sql, params):
        kinds = [statement.type for statement in self.con.extract_statements(sql)]
        if kinds == [duckdb.StatementType.SELECT] and sql not in self.checked:
            assert self.rows(sql, params, self.off) == self.rows(sql, params, ""), sql
            self.checked.add(sql)

    def sql(self, sql, params=None):
        self.check(sql, params)
        return self.con.sql(sql, params=params)

    def execute(self, sql, params=None):
        self.check(sql, params)
        return self.con.execute(sql, params)


def test_our_own_queries_give_the_same_rows_with_the_optimisers_on_and_off(
    demo_warehouse, tmp_path, monkeypatch
):
    # Without its catalogue, a warehouse is read from its Parquet files alone.
    copy = shutil.copytree(demo_warehouse, tmp_path / "copy", ignore=shutil.ignore_patterns("*.duckdb"))
    for receipt in Warehouse(copy).receipts():
        if {"auto", "calibrated", "cca", "coupled", "eof_lasso", "mnlr", "stepwise"} & set(receipt.unit):
            Warehouse(copy).receipt_path(receipt.unit).unlink()
    study, checked, attach = load_study(demo_warehouse / "inputs" / "study.toml"), set(), catalogue._attach
    monkeypatch.setattr(catalogue, "_attach", lambda file: Twice(attach(file), checked))

    page = Page(study, copy, tmp_path, interactive=True)
    export_forecasts(study, copy, tmp_path / "issue.nc", month=month_number(2024, 9), form="netcdf")
    for tasks in (1, 100):
        print_summary(copy, tasks)
    manual = "".join(file.read_text("utf-8") for file in (Path(__file__).parents[2] / "docs").glob("*/*.md"))
    with catalogue.open_catalogue(copy) as con:
        for sql in re.findall(r"```sql\n(.*?)```", manual, re.S):
            con.check(sql, None)
        for name, view in VIEWS.items():
            if not view.macros:
                columns = con.con.table(name).columns
                wanted = {"model": "'mlr'", "season": "'OND'", "cell_id": "(select min(cell_id) from cells)"}
                where = [f"{column} = {value}" for column, value in wanted.items() if column in columns]
                con.check(f"from {name} where {' and '.join(where) or 'true'}", None)

    assert len(checked) > 100
    charts = [words for title, words in page.figures if title.startswith("drought,")]
    assert charts and all("1985" in words for words in charts)
