"""Key maps as Markdown, for the Dagster UI."""

import base64
from typing import Any

from ...sql import query
from ...studies.months import first_day, label
from ...warehouse.tables import TABLES, VIEWS
from .. import graph
from ..receipts import names
from ..receipts.work import Step
from ..resources.project import Project
from . import issuing

# Drawing takes longer than scoring, so a study with many partitions gets maps at its first lead only.
_ALL_MAPS_UP_TO = 4


def preview(project: Project, step: Step, partition: Any) -> str | None:
    """The map of a model's skill or of a month's forecast; None for other steps."""
    if step.key == issuing.KEY:
        png = _forecast_map(project, partition)
    elif step.key[0] == "skill" and step.key[1] != "climatology":
        wanted = len(project.study.tasks) <= _ALL_MAPS_UP_TO or partition.lead == project.study.leads[0]
        png = _skill_map(project, step.key[1], partition) if wanted else None
    else:
        return None
    return f"![map](data:image/png;base64,{base64.b64encode(png).decode()})" if png else None


def _skill_map(project: Project, model: str, task: Any) -> bytes | None:
    from ...products.figures.previews import skill_map

    with project.connect(names.STUDY, names.RAINFALL, names.of_task("skill", task, model)) as con:
        return skill_map(con, model, task.season.name, task.lead)


def _forecast_map(project: Project, month: int) -> bytes | None:
    from ...products.figures.previews import forecast_map
    from ...products.selection import choose_leader

    issued = [receipt.unit for receipt in issuing.versions(project.warehouse, label(month))]
    if not issued:
        return None
    tasks = issuing.tasks_issued_in(project.study, month)
    scored = [names.of_task("leaderboard", task) for task in tasks]
    scored += [names.of_task("skill", task, name) for task in tasks for name in project.models]
    scored = {unit for unit in scored if project.warehouse.receipt(unit)} - set(graph.obsolete_units(project))
    with project.connect(names.STUDY, names.RAINFALL, *issued, *sorted(scored), also=TABLES) as con:
        for name in ("forecasts", "leaderboard"):
            con.execute(f"create view {name} as {query(VIEWS[name].file)}")
        leader = choose_leader(con, project.study, first_day(month), None)
        return forecast_map(con, first_day(month), leader.model) if leader else None
