"""Files that another program holds open: nothing is lost, and the message says what to do."""

import os
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from gauge_study import ocean, write_gauge_study, write_ocean
from studies_on_disk import redone, sql

from rainhouse.orchestration.cli.failures import explained
from rainhouse.products.output import replacing
from rainhouse.studies import paths
from rainhouse.studies.errors import InputError, MachineError
from rainhouse.warehouse import catalogue, held
from rainhouse.warehouse.repair import damage, repair
from rainhouse.warehouse.store import Warehouse
from rainhouse.warehouse.views import connect

RAIN, EXPORTS = ("source", "rainfall"), ("exports", "2020-01")


@pytest.fixture
def warehouse(tmp_path):
    warehouse = Warehouse(tmp_path / "João")
    with warehouse.locked(print):
        yield warehouse


def write_rain(warehouse, mm, years=(2000, 2001)):
    with warehouse.write(RAIN, str(mm)) as writer:
        for year in years:
            rows = {"cell_id": [1], "month": [date(year, 1, 1)], "mm": [mm]}
            writer.add("rainfall", rows, months=1, year=year)


def stored_rain(warehouse):
    with connect(warehouse.path, warehouse.receipts()) as con:
        return [mm for (mm,) in con.execute("select mm from rainfall").fetchall()]


def published_rain(warehouse):
    return set(sql(warehouse.path, "select mm from rainfall")["mm"])


def export(warehouse, text):
    with warehouse.write(EXPORTS, text) as writer:
        for name in ("forecasts.csv", "forecasts.tsv"):
            writer.add_file(f"bulletins/{name}", lambda file: file.write_text(text))
    return " ".join(writer.info.get("warnings", []))


def exported(warehouse):
    files = (warehouse.path / "bulletins").iterdir()
    return {file.name.removeprefix("forecasts."): file.read_text() for file in files}


def test_an_open_export_stays_and_the_new_one_waits_beside_it(warehouse, hold):
    export(warehouse, "a")
    with hold(warehouse.path / "bulletins/forecasts.csv"):
        assert export(warehouse, "a") == ""
        assert warehouse.receipt(EXPORTS).fingerprint == "a"
        assert "new results are in forecasts.next.csv. Close it" in export(warehouse, "b")
        assert exported(warehouse) == {"csv": "a", "next.csv": "b", "tsv": "b"}
        with hold(warehouse.path / "bulletins/forecasts.next.csv"):
            assert "forecasts.next2.csv" in export(warehouse, "c")
        assert exported(warehouse) == {"csv": "a", "next.csv": "b", "next2.csv": "c", "tsv": "c"}
        assert (damage(warehouse), warehouse.receipt(EXPORTS).fingerprint) == ({}, "")
    assert export(warehouse, "c") == ""
    assert exported(warehouse) == {"csv": "c", "tsv": "c"}


def test_an_export_that_was_edited_and_is_still_open_stops_no_run(warehouse, hold):
    export(warehouse, "a")
    file = warehouse.path / "bulletins/forecasts.csv"
    file.write_text("mine")
    with hold(file):
        repair(warehouse, print)
        export(warehouse, "a")
    assert file.read_text() == "mine"


@pytest.mark.parametrize("years", [(2000, 2001), (2000,)])
def test_a_table_with_an_open_file_changes_wholly_or_not_at_all(warehouse, hold, monkeypatch, years):
    monkeypatch.setattr(held, "_SECONDS_TO_WAIT", 0)
    write_rain(warehouse, 1.0)
    with hold(warehouse.path / max(warehouse.receipt(RAIN).files)):
        with pytest.raises(MachineError, match=r"year=2001.* is open in another program"):
            write_rain(warehouse, 2.0, years)
        assert (stored_rain(warehouse), damage(warehouse)) == ([1, 1], {})
        assert list(warehouse.path.glob(".staging/*")) == []
    write_rain(warehouse, 2.0, years)
    assert stored_rain(warehouse) == [2] * len(years)


