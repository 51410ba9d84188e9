"""What the Dagster UI shows of a result: maps, and the ranking of the models."""

from typing import Any

from ...models.base import Model
from ...sql import query
from ...studies.seasons import Task
from ...warehouse.receipts import Unit
from ...warehouse.tables import TABLES, VIEWS
from ..receipts import names
from ..receipts.systems import system_of
from ..resources.project import Project
from .monthly import issuing
from .monthly.samples import keep_samples
from .monthly.verified import difference

# A map takes longer to draw than a small domain takes to score, so only so many partitions get one.
_MOST_MAPS = 4


def skill_preview(project: Project, scored: Model[Any], task: Task) -> bytes | None:
    study, model = project.study, scored.name
    mapped = sorted(study.tasks, key=lambda one: abs(one.lead))[:_MOST_MAPS]
    if model == "climatology" or task not in mapped:
        return None
    from ...products.figures.previews import skill_map

    with project.connect(names.STUDY, names.RAINFALL, names.of_task("skill", task, model)) as con:
        return skill_map(con, model, task.season.name, task.lead, borders=study.operation.borders)


def ranking(project: Project, task: Task) -> dict[str, str]:
    with project.connect(
        names.of_task("leaderboard", task), also=["shared_skill"], only=["shared_skill"]
    ) as con:
        rows = con.sql(query("summary/ranking")).fetchall()
    synthetic = " The data is synthetic." * project.study.synthetic
    lines = [f"{task}, over all places, on the cases that the models share.{synthetic}", ""]
    lines += ["| Rank | Model | RPSS | Interval | Beats climatology |", "|---|---|---|---|---|"]
    return {"ranking": "\n".join(lines + [f"| {' | '.join(map(str, row))} |" for row in rows])}


def forecast_preview(project: Project, month: int) -> bytes | None:
    from ...products.figures.previews import forecast_map
    from ...products.selection import choose_leader
    from ...products.targets import list_windows

    clock = project.study.clock
    issued = [receipt.unit for receipt in issuing.whole_versions(project.store, clock.label(month))]
    if not issued:
        return None
    tasks = issuing.tasks_issued_in(project.study, month)
    scored = [
        names.of_task(step, task, name)
        for step in ("hindcasts", "skill")
        for task in tasks
        for name in project.models
    ]
    scored += [names.of_task("leaderboard", task) for task in tasks]
    keep_samples(project)
    scored = [unit for unit in scored if _is_of_present_systems(project, unit)]
    with project.connect(names.STUDY, names.RAINFALL, *issued, *sorted(scored), also=TABLES) as con:
        con.execute(query("features/quantiles"))
        for name in ("forecasts", "leaderboard"):
            con.execute(f"create view {name} as {query(VIEWS[name].file)}")
        list_windows(con, project.study, clock.date(month))
        leader = choose_leader(con, project.study, clock.date(month), None)
        return (
            forecast_map(con, clock.date(month), leader.model, borders=project.study.operation.borders)
            if leader
            else None
        )


def _is_of_present_systems(project: Project, unit: Unit) -> bool:
    receipt = project.store.receipt(unit)
    return receipt is not None and all(
        name in project.models and not difference(project, system_of(project, project.models[name]), system)
        for name, system in receipt.info["about"].items()
    )
