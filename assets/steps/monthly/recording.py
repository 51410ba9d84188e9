"""Recording an outlook that people have made, as an issued forecast like any other."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl

from ....sources.outlooks.columns import CHANCES
from ....sources.outlooks.drawn import Zone, read_drawn
from ....studies.errors import InputError
from ....studies.seasons import Task
from ....warehouse.receipts import hash_file, hash_of
from ....warehouse.tables import TABLES
from ....warehouse.writer import conform
from ...receipts.systems import system_of
from ...resources.project import Project
from ..loading import load_cells
from . import issuing

# People give chances only. The terciles and the usual values are climatology's.
_AMOUNTS = ("forecast_", "quantiles_", "baseline_value", "trend_shift", "members")


def record_outlook(project: Project, file: Path, name: str, month: int) -> str:
    """Store the outlook in `file` as the issue of `month` by the model `name`. Says what was done."""
    _require_free_name(project, name)
    cells, reference = load_cells(project), project.models["climatology"]
    zones = read_drawn(file, cells, project.progress.warn)
    made = issuing.make(project, reference, month)
    by_task = _by_task(file, zones, list(made.forecasts))
    tables = []
    for task, table, rows in issuing.tables_of(project, made):
        if task and task in by_task and table in ("forecast_versions", "regional_forecast_versions"):
            if table == "forecast_versions":
                place, chances = {"cell_id": cells.id}, _in_cells(file, by_task[task], len(cells))
                if lacking := int(np.isnan(chances[:, 0]).sum()):
                    project.progress.warn(
                        f"{file} has no chances of {task} for {lacking} of {len(cells)} places."
                    )
            else:
                named = [zone for zone in by_task[task] if zone.region]
                place = {"region": pl.Series([zone.region for zone in named], dtype=pl.String)}
                chances = np.reshape([zone.chances for zone in named], (-1, 3))
            given = pl.DataFrame(place | dict(zip(CHANCES, chances.T, strict=True)), nan_to_null=True)
            tables.append((task, table, _with_chances(pl.DataFrame(conform(TABLES[table], rows, {})), given)))
    system = system_of(project, reference) | {"code": "people"}
    about = {
        "system": json.dumps(system),
        "inputs": json.dumps({"outlook": hash_file(file)}),
        "by_people": True,
    }
    numbers = [rows.with_columns(pl.col(pl.Float64).round(6)).write_json() for *_, rows in tables]
    _, done = issuing.add_version(project, name, month, hash_of(numbers), {"file": file.name}, about, tables)
    return done


def _require_free_name(project: Project, name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise InputError(f"--name: '{name}' must be letters, digits, '_' and '-' only, as in consensus.")
    issued = {one.unit[2]: one.info.get("by_people") for one in issuing.versions(project.store)}
    for other in (*project.models, *issued):
        if other.lower() == name.lower() and (
            other != name or not issued.get(name) or name in project.models
        ):
            raise InputError(f"--name: '{other}' is taken. Give the outlook its own name, such as consensus.")


def _by_task(file: Path, zones: list[Zone], tasks: list[Task]) -> dict[Task, list[Zone]]:
    found: dict[Task, list[Zone]] = {}
    for zone in zones:
        season = (zone.season or "").strip().lower()
        own = [
            one for one in tasks if season in ("", one.season.name.lower()) and zone.lead in (None, one.lead)
        ]
        if len(own) != 1:
            due = ", ".join(map(str, tasks))
            cause = "give its season and lead" if own else "its season or lead is not forecast in this issue"
            raise InputError(f"{file}, {zone.where}: {cause}. The issue has {due}.")
        found.setdefault(own[0], []).append(zone)
    return found


def _in_cells(file: Path, zones: list[Zone], count: int) -> np.ndarray:
    """`(cell, 3)`. Where zones overlap, the smaller one holds."""
    chances, seen = np.full((count, 3), np.nan), {}
    for zone in sorted(zones, key=lambda one: (-len(one.cells), one.region != "all")):
        twin = seen.setdefault(zone.region or zone.cells.tobytes(), zone)
        if twin is not zone and len(zone.cells):
            raise InputError(f"{file}, {twin.where} and {zone.where}: two rows for one place. Keep one.")
        chances[zone.cells] = zone.chances
    return chances


def _with_chances(climatology: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """A place that is too dry for terciles gets no chances."""
    kept = [name for name in climatology.columns if not name.startswith(_AMOUNTS) and name not in CHANCES]
    rows = climatology.select(*kept, has_terciles=pl.col("p_below").is_not_null())
    rows = rows.join(given, on=given.columns[0], maintain_order="left")
    return rows.with_columns(pl.when("has_terciles").then(name) for name in CHANCES).drop("has_terciles")
