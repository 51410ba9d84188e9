"""Finding stored files that are lost or damaged, and putting the warehouse right before a run."""

from collections.abc import Callable
from pathlib import Path

from . import copies
from .receipts import Receipt, Unit, unit_name
from .record import salvage
from .store import Warehouse

_ALWAYS_HASHED_BYTES = 1_000_000


def _damaged_files(warehouse: Warehouse, receipt: Receipt, thorough: bool) -> list[str]:
    """The files of a unit that are missing, or are not as they were written."""

    def is_whole(name: str, digest: str) -> bool:
        try:
            always_under = _ALWAYS_HASHED_BYTES if thorough else 0
            return warehouse.hashes.of(warehouse.path / name, always_under=always_under) == digest
        except OSError:
            return False

    return [name for name, digest in receipt.files.items() if not is_whole(name, digest)]


def damage(warehouse: Warehouse, *, thorough: bool = True) -> dict[Unit, list[str]]:
    """Each unit that is not whole, with the files at fault. Changes nothing.

    Unless `thorough`, a file is read only if it has been touched, so that a long record costs no time.
    """
    receipts = warehouse.receipts()
    found = {one.unit: files for one in receipts if (files := _damaged_files(warehouse, one, thorough))}
    recorded = salvage.versions_on_disk(warehouse) | salvage.versions_in_catalogue(warehouse)
    stored = {copies.path_of(warehouse, receipt.unit) for receipt in receipts}
    orphans = (file for file in (warehouse.path / copies.FOLDER).glob("*.zip") if file not in stored)
    recorded |= {receipt.unit for receipt in map(copies.receipt_in, orphans) if receipt}
    for unit in sorted(recorded - {receipt.unit for receipt in receipts}):
        found[unit] = [warehouse.receipt_path(unit).relative_to(warehouse.path).as_posix()]
    return found


def repair(warehouse: Warehouse, warn: Callable[[str], None], *, thorough: bool = True) -> list[Unit]:
    """Restore the record, and delete damaged results. Returns their units, to be made again."""
    to_redo = []
    for unit, files in damage(warehouse, thorough=thorough).items():
        fault = f"{warehouse.path / files[0]} was lost or damaged"
        if unit[0] not in copies.KINDS:
            warehouse.discard(files)
            warn(f"{fault}. It follows from the inputs, and is made again.")
            to_redo.append(unit)
        elif source := _restore(warehouse, unit):
            warn(f"{fault}, and has been restored from {source}.")
        else:
            _set_aside(warehouse, unit, files)
            warn(
                f"{fault}, and so was its second copy, {copies.path_of(warehouse, unit)}. Restore either "
                f"from a backup. Until then, {' '.join(unit)} is left out."
            )
    for unit in (receipt.unit for receipt in warehouse.receipts() if receipt.unit[0] in copies.KINDS):
        pair = (warehouse.receipt_path(unit), copies.path_of(warehouse, unit))
        if thorough or not all(map(warehouse.hashes.is_untouched, pair)):
            copies.keep(warehouse, unit)
            for file in filter(Path.is_file, pair):
                warehouse.hashes.of(file, always_under=0)
    warehouse.save_hashes()
    return to_redo


def _restore(warehouse: Warehouse, unit: Unit) -> str | None:
    if copies.restore(warehouse, unit):
        return "its second copy"
    if unit[0] != "forecast":
        return None
    if salvage.from_catalogue(warehouse, unit):
        return "the catalogue"
    if Receipt.read(warehouse.receipt_path(unit)) is None and salvage.from_files(warehouse, unit):
        return "the forecast's own files"
    return None


def _set_aside(warehouse: Warehouse, unit: Unit, files: list[str]) -> None:
    """Keep what is left out of queries, and a receipt, so that the version's number is not used again."""
    if Receipt.read(warehouse.receipt_path(unit)):
        warehouse.discard(files, keep=True)
        return
    with warehouse.scratch() as folder:
        warehouse.commit(folder, Receipt(unit, "", {f"{copies.FOLDER}/{unit_name(unit)}.zip.lost": ""}))
