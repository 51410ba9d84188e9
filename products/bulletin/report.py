"""What every section of a bulletin is drawn from."""

import re
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..confidence import graded_metric
from ..figures.cell_map import Atlas
from ..figures.maps import Panel
from ..outlook import Outlook
from ..palette import Scale
from ..subjects import Subject

MOST_IN_DETAIL = 3
Tasks = list[tuple[str, int]]


@dataclass(frozen=True)
class Report:
    """`model` leads the page, and is empty if none has run. `issuance` is its row of `issuances`.

    `outlooks` are the issue's periods. `tasks` are the seasons and leads at which the model was scored.
    `comparable` is false if the issue was made from other observations than the warehouse now has.
    """

    con: Connection
    study: Study
    atlas: Atlas
    subject: Subject
    model: str = ""
    issued: date | None = None
    issuance: dict[str, Any] | None = None
    outlooks: list[Outlook] = field(default_factory=list)
    tasks: Tasks = field(default_factory=list)
    comparable: bool = True
    keys: dict[str, Any] = field(default_factory=dict)

    @property
    def detailed(self) -> Tasks:
        """The tasks to show in detail, those of the issue first."""
        issued = [(one.target.season, one.target.lead) for one in self.outlooks]
        first = [task for task in issued if task in self.tasks]
        if len(self.tasks) <= MOST_IN_DETAIL or not first:
            first += [task for task in self.tasks if task not in first]
        return first[:MOST_IN_DETAIL]

    @cached_property
    def has_baseline(self) -> bool:
        """Whether the model is scored against more than climatology, at the `season` and `lead` if given."""
        tasks = [(self.keys["season"], self.keys["lead"])] if "lead" in self.keys else self.tasks
        own = ({"model": self.model, "season": season, "lead": lead} for season, lead in tasks)
        return any(graded_metric(self.con, task) != "rpss" for task in own)

    def about(self, **keys: Any) -> "Report":
        """The same report, whose queries may also use these, as in `about(season="OND", lead=1)`."""
        return replace(self, keys=self.keys | keys)

    def read(self, sql: str, **keys: Any) -> pl.DataFrame:
        """The result of a query that may use `$model`, `$issued` and any `$key`."""
        known = {"model": self.model, "issued": self.issued} | self.keys | keys
        return frame(self.con, sql, {name: known[name] for name in re.findall(r"\$(\w+)", sql)})

    def panel(self, title: str, scale: Scale | None, sql: str, **keys: Any) -> Panel:
        """A small map, from a query of `cell_id`, `value` and perhaps `significant`."""
        return Panel.of(title, self.atlas, self.read(sql, **keys), scale)
