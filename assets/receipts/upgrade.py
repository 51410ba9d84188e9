"""Keeping the fits and hindcasts of a warehouse of format 2, whose receipts name no declared version."""

from collections.abc import Iterable
from dataclasses import replace

from ..resources.project import Project
from .versions import same_version
from .work import Work

_FITTED = ("shared_fits", "fits", "hindcasts", "regional_hindcasts")


def keep_earlier_fits(project: Project, works: Iterable[Work]) -> None:
    """Call it before anything lands again: it compares each result with the data that is still stored."""
    warehouse = project.warehouse
    for work in works:
        receipt = warehouse.receipt(work.unit) if work.unit[0] in _FITTED else None
        if receipt is None or not all(map(warehouse.receipt, work.reads)):
            continue
        name = work.unit[1]
        then, now = receipt.info.get("about", {}).get(name), work.about[name]
        if (
            isinstance(then, dict)
            and same_version(then["code"], now["code"])
            and (then["settings"], then["data"]) == (now["settings"], now["data"])
        ):
            info = receipt.info | {"about": work.about}
            with warehouse.scratch() as folder:
                warehouse.commit(folder, replace(receipt, fingerprint=work.fingerprint(), info=info))
