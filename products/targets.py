"""The periods that an issue forecasts."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ..studies.months import DAYS, MONTHS, Clock
from ..studies.seasons import Season, is_season
from ..studies.study import Study
from ..warehouse.issue_view import key_windows_as_seasons
from ..warehouse.views import Connection, frame
from .language import _, days_name, month_name, season_name


@dataclass(frozen=True, order=True)
class Target:
    """`months` months from `start`: a season, or one month of it.

    A window has `days` and no months. Its name is its `season`, and its `lead` is in days.
    """

    start: date
    months: int
    season: str
    lead: int
    days: int = 0

    @property
    def clock(self) -> Clock:
        return DAYS if self.days else MONTHS

    def _after(self, steps: int) -> date:
        return self.clock.date(self.clock.number(self.start) + steps)

    @property
    def last(self) -> date:
        """Its last month, or a window's last day."""
        return self._after((self.days or self.months) - 1)

    @property
    def end(self) -> date:
        """The first day after it."""
        return self._after(self.days or self.months)

    @property
    def issued(self) -> date:
        return self._after(-self.lead)

    @property
    def label(self) -> str:
        """Its start, as in `2024-02` or `2024-02-05`."""
        return self.clock.label(self.clock.number(self.start))

    def __str__(self) -> str:
        if self.days:
            return days_name(self.start, self.last)
        if self.months == 1:
            # Overlapping seasons each forecast the months that they share.
            shared = Season.parse(self.season).length > 1
            return month_name(self.start) + f" ({season_name(self.season)})" * shared
        first = month_name(self.start, year=self.start.year != self.last.year)
        return _("{first} to {last}", first=first, last=month_name(self.last))

    def task(self, model: str) -> dict[str, Any]:
        """The parameters of a query of one model's rows for this season and lead."""
        return {"model": model, "season": self.season, "lead": self.lead}


def list_windows(con: Connection, study: Study, issued: date | None) -> None:
    """Make the table `windows`, of a weekly study's periods. An issue keeps the days that it was made for."""
    if study.weekly:
        sql = """select settings ->> '$.study.weekly.periods' from issuances
            where issued = $issued order by made_at"""
        periods = dict(study.weekly.periods)
        for (own,) in con.execute(sql, {"issued": issued}).fetchall():
            periods |= json.loads(own or "{}")
        rows = [(name, first - 1, last - first + 1) for name, (first, last) in periods.items()]
        columns = {"period": pl.String, "lead": pl.Int32, "days": pl.Int32}
        con.register("windows", pl.DataFrame(rows, columns, orient="row").to_arrow())


def use_windows(con: Connection, study: Study, issued: date | None) -> None:
    """Let the catalogue's windows be read as a `Target` names them. Call it after `as_issued`."""
    if study.weekly:
        list_windows(con, study, issued)
        key_windows_as_seasons(con)


def days_of(con: Connection, window: str) -> int:
    return frame(con, "select days from windows where period = $period", {"period": window}).item()


def use_issued_target(con: Connection, issued: date, model: str) -> None:
    """Make the table `study` name what this issue forecast, which the study file may have changed since."""
    sql = """select settings ->> '$.study.quantity' as quantity, settings ->> '$.study.target' as target
        from issuances where model = $model and issued = $issued order by version desc limit 1"""
    named = frame(con, sql, {"model": model, "issued": issued})
    if named["target"].count():
        con.register("issued_study", frame(con, "from study").with_columns(*named).to_arrow())
        con.execute("create or replace temp view study as from issued_study")


def issued_targets(con: Connection, issued: date, model: str) -> list[Target]:
    sql = (
        "select distinct target_start, season, lead from forecasts where model = $model and issued = $issued"
    )
    return targets_of(con, frame(con, sql, {"model": model, "issued": issued}))


def targets_of(con: Connection, forecasts: pl.DataFrame) -> list[Target]:
    """The targets of one issue's rows, soonest first."""
    monthly = "months" in frame(con, "select target from study")["target"].to_list()
    return sorted(
        Target(start, 1 if monthly else Season.parse(season).length, season, lead)
        if is_season(season)
        else Target(start, 0, season, lead, days_of(con, season))
        for start, season, lead in forecasts.select("target_start", "season", "lead").unique().iter_rows()
    )
