"""Landed tables in, the models' arrays out."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ...models.base import Needs
from ...models.folds.forecast_field import ForecastField
from ...models.folds.index_forecasts import IndexForecasts, usual_lead
from ...models.folds.record import FieldSeries, IndexSeries, Monthly, Published, Record, System
from ...models.folds.schemes import Plan
from ...sources.indices.computed.usual import usual_indices, usual_name
from ...sources.records import Field
from ...sql import query
from ...studies.cells import Cells
from ...studies.errors import InputError
from ...studies.months import DAYS, MONTHS, in_year, to_numbers
from ...studies.seasons import Task
from ...warehouse.receipts import Unit
from ...warehouse.views import Connection, frame
from ..receipts import names
from ..resources.project import Project
from .cell_checks import find_imputed
from .daily import with_daily_target
from .loading_days import read_daily_index, read_days, read_windows
from .tiles import Tile, over_tiles, tiles_of

T = TypeVar("T")
# Every step reads the same tiles of rain and of runs, so they are kept in memory up to this size.
_KEPT_BYTES = 400_000_000
_KEEPING = threading.Lock()


def load_record(
    project: Project,
    needs: Needs,
    task: Task | None = None,
    before: int | None = None,
    *,
    tile: Tile | None = None,
) -> Record:
    """The rain and the sources in `needs`, with the systems' runs for `task`, in a tile or in all cells.

    With `before`, imputation is judged on the rain before that issue's month alone.
    """
    tile = tile or _whole(project)
    rain = load_rain(project, tile)
    before = None if before is None else int(project.study.clock.convert(before, MONTHS))
    seen = task.observed(project.study.observed.delay) if task else 0
    record = replace(
        rain,
        monthly=load_days(project, tile) if project.study.weekly else rain.monthly,
        imputed=None if project.study.quality.keep_imputed else _load_imputed(project, tile, rain, before),
        indices={name: _load_index(project, name) for name in needs.indices},
        index_forecasts={name: _load_index_forecasts(project, name) for name in needs.forecasts},
        fields={name: _load_points(project, name) for name in needs.fields},
        systems={name: _load_system(project, name, tile, task.part(seen)) for name in needs.systems if task},
    )
    return with_daily_target(project, record, under_way=bool(seen))


def load_cells(project: Project) -> Cells:
    return remembered(project, names.RAINFALL, "cells", _read_cells)


def load_rain(project: Project, tile: Tile) -> Record:
    """The record of the rain alone, with nothing flagged."""

    def read() -> tuple[Record, int]:
        rain = _read_rain(project, tile)
        return rain, rain.monthly.values.nbytes + sum(totals.nbytes for totals in rain.seasonal.values())

    return kept(project, names.RAINFALL, (tile.number, tile.ids), read)


def load_days(project: Project, tile: Tile) -> Monthly:
    def read() -> tuple[Monthly, int]:
        with tile.connect(project, names.RAINFALL) as con:
            days = read_days(con, load_cells(project).id[tile.cells], project.study.quantity.observed)
        # It will also keep its sums over each window, and over the days before an issue.
        return days, (3 + len({task.length for task in project.study.tasks})) * days.values.nbytes

    return kept(project, names.RAINFALL, ("days", tile.number, tile.ids), read)


def run_dates(project: Project) -> np.ndarray | None:
    """The starts of a weekly study's first system, on which it issues; None for any other study."""
    if not (project.study.weekly and project.study.dynamical):
        return None
    return np.array(project.receipt(names.system(next(iter(project.study.dynamical)))).info["starts"])


def plan_of(project: Project, task: Task, *, shared: bool = False) -> Plan:
    """The folds of the whole domain, which are every tile's."""
    imputed = project.study.quality.keep_imputed or project.receipt(names.IMPUTED).digest
    key = ("observed targets", project.receipt(names.RAINFALL).digest, imputed)
    if key not in project.memory:
        observed = set().union(*over_tiles(project, _observed_targets, tiles_of(project)))
        # A plan asks only which targets have been observed, so one made-up cell can stand for all.
        seasonal = {target: np.zeros(1) for target in observed}
        project.memory[key] = Record(
            load_cells(project).take(slice(1)), Monthly(0, np.empty((0, 1)), task.clock), seasonal
        )
    return Plan(project.study, replace(project.memory[key], issues=run_dates(project)), task, shared=shared)


