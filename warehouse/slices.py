"""Up to which month a unit is as it was, so that new months leave the work on earlier ones fresh.

When a source lands again, its new rows are compared with the old. Its receipt then lists, under `earlier`,
each former digest with the first month that has changed since. `Receipt.digest_until` reads that list.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path, PurePosixPath

import duckdb

from ..studies.months import month_of
from .receipts import Receipt
from .tables import TABLES
from .views import OFFLINE, select_from

KINDS = ("source", "flags")
"""The units that are compared."""
# Of these tables, only some columns bear on a hindcast. An index's `anomaly` moves with every new month.
_COMPARED = {
    "sources": "null::date, delay, raw, anomaly",
    "indices": "month, value",
    "quality_flags": "unnest(generate_series(first_month, last_month, interval 1 month)), cell_id, flag",
}


def with_history(old: Receipt, old_folder: Path, new: Receipt, new_folder: Path) -> Receipt:
    """`new`, with the list `earlier`. The files of both must still be in their folders."""
    earlier = old.info.get("earlier", [])
    if old.digest != new.digest:
        try:
            changed = min(
                map(month_of, _changes(old, old_folder, new, new_folder)), default=month_of(date.max)
            )
        except duckdb.Error:
            return new
        # Of the digests that now hold up to the same month, the oldest stands for them all.
        oldest = next((digest for month, digest in earlier if month >= changed), old.digest)
        earlier = [*(one for one in earlier if one[0] < changed), [changed, oldest]]
    return replace(new, info=new.info | {"earlier": earlier}) if earlier else new


def _changes(old: Receipt, old_folder: Path, new: Receipt, new_folder: Path) -> Iterator[date]:
    """The first date at which each table differs. One without dates, as `cells`, differs from the start."""
    names = (old.rows.keys() | new.rows.keys()) & TABLES.keys()
    # What a reader found in a source is only told to people.
    for name in names - {"quality_flags"} if new.unit[0] == "source" else names:
        table, (then, now) = TABLES[name], (_by_folder(one, name) for one in (old, new))
        dated = next((f'"{column.name}"' for column in table.columns if column.type == "DATE"), "null::date")
        columns = _COMPARED.get(name, f"{dated}, *")
        for folder in sorted(then.keys() | now.keys()):
            if then.get(folder) == now.get(folder):
                continue
            one, other = (
                select_from(table, [root / file for file in files.get(folder, ())])
                for root, files in ((old_folder, then), (new_folder, now))
            )
            one, other = f"select {columns} from ({one})", f"select {columns} from ({other})"
            rows = f"(({one}) except ({other})) union all (({other}) except ({one}))"
            with duckdb.connect(config=OFFLINE | {"temp_directory": str(new_folder / "spill")}) as con:
                count, first = con.sql(f"select count(*), min(#1) from ({rows})").fetchall()[0]
            if count:
                yield first or date.min
                # The folders are years, in order.
                break


def _by_folder(receipt: Receipt, table: str) -> dict[PurePosixPath, dict[str, str]]:
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for file, digest in receipt.files.items():
        if file.startswith(f"tables/{table}/"):
            folders.setdefault(PurePosixPath(file).parent, {})[file] = digest
    return folders
