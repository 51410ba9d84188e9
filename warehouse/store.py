"""Where steps keep their tables: the `Store`, and the warehouse folder, which is the store of a study."""

import json
import os
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from filelock import FileLock, Timeout

from ..studies import paths
from ..studies.errors import InputError
from ..studies.paths import patiently, require_short
from . import copies, held, slices
from .hashes import FILE as HASHES
from .hashes import Hashes
from .receipts import RECEIPT, Receipt, Unit, hash_file, sync, unit_name
from .views import Connection, connect
from .writer import SHORTER, Writer

FORMAT = 3
# The second is a copy, for when the first is lost.
_FORMAT_FILES = ("rainhouse.json", "record/rainhouse.json")
# Larger input files are hashed again only when their size or times change.
_ALWAYS_HASHED_BYTES = 20_000_000
# Every issue writes a path as long as this, so a folder that is too deep is refused before any work.
_USUAL_LONGEST = (
    ".staging/00000000/tables/forecast_versions/issued=2000-01-01/model=climatology/version=1/"
    "forecast+2000-01+climatology+1-0.parquet"
)


class Store(Protocol):
    """All that a step asks of the place where tables are kept: a `Warehouse`, or a `memory.Memory`."""

    def receipt(self, unit: Unit) -> Receipt | None:
        """The unit's receipt, if it has been written."""
        ...

    def receipts(self, *prefix: str) -> list[Receipt]:
        """The receipts of all units that begin with `prefix`."""
        ...

    def write(self, unit: Unit, fingerprint: str) -> AbstractContextManager[Writer]:
        """Replace what `unit` wrote before. If the block fails, nothing changes."""
        ...

    def connect(
        self,
        receipts: Iterable[Receipt],
        *,
        also: Iterable[str],
        only: Collection[str],
        cells: tuple[int, int] | None,
        threaded: bool,
    ) -> Connection:
        """A connection that sees the tables of these units, and no others. See `views.connect`."""
        ...

    def arrays(self, path: str) -> dict[str, np.ndarray]:
        """What a writer's `add_arrays` stored."""
        ...

    def hash_input(self, path: Path) -> str:
        """A word that changes whenever the input file does."""
        ...


