"""Landed tables in, the models' arrays out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ...models.base import Needs
from ...models.folds.record import FieldSeries, IndexSeries, Monthly, Published, Record, System
from ...sources.records import Field
from ...sql import query
from ...studies.cells import Cells
from ...studies.months import to_numbers
from ...studies.seasons import Task
from ...warehouse.receipts import Unit
from ...warehouse.views import Connection, frame
from ..receipts import names
from ..resources.project import Project
from .cell_checks import find_imputed
from .expectations import require_passed

T = TypeVar("T")
_KEPT_BYTES = 400_000_000


def load_record(
    project: Project, needs: Needs, task: Task | None = None, before: int | None = None
) -> Record:
    """The rain and the sources in `needs`, with the systems' runs for `task`.

    With `before`, imputation is judged on the rain before that month alone.
    """
    for source in names.sources(project.study, needs):
        require_passed(project, source)
    rain = _remembered(project, names.RAINFALL, "rain", lambda con: _read_rain(con, load_cells(project)))
    return replace(
        rain,
        imputed=None if project.study.quality.keep_imputed else _load_imputed(project, rain.cells, before),
        indices={name: _load_index(project, name) for name in needs.indices},
        fields={name: _as_points(_load_field(project, name)) for name in needs.fields},
        systems={name: _load_system(project, name, rain.cells, task) for name in needs.systems if task},
    )


def load_cells(project: Project) -> Cells:
    return _remembered(project, names.RAINFALL, "cells", _read_cells)


def _remembered(project: Project, unit: Unit, what: Any, read: Callable[[Connection], T]) -> T:
    key = (unit, what, project.receipt(unit).digest)
    if key not in project.memory:
        with project.connect(unit) as con:
            project.memory[key] = read(con)
    return project.memory[key]


def _read_cells(con: Connection) -> Cells:
    cells = frame(con, "from cells order by cell_id")
    ids = cells["cell_id"].to_numpy()
    regions = con.execute(
        "select region, list(cell_id) from cell_regions group by all order by all"
    ).fetchall()
    axes = frame(con, "from grid_axes order by position")
    return Cells(
        ids,
        *(cells[name].to_numpy() for name in ("lat", "lon", "area")),
        name=None if cells["name"].is_null().all() else cells["name"].to_numpy(),
        regions={region: np.isin(ids, members) for region, members in regions},
        grid_lat=axes.filter(axis="lat")["degrees"].to_numpy(),
        grid_lon=axes.filter(axis="lon")["degrees"].to_numpy(),
    )


def _spread(rows: pl.DataFrame, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Rows of `month, cell_id, mm` as month numbers and an array `(month, cell)`."""
    dates = rows["month"].unique().sort().to_numpy()
    mm = np.full((len(dates), len(cells)), np.nan)
    at = (
        np.searchsorted(dates, rows["month"].to_numpy()),
        np.searchsorted(cells.id, rows["cell_id"].to_numpy()),
    )
    mm[at] = rows["mm"].to_numpy()
    return to_numbers(dates), mm


def _read_rain(con: Connection, cells: Cells) -> Record:
    rows = frame(con, "select month, months, cell_id, mm from rainfall where mm is not null")
    seasonal = {}
    for (length,), part in rows.filter(pl.col("months") > 1).group_by("months"):
        starts, totals = _spread(part, cells)
        seasonal |= {(int(start), int(length)): mm for start, mm in zip(starts, totals, strict=True)}
    return Record(cells, Monthly.gather(*_spread(rows.filter(months=1), cells)), seasonal)


def _load_imputed(project: Project, cells: Cells, before: int | None) -> Monthly | None:
    if before is None:
        periods = _remembered(project, names.IMPUTED, "periods", lambda con: frame(con, "from quality_flags"))
    else:
        periods = _remembered(project, names.RAINFALL, before, lambda con: find_imputed(con, before))
    if periods.is_empty():
        return None
    firsts, lasts = (to_numbers(periods[name].to_numpy()) for name in ("first_month", "last_month"))
    start = int(firsts.min())
    imputed = np.zeros((lasts.max() - start + 1, len(cells)), dtype=bool)
    for cell, first, last in zip(np.searchsorted(cells.id, periods["cell_id"]), firsts, lasts, strict=True):
        imputed[first - start : last - start + 1, cell] = True
    return Monthly(start, imputed)


