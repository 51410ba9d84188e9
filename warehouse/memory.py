"""A store whose tables stay in memory, so that the steps can run with no folder."""

import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from .receipts import Receipt, Unit
from .tables import TABLES
from .views import OFFLINE, Connection, within
from .writer import Rows, Writer, conform


class MemoryWriter(Writer):
    packs = False

    def __init__(self, unit: Unit) -> None:
        super().__init__(Path(), unit)
        self.tables: dict[str, list[pa.Table]] = {}
        self.arrays: dict[str, dict[str, np.ndarray]] = {}

    def add(self, name: str, rows: Rows, /, **constants: object) -> None:
        self.tables.setdefault(name, []).append(conform(TABLES[name], rows, constants))

    def add_arrays(self, path: str, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays[path] = dict(arrays)

    def for_tile(self, number: int) -> "MemoryWriter":
        return MemoryWriter(self._unit)

    def absorb(self, tile: Writer) -> None:
        assert isinstance(tile, MemoryWriter)
        for name, parts in tile.tables.items():
            self.tables.setdefault(name, []).extend(parts)
        self.arrays |= tile.arrays

    def finish(self, fingerprint: str) -> Receipt:
        rows = {name: sum(map(len, parts)) for name, parts in self.tables.items()}
        # Each unit is written once, so a random word does the job of its contents' hash.
        files = dict.fromkeys([*self.tables, *self.arrays], uuid.uuid4().hex)
        return Receipt(self._unit, fingerprint, files, rows, self.info)


class Memory:
    """A `store.Store` that lasts for one call."""

    def __init__(self) -> None:
        self._receipts: dict[Unit, Receipt] = {}
        self._written: dict[Unit, MemoryWriter] = {}
        self._database = duckdb.connect(config=OFFLINE | {"temp_directory": ""})

    def receipt(self, unit: Unit) -> Receipt | None:
        return self._receipts.get(unit)

    def receipts(self, *prefix: str) -> list[Receipt]:
        return [receipt for unit, receipt in self._receipts.items() if unit[: len(prefix)] == prefix]

    @contextmanager
    def write(self, unit: Unit, fingerprint: str) -> Iterator[Writer]:
        writer = MemoryWriter(unit)
        yield writer
        self._written[unit], self._receipts[unit] = writer, writer.finish(fingerprint)

    def arrays(self, path: str) -> dict[str, np.ndarray]:
        return next(writer.arrays[path] for writer in self._written.values() if path in writer.arrays)

    def hash_input(self, path: Path) -> str:
        """Nothing is kept from one call to the next, so nothing can be out of date."""
        return path.name

    def connect(
        self,
        receipts: Iterable[Receipt],
        *,
        also: Iterable[str],
        only: Collection[str],
        cells: tuple[int, int] | None,
        threaded: bool,
    ) -> Connection:
        tables: dict[str, list[pa.Table]] = {name: [] for name in also}
        for receipt in receipts:
            for name, parts in self._written[receipt.unit].tables.items():
                tables.setdefault(name, []).extend(parts)
        con = self._database.cursor()
        con.execute("set enable_progress_bar = false")
        for name in (name for name in tables if name in only):
            table, parts = TABLES[name], tables[name]
            con.register(f"stored_{name}", pa.concat_tables([table.arrow.empty_table(), *parts]))
            columns = ", ".join(f'{column.sql} as "{column.name}"' for column in table.columns)
            con.execute(
                f'create temp view "{name}" as {within(table, f"select {columns} from stored_{name}", cells)}'
            )
        return con
