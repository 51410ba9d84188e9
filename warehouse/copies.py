"""The second copy: a zip file for each unit of the record, which holds its receipt and its files."""

import shutil
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from ..studies.paths import patiently
from .receipts import RECEIPT, Receipt, Unit, hash_file, sync, unit_name

if TYPE_CHECKING:
    from .store import Warehouse

FOLDER = "record"
KINDS = ("forecast", "forecast_places", "issue", "sample", "kept_skill")
"""The units that no run can make again."""
_TESTED_BYTES = 20_000_000
_FAULTS = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile)


def path_of(warehouse: "Warehouse", unit: Unit) -> Path:
    return warehouse.path / FOLDER / f"{unit_name(unit)}.zip"


def receipt_in(file: Path, *, thorough: bool = False) -> Receipt | None:
    """The receipt in a copy; None if the copy is damaged. A large one is read through only if `thorough`."""
    try:
        with zipfile.ZipFile(file) as archive:
            if (thorough or file.stat().st_size < _TESTED_BYTES) and archive.testzip():
                return None
            return Receipt.parse(archive.read(RECEIPT))
    except _FAULTS:
        return None


def keep(warehouse: "Warehouse", unit: Unit) -> None:
    """Copy a unit that is whole, unless its copy is current."""
    receipt, target = warehouse.receipt(unit), path_of(warehouse, unit)
    if receipt is None or receipt_in(target) == receipt:
        return
    with warehouse.scratch() as folder:
        with zipfile.ZipFile(folder / "copy", "w", strict_timestamps=False) as archive:
            archive.writestr(RECEIPT, receipt.to_json())
            for name in receipt.files:
                archive.write(warehouse.path / name, name)
        sync(folder / "copy")
        target.parent.mkdir(exist_ok=True)
        patiently(lambda: (folder / "copy").replace(target))


def restore(warehouse: "Warehouse", unit: Unit) -> bool:
    """Put a unit back from its copy. Says whether that was whole."""
    file = path_of(warehouse, unit)
    if (receipt := receipt_in(file, thorough=True)) is None:
        return False
    with warehouse.scratch() as folder, zipfile.ZipFile(file) as archive:
        for name, digest in receipt.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(name) as stored, (folder / name).open("wb") as staged:
                shutil.copyfileobj(stored, staged)
            sync(folder / name)
            if hash_file(folder / name) != digest:
                return False
        warehouse.commit(folder, receipt)
    return True
