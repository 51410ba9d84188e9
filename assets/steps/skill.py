"""The skill tables: each model's scores, the models against each other, and the sub-seasonal levels."""

from functools import partial
from typing import Any

from ...studies.seasons import Task
from ...warehouse.receipts import Unit
from ...warehouse.writer import Writer
from ..receipts import names
from ..receipts.work import Work
from ..resources.project import Project
from .hindcasts import hindcast_work
from .inputs.expectations import require_passed
from .tiles import PLACES, SCORED, query_tiles

VERSION = "1"
_HEADLINES = ("rpss", "anomaly_correlation", "mae")


def skill_work(project: Project, model: str, task: Task) -> Work:
    reads = [names.of_task("hindcasts", task, model), names.RAINFALL]
    unit, do = names.of_task("skill", task, model), partial(_score, project, model, task, reads)
    return Work(unit, do, reads, _options(project), VERSION, _about(project, reads))


def metrics_work(unit: str = "mm") -> Work:
    """`unit` is that of the study's target."""

    def do(writer: Writer) -> None:
        from ...verification.scores.seasonal import metrics_table

        writer.add("metrics", metrics_table(unit))

    return Work(names.METRICS, do, settings=unit, code=VERSION)


def _about(project: Project, reads: list[Unit]) -> dict[str, Any]:
    """Scores are about the models that made the stored hindcasts."""
    receipts = filter(None, map(project.warehouse.receipt, reads))
    return {name: one for receipt in receipts for name, one in receipt.info.get("about", {}).items()}


def _options(project: Project) -> dict[str, Any]:
    return {"seed": project.study.seed, "confidence": project.study.validation.confidence}


def _score(project: Project, model: str, task: Task, reads: list[Unit], writer: Writer) -> None:
    from ...verification.scores.seasonal import model_tables

    partition, each_tile = (model, task.season.name, task.lead), partial(query_tiles, project, reads)
    with project.connect(names.RAINFALL, only=PLACES) as con:
        for name, table in model_tables(con, **_options(project), each_tile=each_tile, partition=partition):
            writer.add(name, table)
            if name == "skill":
                writer.info |= _headlines(table.to_pylist(), project.study.validation.confidence)


def _headlines(skill: list[dict[str, Any]], confidence: float) -> dict[str, Any]:
    found = {}
    for row in skill:
        if row["region"] == "all" and row["metric"] in _HEADLINES and row["value"] is not None:
            found[row["metric"]] = round(row["value"], 4)
            if row["metric"] == "rpss" and row["low"] is not None:
                found[f"rpss_{100 * confidence:g}_percent_interval"] = (
                    f"{row['low']:.3f} to {row['high']:.3f}"
                )
    return found


def comparison_work(project: Project, task: Task) -> Work:
    """A model left out of this run takes part if its hindcasts are up to date."""
    hindcasts = [hindcast_work(project, model, task) for model in project.models.values()]
    reads = [*(work.unit for work in hindcasts if work.is_fresh(project)), names.RAINFALL]

    def do(writer: Writer) -> None:
        from ...verification.significance.comparisons import compare_models

        units = [names.of_task("hindcasts", task, "climatology"), *reads]
        with project.connect(*units, only=SCORED) as con:
            writer.add_all(
                compare_models(con, **_options(project), each_tile=partial(query_tiles, project, units))
            )

    unit = names.of_task("leaderboard", task)
    return Work(unit, do, reads, _options(project), VERSION, _about(project, reads))


def subseasonal_work(project: Project, system: str, week: int) -> Work:
    study, reads = project.study, [names.RAINFALL, names.system(system)]

    def do(writer: Writer) -> None:
        from ...verification.subseasonal.levels import score_subseasonal

        for source in reads:
            require_passed(project, source)
        warnings = writer.info["warnings"] = []
        with project.connect(*reads, also=["rainfall_daily", "dynamical_daily"]) as con:
            writer.add_all(score_subseasonal(con, study, system=system, week=week, warn=warnings.append))

    settings: list[Any] = [
        _options(project),
        study.quality.dry_mm,
        study.subseasonal and study.subseasonal.model_dump(),
    ]
    return Work(("subseasonal", system, str(week)), do, reads, settings, VERSION)