class Warehouse:
    """A unit is written in a staging folder. Its receipt, written last, is the point of no return: after a
    crash, a staged unit with a receipt is moved into place, and one without is thrown away.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).absolute()
        self._staging = self.path / ".staging"
        self._lock = FileLock(self.path / ".lock")
        # While the lock is held nobody else writes, so each receipt is read, and its files are sought, once.
        self._known: dict[Unit, Receipt] | None = None
        self._whole: set[Unit] = set()
        self._say: Callable[[str], None] = lambda _message: None
        self.changes = 0
        """Rises whenever this object writes or removes a unit that has tables."""

    @staticmethod
    def is_at(path: Path) -> bool:
        return any((path / name).is_file() for name in _FORMAT_FILES)

    def format(self) -> int:
        """The format version. Raises `InputError` unless this is a warehouse that this release reads."""
        if not self.is_at(self.path):
            raise InputError(
                f"{self.path} is not a warehouse. Make one with `rainhouse run STUDY.toml`, "
                "or point --warehouse at the right folder."
            )
        # Format 1 kept no copy of its number, so a warehouse whose number cannot be read is taken for one.
        version = max(filter(None, (_read_format(self.path / name) for name in _FORMAT_FILES)), default=1)
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, and this release of Rainhouse reads up to format "
                f"{FORMAT}. Upgrade Rainhouse; the warehouse has not been touched."
            )
        return version

    def require(self) -> None:
        self.format()

    def set_format(self, version: int) -> None:
        for name in _FORMAT_FILES:
            if _read_format(self.path / name) != version:
                self.write_text(name, json.dumps({"format": version}) + "\n")

    def is_in_use(self) -> bool:
        """Whether a run holds the warehouse. The system frees the lock of one that has died."""
        try:
            with FileLock(self.path / ".lock", blocking=False) if self.is_at(self.path) else nullcontext():
                return False
        except Timeout:
            return True
        except OSError:
            return False

    @contextmanager
    def locked(self, say: Callable[[str], None]) -> Iterator[None]:
        """Be the only writer, creating the warehouse or finishing an interrupted write as needed."""
        require_short(self.path / _USUAL_LONGEST, SHORTER)
        if self.is_at(self.path):
            self.require()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.path} cannot be a warehouse: {error.strerror}. Give --warehouse another folder."
            ) from None
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            say(f"Waiting for another run to finish with {self.path}")
            self._lock.acquire()
        try:
            self._say = say
            self._recover()
            new = 1 if (self.path / "receipts").is_dir() else FORMAT
            self.set_format(self.format() if self.is_at(self.path) else new)
            self._known = {receipt.unit: receipt for receipt in self.receipts()}
            # In a warehouse that was moved to a deeper folder, such a file would pass for lost.
            files = (name for receipt in self._known.values() for name in receipt.files)
            require_short(self.path / max(files, key=len, default=""), SHORTER)
            yield
        finally:
            self._known, self._whole = None, set()
            self._lock.release()

    def receipt(self, unit: Unit) -> Receipt | None:
        """The unit's receipt, if it has been written and its files are all there."""
        receipt = Receipt.read(self.receipt_path(unit)) if self._known is None else self._known.get(unit)
        if receipt is None or unit in self._whole:
            return receipt
        if not all((self.path / file).is_file() for file in receipt.files):
            return None
        if self._known is not None:
            self._whole.add(unit)
        return receipt

    def receipts(self, *prefix: str) -> list[Receipt]:
        """The receipts of all units that begin with `prefix`, in order."""
        if self._known is None:
            found = map(Receipt.read, (self.path / "receipts").glob(f"{unit_name(prefix)}*.json"))
        else:
            found = list(self._known.values())
        own = (receipt for receipt in found if receipt and receipt.unit[: len(prefix)] == prefix)
        return sorted(own, key=lambda receipt: receipt.unit)

    def take_note_of(self, receipts: Iterable[Receipt]) -> None:
        """Between the holder of the lock and its workers: the other has read or written these receipts."""
        self._known = (self._known or {}) | {receipt.unit: receipt for receipt in receipts}
        self.changes += 1

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder on the warehouse's own disk, from which a rename is atomic."""
        folder = self._staging / uuid.uuid4().hex[:8]
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            if not (folder / RECEIPT).exists():
                shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def write(self, unit: Unit, fingerprint: str) -> Iterator[Writer]:
        """Replace what `unit` wrote before. If the block fails, nothing changes. The record is kept twice."""
        with self.scratch() as folder:
            writer = Writer(folder, unit)
            yield writer
            receipt = writer.finish(fingerprint)
            if unit[0] in slices.KINDS and (old := Receipt.read(self.receipt_path(unit))):
                receipt = slices.with_history(old, self.path, receipt, folder)
            self.commit(folder, receipt)
        if unit[0] in copies.KINDS:
            copies.keep(self, unit)

    def commit(self, folder: Path, receipt: Receipt) -> None:
        """Move the files that are staged in a scratch folder into place, with their receipt."""
        require_short(self.receipt_path(receipt.unit), SHORTER)
        if paths.ON_WINDOWS:
            old = Receipt.read(self.receipt_path(receipt.unit))
            receipt = held.beside_held_products(self.path, folder, receipt, old)
            changed = dict(receipt.files.items() ^ (old.files if old else {}).items())
            held.wait_until_closed((self.path / name for name in changed), self._say)
        # Only the record waits for the disk. What a power cut spoils of the rest is found, and made again.
        is_record = receipt.unit[0] in copies.KINDS
        for staged in (folder / name for name in receipt.files if is_record and (folder / name).exists()):
            sync(staged)
        _write_whole(folder / RECEIPT, receipt.to_json(), folder, wait=is_record)
        self._install(folder)

    def write_text(self, name: str, text: str) -> None:
        with self.scratch() as folder:
            (self.path / name).parent.mkdir(exist_ok=True)
            _write_whole(self.path / name, text, folder)

    def remove(self, unit: Unit) -> None:
        with self.scratch() as folder:
            self.commit(folder, Receipt(unit, ""))
        patiently(self.receipt_path(unit).unlink)
        if self._known is not None:
            del self._known[unit]

    def discard(self, files: Iterable[str], *, keep: bool = False) -> None:
        """Take damaged files out of use. With `keep` they stay beside their places, under another ending."""
        for name in files:
            file = self.path / name
            # Someone may have saved changes to a product, and have it open still.
            if name.startswith(held.PRODUCTS) and paths.is_held(file):
                continue
            held.wait_until_closed([file], self._say)
            if keep and file.is_file():
                file.replace(file.with_suffix(".damaged"))
            file.unlink(missing_ok=True)
        self._whole.clear()

    @cached_property
    def hashes(self) -> Hashes:
        return Hashes(self.path)

    def save_hashes(self) -> None:
        if self.hashes.changed:
            self.write_text(HASHES, self.hashes.to_json())

    def arrays(self, path: str) -> dict[str, np.ndarray]:
        with np.load(self.path / path, allow_pickle=False) as stored:
            return dict(stored)

    def connect(self, receipts: Iterable[Receipt], **options: Any) -> Connection:
        return connect(self.path, receipts, **options)

    def hash_input(self, path: Path) -> str:
        return self.hashes.of(path, always_under=_ALWAYS_HASHED_BYTES)

    def receipt_path(self, unit: Unit) -> Path:
        return self.path / "receipts" / f"{unit_name(unit)}.json"

    def _install(self, folder: Path) -> None:
        """Move a staged unit into place. Every step can be repeated."""
        new = Receipt.read(folder / RECEIPT)
        if new is None:
            return
        old = Receipt.read(self.receipt_path(new.unit))
        old_files = old.files if old else {}
        for name, digest in new.files.items():
            staged, target = folder / name, self.path / name
            if staged.exists() and not (old_files.get(name) == digest and _holds(target, digest)):
                target.parent.mkdir(parents=True, exist_ok=True)
                _move(staged, target)
        for name in old_files.keys() - new.files.keys():
            target = self.path / name
            if target.resolve().is_relative_to(self.path.resolve()):
                patiently(partial(target.unlink, missing_ok=True))
                with suppress(OSError):
                    os.removedirs(target.parent)
        self.receipt_path(new.unit).parent.mkdir(exist_ok=True)
        _move(folder / RECEIPT, self.receipt_path(new.unit))
        if self._known is not None:
            self._known[new.unit] = new
        self._whole.discard(new.unit)
        self.changes += bool(new.rows or (old and old.rows) or new.unit[0] in copies.KINDS)

    def _recover(self) -> None:
        for folder in list(self._staging.glob("*")):
            self._install(folder)
            shutil.rmtree(folder, ignore_errors=True)


def _move(staged: Path, target: Path) -> None:
    try:
        staged.replace(target)
    except PermissionError:
        # Windows replaces no open file, but DuckDB lets the files that it reads be moved out of the way.
        with suppress(OSError):
            if target.suffix == ".parquet":
                target.replace(staged.with_name(uuid.uuid4().hex[:8]))
        patiently(partial(staged.replace, target))


def _holds(file: Path, digest: str) -> bool:
    return file.is_file() and hash_file(file) == digest


def _read_format(file: Path) -> int | None:
    try:
        return int(json.loads(file.read_text(encoding="utf-8"))["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_whole(target: Path, text: str, scratch: Path, *, wait: bool = True) -> None:
    staged = scratch / "partial"
    staged.write_text(text, encoding="utf-8")
    if wait:
        sync(staged)
    _move(staged, target)
