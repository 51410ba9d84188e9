import sqlite3

import pytest

from rainhouse.orchestration.instance import dagster_home
from rainhouse.warehouse.store import Warehouse

pytestmark = pytest.mark.slow


def test_a_full_disk_sets_no_history_aside_and_real_damage_never_deletes_an_earlier_one(
    tmp_path, monkeypatch
):
    warehouse, warnings = Warehouse(tmp_path), []
    home = dagster_home(warehouse, warnings.append)
    (home / "mark").write_text("first")

    def full(*_, **__):
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorcode = sqlite3.SQLITE_IOERR_SHMSIZE
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", full)
        dagster_home(warehouse, warnings.append)
    assert (warnings, (home / "mark").read_text()) == ([], "first")

    for mark in ("second", "third"):
        (home / "history" / "runs.db").write_bytes(b"not a database" * 100)
        dagster_home(warehouse, warnings.append)
        (home / "mark").write_text(mark)
    assert [file.read_text() for file in sorted(tmp_path.glob("dagster.damaged*/mark"))] == [
        "first",
        "second",
    ]