@dataclass(frozen=True)
class _Computed:
    learn: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

    def __call__(self, learnable: np.ndarray) -> Monthly:
        return Monthly.gather(*self.learn(learnable))


def _load_index(project: Project, name: str) -> IndexSeries:
    spec = project.study.indices[name]
    if not spec.fields:
        rows = _remembered(project, names.index(name), "index", lambda con: frame(con, "from indices"))
        info = project.receipt(names.index(name)).info
        series = Monthly.gather(to_numbers(rows["month"].to_numpy()), rows["value"].to_numpy())
        return IndexSeries(Published(series, info["raw"]), info["delay"])
    from ...sources.indices.computed import computed_index

    key = ("computed", name, *(project.receipt(names.field(field)).digest for field in spec.fields))
    if key not in project.memory:
        fields = {field: _load_field(project, field) for field in spec.fields}
        project.memory[key] = computed_index(name, spec, fields, study_file=project.study.file)
    index = project.memory[key]
    return IndexSeries(_Computed(index.learn), index.delay if spec.delay is None else spec.delay)


def _load_field(project: Project, name: str) -> Field:
    info = project.receipt(names.field(name)).info
    lat, lon = np.array(info["axes"]["lat"]), np.array(info["axes"]["lon"])

    def read(con: Connection) -> Field:
        dates = frame(con, "select distinct month from fields order by month")["month"].to_numpy()
        values = np.full((len(dates), len(lat), len(lon)), np.nan, dtype="float32")
        for batch in con.sql("select month, lat, lon, value from fields").to_arrow_reader():
            *places, value = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
            values[tuple(map(np.searchsorted, (dates, lat, lon), places))] = value
        return Field(to_numbers(dates), lat, lon, values, info["units"])

    return _remembered(project, names.field(name), "field", read)


def _as_points(field: Field) -> FieldSeries:
    lat, lon = np.nonzero(np.isfinite(field.values).any(axis=0))
    return FieldSeries(Monthly.gather(field.month, field.values[:, lat, lon]), field.lat[lat], field.lon[lon])


def _load_system(project: Project, name: str, cells: Cells, task: Task) -> System:
    """Every model of a task reads the same runs, so they are kept for as long as they fit."""
    kept = project.memory.setdefault("systems", {})
    key = (name, task, project.receipt(names.system(name)).digest)
    if key in kept:
        return kept[key]
    system = _read_system(project, name, cells, task)
    if sum(run.nbytes for one in [system, *kept.values()] for run in one.runs.values()) < _KEPT_BYTES:
        kept[key] = system
    return system


def _read_system(project: Project, name: str, cells: Cells, task: Task) -> System:
    unit = names.system(name)
    offered = _remembered(
        project,
        unit,
        ("leads", task.months),
        lambda con: con.execute(query("staging/system_leads"), {"months": task.months}).fetchall(),
    )
    runs = {}
    with project.connect(unit) as con:
        for lead, calendar_months in _leads_to_use(offered, task).items():
            parameters = {"lead": lead, "months": task.months, "calendar_months": calendar_months}
            rows = frame(con, query("staging/system_runs"), parameters).drop_nulls()
            for (target,), run in rows.group_by("target_start"):
                # Several starts in one month are one lagged ensemble.
                member = run.select(pl.struct("start", "member").rank("dense")).to_series().to_numpy() - 1
                mm = np.full((member.max() + 1, len(cells)), np.nan, dtype="float32")
                mm[member, np.searchsorted(cells.id, run["cell_id"].to_numpy())] = run["mm"].to_numpy()
                runs[int(to_numbers(target)), task.months, task.lead] = mm
    return System(runs, project.receipt(unit).info["anomaly"])


def _leads_to_use(offered: Sequence[tuple[int, int, int]], task: Task) -> dict[int, list[int]]:
    """For each of the system's leads in use, the calendar months of the targets that it serves.

    A target takes the newest run started by its issue month, among the leads that the system offers in
    most years. It is the same lead in every year, since a calibration holds for one lead only.
    """
    leads: dict[int, list[int]] = {}
    for start in task.target_starts(1970):
        month = start % 12 + 1
        starts = {lead: count for calendar, lead, count in offered if calendar == month and lead >= task.lead}
        if starts:
            usual = min(lead for lead, count in starts.items() if 2 * count >= max(starts.values()))
            leads.setdefault(usual, []).append(month)
    return leads
