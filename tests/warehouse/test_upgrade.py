"""After an upgrade from format 2, nothing is refitted and no forecast loses its skill.

`release-0.2.1.zip` is the synthetic study of two gauges with `mlr`, `auto` and a threshold, as that release
ran it and issued it for September 2019.
"""

import shutil
import zipfile
from pathlib import Path

import polars as pl
import pytest
from studies_on_disk import OnDisk, command, redone, sql

from rainhouse.assets.receipts.versions import same_version

pytestmark = pytest.mark.slow


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("stored") / "release-0.2.1.zip") as archive:
        archive.extractall(tmp_path / "warehouse")
    shutil.copytree(tmp_path / "warehouse" / "inputs", tmp_path, dirs_exist_ok=True)
    return OnDisk(tmp_path)


def refitted(outcome):
    return {
        unit.split()[1]
        for unit in redone(outcome)
        if unit.split()[0].endswith(("fits", "hindcasts")) and not unit.startswith("threshold")
    }


def test_a_run_refits_nothing_and_unverifies_nothing(released, tmp_path):
    before = shutil.copytree(released.warehouse, tmp_path / "before")
    assert refitted(released.do("run")) == set()
    assert released.sql("from unverified_issues").is_empty()
    query = "from hindcasts order by all"
    assert released.sql(query).equals(sql(before, query))


def test_a_model_whose_settings_changed_before_the_upgrade_is_refitted(released):
    released.edit("[models.mlr]", "[models.mlr]\nmonths = 2")
    assert refitted(released.do("run")) == {"mlr"}


def test_a_hash_of_source_text_stands_for_first_versions_only():
    old = "0123456789abcdef"
    assert same_version(old, "1.1") and same_version("1.1(1.1, 1.1)", old)
    for other in ("1.2", "2.1", "1.11", "1.1(1.1, 1.2)", "1.analogues-1", "fedcba9876543210"):
        assert not same_version(old, other)


def test_diff_names_the_table_the_column_and_the_size_of_a_change(released, tmp_path):
    other = shutil.copytree(released.warehouse, tmp_path / "other")
    assert command("diff", released.warehouse, other).status == 0
    (file,) = (other / "tables" / "skill" / "model=mlr" / "season=OND").rglob("*.parquet")
    rows = pl.read_parquet(file)
    changed = pl.col("value") + pl.when(metric="rpss").then(0.25).otherwise(1e-9)
    rows.with_columns(changed).filter(pl.col("metric") != "mae").write_parquet(file)
    outcome = command("diff", released.warehouse, other, "--format", "csv")
    found = pl.read_csv(outcome.out.encode()).rows()
    regions = rows["region"].n_unique()
    assert outcome.status == 1
    assert found == [
        ("skill", "only in the first", regions, None, "mae"),
        ("skill", "value differs", regions, pytest.approx(0.25), "rpss"),
    ]