def test_a_run_goes_on_once_the_table_s_file_is_closed(tmp_path, hold):
    warehouse, client, said = Warehouse(tmp_path), ExitStack(), []
    with warehouse.locked(lambda line: (said.append(line), client.close())), client:
        write_rain(warehouse, 1.0)
        client.enter_context(hold(file := tmp_path / max(warehouse.receipt(RAIN).files)))
        write_rain(warehouse, 2.0)
    assert stored_rain(warehouse) == [2, 2]
    assert said == [f"Waiting for another program to close {file}"]


def test_a_file_opened_after_the_point_of_no_return_is_replaced_by_the_next_run(
    tmp_path, hold, monkeypatch, capsys
):
    monkeypatch.setattr(paths, "is_held", lambda file: False)
    monkeypatch.setattr(paths.patiently, "__defaults__", (0,))
    warehouse = Warehouse(tmp_path)
    with warehouse.locked(print):
        write_rain(warehouse, 1.0)
        with hold(tmp_path / max(warehouse.receipt(RAIN).files)), pytest.raises(SystemExit), explained():
            write_rain(warehouse, 2.0)
    assert "rainfall-0.parquet is open in another program" in capsys.readouterr().err
    with warehouse.locked(print):
        assert (stored_rain(warehouse), damage(warehouse)) == ([2, 2], {})


def test_readers_see_new_results_while_the_catalogue_and_its_successor_are_open(warehouse, hold):
    def publish(mm):
        write_rain(warehouse, mm)
        warnings = []
        catalogue.publish(warehouse, warnings.append)
        assert published_rain(warehouse) == {mm}
        assert not catalogue.is_damaged(warehouse)
        return " ".join(warnings)

    waiting = warehouse.path / "warehouse.next.duckdb"
    publish(1.0)
    with hold(warehouse.path / "warehouse.duckdb"):
        assert "The new results are in warehouse.next.duckdb" in publish(2.0)
        with hold(waiting):
            assert "So is warehouse.next.duckdb" in publish(3.0)
    with hold(waiting):
        assert publish(4.0) == ""
    publish(5.0)
    assert catalogue.is_current(warehouse)
    assert not waiting.exists()


def test_a_client_that_lets_nobody_read_the_catalogue_stops_no_run(warehouse, hold, monkeypatch):
    write_rain(warehouse, 1.0)
    catalogue.publish(warehouse, print)
    file, opening = warehouse.path / "warehouse.duckdb", Path.open

    def refusing(self, *arguments, **options):
        if self == file:
            raise PermissionError(13, "Permission denied")
        return opening(self, *arguments, **options)

    with duckdb.connect(file) if os.name == "nt" else hold(file):
        if os.name != "nt":
            monkeypatch.setattr(Path, "open", refusing)
        assert published_rain(warehouse) == {1}
        assert not catalogue.is_damaged(warehouse)
        assert repair(warehouse, print) == []
        write_rain(warehouse, 2.0)
        catalogue.publish(warehouse, print)
        assert published_rain(warehouse) == {2}


def test_an_open_file_named_by_out_is_left_whole(tmp_path, hold, monkeypatch):
    monkeypatch.setattr(paths.patiently, "__defaults__", (0,))
    out = tmp_path / "forecasts.xlsx"
    out.write_text("old")
    with hold(out), pytest.raises(InputError, match="Close it"), replacing(out) as partial:
        partial.write_text("new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(out, "old")]


@pytest.mark.slow
def test_a_month_is_issued_again_while_its_export_and_the_catalogue_are_open(tmp_path, hold):
    study, issue = write_gauge_study(tmp_path), ("issue", "--month", "2019-09", "--publish")
    study.do(*issue)
    file = study.warehouse / "bulletins/2019-09/forecasts.csv"
    old = file.read_bytes()
    write_ocean(tmp_path, ocean(1))
    with hold(file), hold(study.warehouse / "warehouse.duckdb"):
        assert "The new results are in forecasts.next.csv" in study.do(*issue).err
    new = file.with_stem("forecasts.next").read_bytes()
    assert file.read_bytes() == old != new
    assert len(redone(study.do(*issue))) == 1
    assert file.read_bytes() == new
    assert list(study.warehouse.rglob("*.next*")) == []
    chances = study.sql("select p_above from forecasts where model = 'mlr'")["p_above"]
    assert sorted(pd.read_csv(file).query("model == 'mlr'").p_above) == pytest.approx(
        sorted(chances), abs=1e-3
    )
