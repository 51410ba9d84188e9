"""The periods that an issue forecasts."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ..studies.months import first_day, month_of
from ..studies.seasons import Season
from ..warehouse.views import Connection, frame
from .language import _, month_name, season_name


@dataclass(frozen=True, order=True)
class Target:
    """`months` months from `start`: a season, or one month of it."""

    start: date
    months: int
    season: str
    lead: int

    @property
    def last(self) -> date:
        return first_day(month_of(self.start) + self.months - 1)

    @property
    def end(self) -> date:
        """The first day after it."""
        return first_day(month_of(self.start) + self.months)

    @property
    def issued(self) -> date:
        return first_day(month_of(self.start) - self.lead)

    def __str__(self) -> str:
        if self.months == 1:
            # Overlapping seasons each forecast the months that they share.
            shared = Season.parse(self.season).length > 1
            return month_name(self.start) + f" ({season_name(self.season)})" * shared
        first = month_name(self.start, year=self.start.year != self.last.year)
        return _("{first} to {last}", first=first, last=month_name(self.last))

    def task(self, model: str) -> dict[str, Any]:
        """The parameters of a query of one model's rows for this season and lead."""
        return {"model": model, "season": self.season, "lead": self.lead}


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
        for start, season, lead in forecasts.select("target_start", "season", "lead").unique().iter_rows()
    )
