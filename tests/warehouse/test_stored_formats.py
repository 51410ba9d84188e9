"""A warehouse of every released format opens whole. The archives are never made again.

`format-1.zip` is the synthetic demo, cut to a few cells and test years, after `rainhouse run` and
`rainhouse issue --month 2024-09`. Its `inputs/` hold the study, and `expected.json` each table's rows
and the sums of its columns as that release read them. `format-2.zip` is the same with `auto` and a threshold,
and `format-3.zip` has scenarios too.
"""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
from studies_on_disk import command, sql

from rainhouse.warehouse.catalogue import open_catalogue
from rainhouse.warehouse.store import FORMAT
from rainhouse.warehouse.views import frame

pytestmark = pytest.mark.slow

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    with zipfile.ZipFile(STORED / f"format-{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.mark.parametrize("catalogue", ["kept", "lost"])
def test_every_table_and_column_is_there_with_its_values(stored, catalogue):
    if catalogue == "lost":
        (stored / "warehouse.duckdb").unlink()
    expected = json.loads((stored / "expected.json").read_text(encoding="utf-8"))
    with open_catalogue(stored) as con:
        for name, table in expected.items():
            rows = frame(con, f'from "{name}"')
            assert len(rows) == table["rows"], name
            assert set(table["columns"]) <= set(rows.columns), name
            assert {column: rows[column].sum() for column in table["sums"]} == pytest.approx(
                table["sums"], rel=1e-4
            ), name


def test_it_gives_a_bulletin_and_takes_a_new_issue_beside_the_old(stored):
    study, where = stored / "inputs" / "study.toml", ("--warehouse", stored)
    old = "from forecast_versions where issued = '2024-09-01' order by all"
    before = sql(stored, old)
    assert command("report", study, "--out", stored / "bulletin.html", *where).status == 0
    assert command("issue", study, "--month", "2024-02", *where).status == 0
    assert len(before) > 0
    assert sql(stored, old).equals(before)
    assert sql(stored, "select count(distinct issued) from forecasts").item() == 2
    assert json.loads((stored / "rainhouse.json").read_text(encoding="utf-8")) == {"format": FORMAT}

    # The old forecasts now have their places and a second copy, which alone brings them back.
    for folder in ("tables", "receipts"):
        shutil.rmtree(stored / folder)
    (stored / "warehouse.duckdb").unlink()
    assert command("issue", study, "--month", "2024-02", *where).status == 0
    assert sql(stored, old).equals(before)
    places = "select count(distinct cell_id) from issued_cells where issued = '2024-09-01'"
    assert sql(stored, places).item() == before["cell_id"].n_unique()
