"""Key maps as PNG, for the Dagster UI."""

from ...sql import query
from ...studies.months import first_day, label
from ...studies.seasons import Task
from ...warehouse.tables import TABLES, VIEWS
from ..receipts import names, plan
from ..resources.project import Project
from . import issuing

# A study with many partitions gets maps at its first lead only.
_ALL_MAPS_UP_TO = 4


def skill_preview(project: Project, model: str, task: Task) -> bytes | None:
    study = project.study
    if model == "climatology" or (len(study.tasks) > _ALL_MAPS_UP_TO and task.lead != study.leads[0]):
        return None
    from ...products.figures.previews import skill_map

    with project.connect(names.STUDY, names.RAINFALL, names.of_task("skill", task, model)) as con:
        return skill_map(con, model, task.season.name, task.lead)


def forecast_preview(project: Project, month: int) -> bytes | None:
    from ...products.figures.previews import forecast_map
    from ...products.selection import choose_leader

    issued = [receipt.unit for receipt in issuing.versions(project.warehouse, label(month))]
    if not issued:
        return None
    tasks = issuing.tasks_issued_in(project.study, month)
    scored = [names.of_task("leaderboard", task) for task in tasks]
    scored += [names.of_task("skill", task, name) for task in tasks for name in project.models]
    scored = {unit for unit in scored if project.warehouse.receipt(unit)} - set(plan.obsolete_units(project))
    with project.connect(names.STUDY, names.RAINFALL, *issued, *sorted(scored), also=TABLES) as con:
        for name in ("forecasts", "leaderboard"):
            con.execute(f"create view {name} as {query(VIEWS[name].file)}")
        leader = choose_leader(con, project.study, first_day(month), None)
        return forecast_map(con, first_day(month), leader.model) if leader else None
