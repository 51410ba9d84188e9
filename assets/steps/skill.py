"""The skill tables: each model's scores, the models against each other, and the sub-seasonal levels."""

from functools import partial
from typing import Any

from ...models.base import Model
from ...studies.seasons import Task
from ...warehouse.receipts import Unit
from ...warehouse.writer import Writer
from ..receipts import names
from ..resources.project import Project
from .tiles import PLACES, SCORED, query_tiles

_HEADLINES = ("rpss", "anomaly_correlation", "mae")


def list_metrics(project: Project, writer: Writer, *, unit: str) -> None:
    """`unit` is that of the study's target."""
    from ...verification.scores.seasonal import metrics_table

    writer.add("metrics", metrics_table(unit))


def score_model(project: Project, model: Model[Any], task: Task, writer: Writer, **options: Any) -> None:
    from ...verification.scores.seasonal import model_tables

    reads = [names.of_task("hindcasts", task, model.name), names.RAINFALL]
    partition, each_tile = (model.name, task.season.name, task.lead), partial(query_tiles, project, reads)
    with project.connect(names.RAINFALL, only=PLACES) as con:
        for name, table in model_tables(con, **options, each_tile=each_tile, partition=partition):
            writer.add(name, table)
            if name == "skill":
                writer.info |= _headlines(table.to_pylist(), options["confidence"])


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


def compare(project: Project, hindcasts: list[Unit], writer: Writer, **options: Any) -> None:
    from ...verification.significance.comparisons import compare_models

    units = [*hindcasts, names.RAINFALL]
    with project.connect(*units, only=SCORED) as con:
        writer.add_all(compare_models(con, **options, each_tile=partial(query_tiles, project, units)))


def score_week(project: Project, system: str, week: int, writer: Writer) -> None:
    from ...verification.subseasonal.levels import score_subseasonal

    warnings = writer.info["warnings"] = []
    daily = ["rainfall_daily", "dynamical_daily"]
    with project.connect(names.RAINFALL, names.system(system), also=daily) as con:
        writer.add_all(score_subseasonal(con, project.study, system=system, week=week, warn=warnings.append))
