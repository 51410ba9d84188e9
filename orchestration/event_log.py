"""Keeps Dagster's SQLite event log open during a command.

Left alone, Dagster connects, compiles its statement and syncs the disk anew for each event, and a study has
two events for each season, lead and asset. Dagster has no setting for this, so its storage is patched, but
only in the releases in which the patch has been tested.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import dagster as dg
import sqlalchemy
import sqlalchemy.event

_INDEX = "index"
_TESTED = ("1.13.",)
_PATCHED = ("run_connection", "index_connection", "has_table")


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    """Any other event log, such as PostgreSQL's or a later Dagster's, is left as it is. It is only slower."""
    storage: Any = instance.event_log_storage
    methods = (getattr(type(storage), name, None) for name in (*_PATCHED, "conn_string_for_shard"))
    is_known = type(storage).__name__ == "SqliteEventLogStorage" and all(map(callable, methods))
    if not (is_known and dg.__version__.startswith(_TESTED)):
        yield
        return
    files = _Files(storage)
    storage.run_connection, storage.index_connection = files.connection, files.connection
    storage.has_table = cache(storage.has_table)
    try:
        yield
    finally:
        for name in _PATCHED:
            delattr(storage, name)
        files.close(keep=())


class _Files:
    """The log has a file for each run, and an index. The index and the latest run's file stay open."""

    def __init__(self, storage: Any) -> None:
        self._create, self._address = storage.run_connection, storage.conn_string_for_shard
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._lock = threading.RLock()

    @contextmanager
    def connection(self, run_id: str = _INDEX) -> Iterator[sqlalchemy.Connection]:
        with self._lock:
            if run_id not in self._engines:
                self._open(run_id)
            with self._engines[run_id].begin() as connection:
                yield connection

    def close(self, keep: tuple[str, ...]) -> None:
        for name in self._engines.keys() - keep:
            self._engines.pop(name).dispose()

    def _open(self, name: str) -> None:
        if name != _INDEX:
            self.close(keep=(_INDEX,))
        # Dagster's own connection makes the tables.
        with self._create(name):
            pass
        self._engines[name] = sqlalchemy.create_engine(self._address(name), connect_args={"timeout": 30})
        # A power cut may then cost the last events, but not the file. Results have their own receipts.
        sqlalchemy.event.listen(
            self._engines[name], "connect", lambda con, _: con.execute("pragma synchronous = normal")
        )
