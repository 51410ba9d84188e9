"""A study's target from daily rain, added to the record that the models read."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from ...models.folds.record import Record, Targets
from ...sources.daily.rules import days_after_season, season_value
from ...studies.cells import Cells
from ...studies.months import days_in, first_day
from ...studies.quantities import Quantity
from ...studies.seasons import Season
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
    return Targets(values, np.ones(len(record.cells)), reach=-(-extra // _SHORTEST_MONTH))


def with_targets(record: Record, targets: Targets, quantity: Quantity) -> Record:
    """A system's runs then become values of the target (see `Cases.members`), so none is an anomaly."""
    systems = {name: replace(system, anomaly=False) for name, system in record.systems.items()}
    return replace(record, targets=targets, systems=systems, quantity=quantity)


def with_daily_target(project: Project, record: Record) -> Record:
    """`record` with the study's target, from the landed days of its cells, unless that target is rain."""
    if not project.study.quantity.from_daily_rain or not len(cells := record.cells):
        return record
    key = ("daily targets", project.receipt(names.RAINFALL).digest, cells.id[0], len(cells))
    if key not in project.memory:
        with project.connect(names.RAINFALL) as con:
            project.memory[key] = daily_targets(project.study, record, partial(_read_days, con, cells))
    return with_targets(record, project.memory[key], project.study.quantity)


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
