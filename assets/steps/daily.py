"""A study's target from daily rain, added to the record that the models read."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from ...models.folds.record import Endings, Monthly, Record, Targets
from ...sources.daily.rules import days_after_season, season_value, value_so_far
from ...studies.cells import Cells
from ...studies.months import days_in, first_day
from ...studies.quantities import Quantity
from ...studies.seasons import Season, Task
from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..receipts import names
from ..resources.project import Project

ReadDays = Callable[[date, int], np.ndarray]
"""From a first day and a number of days, the rain `(day, cell)`; NaN where missing."""

_SHORTEST_MONTH = 28


def daily_targets(study: Study, record: Record, read: ReadDays) -> Targets:
    """The target of each of the study's seasons, in the years and cells of `record`."""
    extra, years = days_after_season(study.target, study.daily), record.years_with_rain()
    values = {}
    for season in map(Season.parse, study.seasons):
        for start in map(season.start, range(years.start - 1, years.stop + 1)):
            mm = read(first_day(start), int(days_in(start, season.length)) + extra)
            values[start, season.length] = season_value(study.target, mm, first_day(start), study.daily)
    endings = {}
    for task in study.tasks:
        if seen := task.observed(study.observed.delay):
            endings |= _endings(study, task, seen, range(years.start - 1, years.stop + 1), read)
    return Targets(values, np.ones(len(record.cells)), -(-extra // _SHORTEST_MONTH), endings)


def _endings(
    study: Study, task: Task, seen: int, years: range, read: ReadDays
) -> dict[tuple[int, int, int], Endings]:
    """Each year's first `seen` months, and the target if the days of each other year follow them."""
    starts, found = task.starts(years).tolist(), {}
    extra = days_after_season(study.target, study.daily)
    # A day more serves a leap year.
    most = task.part(seen).season.days + extra + 1
    rests = [read(first_day(start + seen), most).astype("float32") for start in starts]
    for start in starts:
        first, mm = first_day(start), read(first_day(start), int(days_in(start, seen)))
        left = int(days_in(start + seen, task.length - seen)) + extra
        by_year = np.full((len(years), mm.shape[1]), np.nan, "float32")
        for year, rest in enumerate(rests if np.isfinite(mm).any() else ()):
            by_year[year] = season_value(study.target, np.vstack([mm, rest[:left]]), first, study.daily)
        so_far = value_so_far(study.target, mm, left, first, study.daily)
        found[start, task.length, seen] = Endings(so_far, Monthly(years.start, by_year))
    return found


def with_targets(record: Record, targets: Targets, quantity: Quantity) -> Record:
    """A system's runs then become values of the target (see `Cases.members`), so none is an anomaly."""
    systems = {name: replace(system, anomaly=False) for name, system in record.systems.items()}
    return replace(record, targets=targets, systems=systems, quantity=quantity)


def with_daily_target(project: Project, record: Record, *, under_way: bool = False) -> Record:
    """`record` with the study's target, from the landed days of its cells, unless that target is rain."""
    if not project.study.quantity.from_daily_rain or not len(cells := record.cells):
        return record
    key = ("daily targets", project.receipt(names.RAINFALL).digest, cells.id[0], len(cells))
    if key not in project.memory:
        with project.connect(names.RAINFALL) as con:
            project.memory[key] = daily_targets(project.study, record, partial(_read_days, con, cells))
    with_target = with_targets(record, project.memory[key], project.study.quantity)
    # Of a season under way the models forecast the remaining rain, so the runs stay what they are.
    return replace(with_target, systems=record.systems) if under_way else with_target


def _read_days(con: Connection, cells: Cells, first: date, days: int) -> np.ndarray:
    last = first + timedelta(days=days - 1)
    rows = frame(
        con,
        "select day - $first as place, cell_id, mm from rainfall_daily where year between $from and $to "
        "and day between $first and $last and cell_id between $low and $high and mm is not null",
        {"first": first, "last": last, "from": first.year, "to": last.year}
        | {"low": int(cells.id[0]), "high": int(cells.id[-1])},
    )
    mm = np.full((days, len(cells)), np.nan)
    mm[rows["place"].to_numpy(), np.searchsorted(cells.id, rows["cell_id"].to_numpy())] = rows[
        "mm"
    ].to_numpy()
    return mm
