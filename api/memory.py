"""A project whose tables stay in memory, so that the pipeline's steps run with no folder and no Dagster."""

import uuid
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import duckdb
import numpy as np
import pyarrow as pa

from ..assets.resources.progress import Progress
from ..assets.resources.project import Project
from ..sources.formats.archives import Part
from ..studies.keys.sources import Source
from ..studies.study import Role, Study
from ..warehouse.receipts import Receipt, Unit
from ..warehouse.store import Warehouse
from ..warehouse.tables import TABLES
from ..warehouse.views import OFFLINE, Connection, within
from ..warehouse.writer import Rows, Writer, conform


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


class MemoryWarehouse(Warehouse):
    def __init__(self) -> None:
        self.path = Path("memory")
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

    def connect(
        self, units: Iterable[Unit], also: Iterable[str], only: Collection[str], cells: tuple[int, int] | None
    ) -> Connection:
        """As `warehouse.views.connect`."""
        tables: dict[str, list[pa.Table]] = {name: [] for name in also}
        for unit in dict.fromkeys(units):
            for name, parts in self._written[unit].tables.items():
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


class Warnings(Progress):
    """A function call is silent, but for Python's warnings and, on a terminal, a progress bar."""

    def say(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


class MemoryProject(Project):
    """`parts` holds the data of each source, by the label that stands as its `path`."""

    def __init__(self, study: Study, model: str, parts: Mapping[str, Part]) -> None:
        super().__init__(study, chosen=[model], refresh=False)
        self.warehouse = self._tables = MemoryWarehouse()
        self.chosen = {model: self.models[model]}
        self.progress = Warnings()
        self._parts = parts

    def connect(
        self,
        *units: Unit,
        also: Iterable[str] = (),
        only: Collection[str] = TABLES,
        cells: tuple[int, int] | None = None,
    ) -> Connection:
        return self._tables.connect(units, also, only, cells)

    def files(self, source: Source, role: Role, name: str) -> list[Path]:
        # Every reader takes a `Part` where it takes a path.
        return cast(list[Path], [self._parts[path] for path in source.path])

    def hash_input(self, path: Path) -> str:
        """Nothing is kept from one call to the next, so nothing can be out of date."""
        return str(path)
