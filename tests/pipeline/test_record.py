"""Issued forecasts outlive lost files and changed places. Set RAINHOUSE_DAMAGE=all to damage every file."""

import json
import os
import random
import shutil

import pytest
from gauge_study import rain, write_rain
from studies_on_disk import OnDisk, redone

pytestmark = pytest.mark.slow

ISSUED = "from forecast_versions where issued = '2019-09-01' order by all"
RESULTS = ("forecast_versions", "issuances", "issued_cells", "hindcasts", "skill", "unverified_issues")
RECEIPT, COPY = "receipts/forecast+2019-09+mlr+1.json", "record/forecast+2019-09+mlr+1.zip"
PARQUET = "tables/forecast_versions/*/model=mlr/*/*"


def delete(study, *patterns):
    for pattern in patterns:
        (path,) = study.warehouse.glob(pattern)
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def revise_rain(study):
    table = rain(0)
    table.loc[table["date"] == "2000-10-01", "rain"] += 20
    write_rain(study.folder, table)


def test_any_file_that_is_lost_or_cut_is_mended_by_the_next_run(issued, tmp_path):
    issued.do("issue", "--month", "2019-09", "--publish")
    files = sorted(
        path.relative_to(issued.warehouse) for path in issued.warehouse.rglob("*") if path.is_file()
    )
    rng = random.Random(0)
    faults = [(file, rng.random() < 0.5) for file in files]
    if os.environ.get("RAINHOUSE_DAMAGE") != "all":
        # One of each folder, so that the sample is not all receipts and years of rain.
        rng.shuffle(faults)
        faults = list({file.parts[0]: (file, cut) for file, cut in faults}.values())
    expected = {table: issued.sql(f"from {table} order by all") for table in RESULTS}
    for file, cut in faults:
        copy = OnDisk(shutil.copytree(issued.folder, tmp_path / "copy"))
        path = copy.warehouse / file
        os.truncate(path, path.stat().st_size // 2) if cut else path.unlink()
        copy.do("run", *["--force"] * (file.parts[0] == "dagster"))
        for table, rows in expected.items():
            assert copy.sql(f"from {table} order by all").equals(rows), (file, cut, table)
        assert json.loads(copy.attempt("status", "--format", "json").out)["damaged"] == [], (file, cut)
        assert path.is_file() or file.parts[0] in ("dagster", "receipts", ".lock"), (file, cut)
        shutil.rmtree(copy.folder)


@pytest.mark.parametrize(
    ("lost", "source"),
    [
        (["tables", "receipts", "warehouse.duckdb"], "its second copy"),
        ([PARQUET, COPY], "the catalogue"),
        ([RECEIPT, COPY, "warehouse.duckdb"], "the forecast's own files"),
    ],
)
def test_a_forecast_is_restored_from_what_is_left_and_never_overwritten(issued, lost, source):
    before = issued.sql(ISSUED)
    delete(issued, *lost)
    revise_rain(issued)
    assert f"restored from {source}" in issued.do("issue", "--month", "2019-09").err
    assert issued.sql(ISSUED).filter(version=1).equals(before)
    assert set(issued.sql(ISSUED)["version"]) == {1, 2}
    assert (issued.warehouse / COPY).is_file()


def test_a_forecast_that_is_lost_for_good_is_named_blocks_nothing_and_keeps_its_number(issued):
    delete(issued, PARQUET, COPY, "warehouse.duckdb")
    outcome = issued.do("issue", "--month", "2019-09", "--models", "mlr", "--offline")
    assert "version=1/forecast" in outcome.err.replace("\\", "/")
    revise_rain(issued)
    issued.do("issue", "--month", "2019-09")
    assert set(issued.sql(ISSUED).filter(model="mlr")["version"]) == {2}
    assert json.loads(issued.attempt("status", "--format", "json").out)["damaged"]


def test_a_changed_byte_is_noticed_and_an_issue_makes_damaged_hindcasts_again(issued):
    before = issued.sql("from hindcasts order by all")
    (file,) = issued.warehouse.glob("tables/hindcasts/model=mlr/*/*/*")
    stored = bytearray(file.read_bytes())
    stored[200] ^= 1
    file.write_bytes(stored)
    assert "hindcasts mlr OND 1" in redone(issued.do("issue", "--month", "2019-09"))
    assert issued.sql("from hindcasts order by all").equals(before)


def test_a_renamed_station_keeps_its_forecast_which_is_verified(issued, tmp_path):
    write_rain(issued.folder, rain(0).replace("Upper", "Upper Airport"))
    issued.do("run")
    issued.do("export", "--month", "2019-09", "--format", "csv", "--out", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8").count(",Upper,") == 2
    fell = rain(0).query("station == 'Upper' and '2019-10' <= date <= '2019-12'")["rain"].sum()
    query = (
        "select observed_mm from forecast_outcomes join cells using (cell_id) where name = 'Upper Airport'"
    )
    assert issued.sql(query)["observed_mm"].to_list() == pytest.approx([fell, fell])


def test_a_station_that_has_gone_is_named(issued):
    write_rain(issued.folder, rain(0).query("station == 'Lower'"))
    assert "Upper" in next(line for line in issued.do("run").err.splitlines() if "cannot be verified" in line)