def _observed_targets(project: Project, tile: Tile) -> set[tuple[int, int]]:
    """The start and the length of each of the study's targets that some cell has."""
    record, observed = load_record(project, Needs(), tile=tile), set()
    span, study = record.years_with_rain(), project.study
    if not len(record.monthly.values) and any(task.seen for task in study.tasks):
        raise InputError(
            f"{study.file}: a negative lead needs the observations of single months, and these hold whole "
            "seasons only. Give monthly or daily values, or remove the negative leads."
        )
    for task in {task.season: task for task in project.study.tasks}.values():
        starts = task.middles(range(span.start - 1, span.stop)).ravel()
        known = np.isfinite(record.target(starts, task.months, keep_imputed=True)).any(axis=1)
        observed.update((int(start), task.months) for start in starts[known])
    return observed


def _whole(project: Project) -> Tile:
    return Tile(0, slice(0, len(load_cells(project))))


def remembered(project: Project, unit: Unit, what: Any, read: Callable[[Connection], T]) -> T:
    """What `read` makes of a unit's tables, read once for as long as they stay the same."""
    key = (unit, what, project.receipt(unit).digest)
    if key not in project.memory:
        with project.connect(unit) as con:
            project.memory[key] = read(con)
    return project.memory[key]


def kept(project: Project, unit: Unit, what: Any, read: Callable[[], tuple[T, int]]) -> T:
    """`read` gives a value and its bytes. The first to come are kept, since steps pass over all in turn."""
    held, key = project.memory.setdefault("kept", {}), (unit, what, project.receipt(unit).digest)
    if key in held:
        return held[key][0]
    value, size = read()
    with _KEEPING:
        if size + sum(size for _, size in held.values()) <= _KEPT_BYTES:
            held[key] = value, size
    return value


def _read_cells(con: Connection) -> Cells:
    cells = frame(con, "from cells order by cell_id")
    ids = cells["cell_id"].to_numpy()
    regions = con.execute(
        "select region, list(cell_id order by cell_id), list(share order by cell_id) from cell_regions group "
        "by region order by region"
    ).fetchall()
    axes = frame(con, "from grid_axes order by position")
    return Cells(
        ids,
        *(cells[name].to_numpy() for name in ("lat", "lon", "area")),
        name=None if cells["name"].is_null().all() else cells["name"].to_numpy(),
        regions={region: np.isin(ids, members) for region, members, _ in regions},
        shares={
            region: np.bincount(np.searchsorted(ids, members), shares, len(ids))
            for region, members, shares in regions
            if None not in shares
        },
        grid_lat=axes.filter(axis="lat")["degrees"].to_numpy(),
        grid_lon=axes.filter(axis="lon")["degrees"].to_numpy(),
    )


def _read_rain(project: Project, tile: Tile) -> Record:
    cells, info = load_cells(project).take(tile.cells), project.receipt(names.RAINFALL).info
    first, last = (int(to_numbers(np.datetime64(info[end]))) for end in ("first_month", "last_month"))
    observed = project.study.quantity.observed
    monthly, seasonal = np.full((last - first + 1, len(cells)), np.nan), {}
    for part in [tile] if tile.ids else tiles_of(project):
        columns = np.arange(part.cells.start, part.cells.stop) - tile.cells.start
        with part.connect(project, names.RAINFALL) as con:
            rows = con.sql(
                f"select month, months, cell_id, {observed.suffix} from {observed.table}"
            ).to_arrow_table()
        month, months, cell, values = (column.to_numpy() for column in rows.columns)
        # Rows come in runs of one period, which as a rule hold all the cells in order.
        ends = np.flatnonzero((month[1:] != month[:-1]) | (months[1:] != months[:-1])) + 1
        ids, starts = cells.id[columns], np.r_[0, ends][: len(month)]
        for start, end, number in zip(starts, [*ends, len(month)], to_numbers(month[starts]), strict=False):
            if not first <= number <= last:
                continue
            if months[start] == 1:
                row = monthly[number - first]
            else:
                row = seasonal.setdefault((int(number), int(months[start])), np.full(len(cells), np.nan))
            if np.array_equal(cell[start:end], ids):
                row[columns[0] : columns[-1] + 1] = values[start:end]
            else:
                row[columns[np.searchsorted(ids, cell[start:end])]] = values[start:end]
    only_seasons = seasonal and np.isnan(monthly).all()
    return Record(
        cells,
        Monthly(first, monthly[:0] if only_seasons else monthly),
        dict(sorted(seasonal.items())),
        quantity=observed,
    )


