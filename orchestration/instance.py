"""The Dagster instance that records a warehouse's runs, for the command line and the UI alike."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import dagster as dg

from ..studies import paths
from ..warehouse.receipts import hash_of
from ..warehouse.store import Warehouse
from .event_log import kept_open

_SETTINGS = Path(__file__).parent.parent / "dagster.yaml"
_DATABASES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")
COMMAND_LINE_TAG = "rainhouse/command_line"


def history_folder(warehouse: Warehouse) -> Path:
    """In the warehouse, unless that is on a network share: two computers there would spoil SQLite's files."""
    if not paths.is_on_a_share(warehouse.path):
        return warehouse.path / "dagster"
    local = Path(os.environ.get("LOCALAPPDATA") or Path.home())
    return local / "rainhouse" / hash_of(str(warehouse.path).lower())[:16] / "dagster"


def dagster_home(warehouse: Warehouse, warn: Callable[[str], None]) -> Path:
    """`DAGSTER_HOME` if it is set, and otherwise `history_folder`. The caller has locked the warehouse."""
    if shared := os.environ.get("DAGSTER_HOME"):
        return Path(shared).expanduser()
    home = history_folder(warehouse)
    if home.is_dir() and (damaged := [name for name in _DATABASES if not _is_whole(home / name)]):
        # A history that was set aside before is kept too.
        names = (f"dagster.damaged{f'.{number}' * (number > 1)}" for number in count(1))
        aside = next(folder for folder in map(home.with_name, names) if not folder.exists())
        home.rename(aside)
        warn(f"{home / damaged[0]} was lost or damaged. A new history of runs starts; the old is in {aside}.")
    if not home.is_dir():
        # Its databases are made elsewhere first, since a kill while they are made would spoil them.
        home.parent.mkdir(parents=True, exist_ok=True)
        inside = home.parent == warehouse.path
        with warehouse.scratch() if inside else tempfile.TemporaryDirectory(dir=home.parent) as scratch:
            folder = Path(scratch)
            (folder / "home").mkdir()
            shutil.copyfile(_SETTINGS, folder / "home" / "dagster.yaml")
            with dg.DagsterInstance.from_config(str(folder / "home")) as instance:
                instance.get_runs(limit=1)
                instance.all_asset_keys()
                instance.all_instigator_state()
            paths.patiently(lambda: (folder / "home").rename(home))
    settings, ours = home / "dagster.yaml", _SETTINGS.read_text(encoding="utf-8")
    found = settings.read_text(encoding="utf-8", errors="replace") if settings.is_file() else ""
    if found != ours and ours.startswith(found):
        settings.write_text(ours, encoding="utf-8")
    return home


@contextmanager
def open_instance(warehouse: Warehouse, warn: Callable[[str], None]) -> Iterator[dg.DagsterInstance]:
    """The caller holds the warehouse's lock, so a command-line run still marked as started has died."""
    # Dagster finds its settings by a glob, which misses them in a folder with brackets in its path.
    quiet = {"telemetry": {"enabled": False}}
    home = dagster_home(warehouse, warn)
    with dg.DagsterInstance.local_temp(str(home), overrides=quiet) as instance, kept_open(instance):
        unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
        own = {COMMAND_LINE_TAG: str(warehouse.path)}
        for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=own)):
            instance.report_run_failed(run, "The process of this run was stopped.")
        yield instance


def _is_whole(database: Path) -> bool:
    """A database that cannot be opened just now, as on a full disk or under a lock, is not damaged."""
    if not database.is_file():
        return False
    try:
        with closing(sqlite3.connect(database, timeout=30)) as con:
            has_tables = con.execute("select count(*) from sqlite_master").fetchone()[0] > 0
            return has_tables and con.execute("pragma quick_check(1)").fetchone() == ("ok",)
    except sqlite3.DatabaseError as error:
        return getattr(error, "sqlite_errorcode", 0) & 0xFF not in (
            sqlite3.SQLITE_CORRUPT,
            sqlite3.SQLITE_NOTADB,
        )
