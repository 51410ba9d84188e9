"""Keeping the skill of a model's earlier version, for the forecasts that this version issued."""

import json
from collections import defaultdict
from functools import partial
from pathlib import Path

from ....warehouse.catalogue import open_catalogue
from ....warehouse.issue_view import KEPT, tables_of_skill
from ....warehouse.receipts import hash_of
from ....warehouse.views import Connection, literal
from ...receipts.versions import model_version, same_version
from ...resources.project import Project
from .issuing import versions


def keep_issued_skill(project: Project) -> None:
    """Copy the hindcasts and scores that a new version is about to replace, if their model has issued."""
    store, replaced = project.store, defaultdict(list)
    for receipt in store.receipts("hindcasts"):
        _, name, *task = receipt.unit
        system, model = receipt.info.get("about", {}).get(name), project.models.get(name)
        if model and isinstance(system, dict) and not same_version(system["code"], model_version(model)):
            replaced[name, json.dumps(system, sort_keys=True)].append(task)
    for (name, system), tasks in replaced.items():
        unit = (KEPT, hash_of(name, system)[:12])
        if store.receipt(unit) or not any(one.unit[2] == name for one in versions(store)):
            continue
        with open_catalogue(project.warehouse.path) as con, store.write(unit, "") as writer:
            for table in tables_of_skill(con):
                writer.add_file(f"{'/'.join(unit)}/{table}.parquet", partial(_copy, con, table, name))
            writer.info |= {"model": name, "system": json.loads(system), "tasks": tasks}


def _copy(con: Connection, table: str, model: str, file: Path) -> None:
    con.sql(f'from "{table}" where model = {literal(model)}').write_parquet(str(file), compression="zstd")