def _load_imputed(project: Project, tile: Tile, rain: Record, before: int | None) -> Monthly | None:
    ids = rain.cells.id
    if before is None:
        periods = remembered(project, names.IMPUTED, "periods", lambda con: frame(con, "from quality_flags"))
        periods = periods.filter(pl.col("cell_id").is_between(ids[0], ids[-1]))
    else:
        key = ("imputed", before, tile.number, tile.ids, project.receipt(names.RAINFALL).digest)
        if key not in project.memory:
            project.memory[key] = find_imputed(project, rain, before)
        periods = project.memory[key]
    if periods.is_empty():
        return None
    firsts, lasts = (to_numbers(periods[name].to_numpy()) for name in ("first_month", "last_month"))
    start = int(firsts.min())
    imputed = np.zeros((lasts.max() - start + 1, len(ids)), dtype=bool)
    for cell, first, last in zip(np.searchsorted(ids, periods["cell_id"]), firsts, lasts, strict=True):
        imputed[first - start : last - start + 1, cell] = True
    return Monthly(start, imputed)


@dataclass(frozen=True)
class _Computed:
    learn: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

    def __call__(self, learnable: np.ndarray) -> Monthly:
        return Monthly.gather(*self.learn(learnable))


def load_published(project: Project, index: str) -> Monthly:
    rows = remembered(project, names.index(index), "index", lambda con: frame(con, "from indices"))
    return Monthly.gather(to_numbers(rows["month"].to_numpy()), rows["value"].to_numpy())


def _load_index(project: Project, name: str) -> IndexSeries:
    spec = project.study.indices[name]
    usual = usual_name(name, spec)
    if not spec.fields:
        info = project.receipt(names.index(name)).info
        if project.receipt(names.index(name)).rows.get("indices_daily"):
            days = remembered(project, names.index(name), "days", read_daily_index)
            return IndexSeries(Published(days, info["raw"]), info["delay"], DAYS, days.values[0].size)
        return IndexSeries(Published(load_published(project, name), info["raw"]), info["delay"], usual=usual)
    from ...sources.indices.computed import computed_index

    key = ("computed", name, *(project.receipt(names.field(field)).digest for field in spec.fields))
    if key not in project.memory:
        fields = {field: _load_field(project, field) for field in spec.fields}
        project.memory[key] = computed_index(name, spec, fields, study_file=project.study.file)
    index = project.memory[key]
    return IndexSeries(_Computed(index.learn), index.delay if spec.delay is None else spec.delay, usual=usual)


def _load_index_forecasts(project: Project, name: str) -> IndexForecasts:
    info = project.receipt(names.index_forecasts(name)).info

    def read(con: Connection) -> IndexForecasts:
        rows = frame(con, "select start, lead, months, system, value from index_forecasts")
        periods = np.column_stack([to_numbers(rows["start"].to_numpy()), rows["lead"], rows["months"]])
        periods, period = np.unique(periods, axis=0, return_inverse=True)
        systems, system = np.unique(rows["system"].to_numpy(), return_inverse=True)
        values = np.full((len(periods), len(systems)), np.nan)
        values[period.ravel(), system] = rows["value"].to_numpy()
        start, lead, months = periods.T
        return IndexForecasts(
            start, lead, months, values, np.isin(systems, info["raw_systems"]), info["delay"]
        )

    return remembered(project, names.index_forecasts(name), info["delay"], read)


def _read_grids(
    con: Connection, table: str, info: dict[str, Any], *periods: str
) -> tuple[pl.DataFrame, np.ndarray]:
    """A field's distinct periods in order, and its values `(period, lat, lon)`."""
    columns, axes = ", ".join(periods), [np.array(info["axes"][axis]) for axis in ("lat", "lon")]
    distinct = frame(con, f"select distinct {columns} from {table} order by all")
    con.register("periods", distinct.with_row_index("period"))
    values = np.full((len(distinct), *map(len, axes)), np.nan, dtype="float32")
    rows = con.sql(f"select period, lat, lon, value from {table} inner join periods using ({columns})")
    for batch in rows.to_arrow_reader():
        period, *place, value = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
        values[period, *map(np.searchsorted, axes, place)] = value
    return distinct, values


def _load_field(project: Project, name: str) -> Field:
    info = project.receipt(names.field(name)).info

    def read(con: Connection) -> Field:
        periods, values = _read_grids(con, "fields", info, "month")
        lat, lon = (np.array(info["axes"][axis]) for axis in ("lat", "lon"))
        return Field(to_numbers(periods["month"].to_numpy()), lat, lon, values, info["units"])

    return remembered(project, names.field(name), "field", read)


def _load_points(project: Project, name: str) -> FieldSeries | ForecastField:
    """A field at the points that have data."""
    info = project.receipt(names.field(name)).info

    def points(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lat, lon = np.nonzero(np.isfinite(values).any(axis=0))
        return values[:, lat, lon], np.array(info["axes"]["lat"])[lat], np.array(info["axes"]["lon"])[lon]

    def forecasts(con: Connection) -> ForecastField:
        periods, values = _read_grids(con, "forecast_fields", info, "start", "lead", "months")
        start, lead, months = (column.to_numpy() for column in periods)
        start, (lat, lon) = to_numbers(start), (np.array(info["axes"][axis]) for axis in ("lat", "lon"))
        indices = {
            index: IndexForecasts(start, lead, months, means[:, None], raw=np.ones(1, bool))
            for index, means in usual_indices(Field(start, lat, lon, values, info["units"])).items()
        }
        return ForecastField(start, lead, months, *points(values), indices=indices)

    if project.study.fields[name].forecast:
        return remembered(project, names.field(name), "forecasts", forecasts)
    field = _load_field(project, name)
    values, lat, lon = points(field.values)
    return FieldSeries(Monthly.gather(field.month, values), lat, lon)


def _load_system(project: Project, name: str, tile: Tile, task: Task) -> System:
    read = partial(_read_windows if task.clock == DAYS else _read_system, project, name, tile, task)
    return kept(project, names.system(name), (task, tile.number, tile.ids), read)


def _read_windows(project: Project, name: str, tile: Tile, task: Task) -> tuple[System, int]:
    unit, cells = names.system(name), load_cells(project).id[tile.cells]
    issues = None if name == next(iter(project.study.dynamical)) else run_dates(project)
    with tile.connect(project, unit) as con:
        runs = read_windows(con, "dynamical_windows", cells, task, issues)
    return System(runs, project.receipt(unit).info["anomaly"]), sum(run.nbytes for run in runs.values())


def _read_system(project: Project, name: str, tile: Tile, task: Task) -> tuple[System, int]:
    unit, cells = names.system(name), load_cells(project).id[tile.cells]
    offered = remembered(
        project,
        unit,
        ("leads", task.months),
        lambda con: con.execute(query("staging/system_leads"), {"months": task.months}).fetchall(),
    )
    starts = remembered(
        project, unit, "starts", lambda con: frame(con, "select distinct start from dynamical")
    )
    runs, parts = {}, task.months if project.study.quantity.over_time == "mean" else 1
    with tile.connect(project, unit) as con:
        for lead, calendar_months in _leads_to_use(offered, task).items():
            start_months = [in_year(month - lead - 1) + 1 for month in calendar_months]
            # DuckDB skips row groups by a list of dates, but not by their months.
            wanted = [day for day in starts["start"] if day.month in start_months]
            parameters = {"lead": lead, "months": task.months, "starts": wanted, "parts": parts}
            rows = con.sql(query("staging/system_runs"), params=parameters).to_arrow_table()
            start, member, cell, values = (column.to_numpy() for column in rows.columns)
            # Several starts in one month are one lagged ensemble.
            keys, run = np.unique(start.astype("int64") << 32 | member, return_inverse=True)
            totals = np.full((len(keys), len(cells)), np.nan, dtype="float32")
            totals[run, np.searchsorted(cells, cell)] = values
            targets = to_numbers((keys >> 32).astype("datetime64[D]")) + lead
            runs |= {(int(one), task.months, task.lead): totals[targets == one] for one in np.unique(targets)}
    return System(runs, project.receipt(unit).info["anomaly"]), sum(run.nbytes for run in runs.values())


def _leads_to_use(offered: Sequence[tuple[int, int, int]], task: Task) -> dict[int, list[int]]:
    """For each of the system's leads in use, the calendar months of the targets that it serves.

    A target takes the newest run started by its issue month, among the leads that the system offers in
    most years. It is the same lead in every year, since a calibration holds for one lead only.
    """
    leads: dict[int, list[int]] = {}
    for start in task.target_starts(1970):
        month = in_year(start) + 1
        starts = {lead: count for calendar, lead, count in offered if calendar == month and lead >= task.lead}
        if starts:
            leads.setdefault(usual_lead(starts), []).append(month)
    return leads
