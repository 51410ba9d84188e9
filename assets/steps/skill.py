"""The skill tables: each model's scores, the models against each other, and the sub-seasonal levels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from ...models.base import Model
from ...models.climatology import Climatology
from ...models.folds.record import Record, System
from ...studies.seasons import Task
from ...verification.cases import COLUMNS, Weights
from ...verification.significance.intervals import Bootstrap
from ...verification.tables.comparisons import COMPARED, compare_models
from ...verification.tables.skill import metrics_table, model_tables, skill_table
from ...warehouse.receipts import Unit
from ...warehouse.tables import TABLES
from ...warehouse.views import Connection
from ...warehouse.writer import Writer
from ..receipts import names
from ..resources.project import Project
from .loading import load_cells, remembered
from .loading_days import read_days, read_windows
from .tiles import Tile, over_tiles, tiles_of

_HEADLINES = ("rpss", "anomaly_correlation", "mae")
# The most rows of hindcasts whose scores are kept in memory for another lead.
_MOST_ROWS_KEPT = 50_000
Tables = Iterable[tuple[str, pa.Table]]


def list_metrics(project: Project, writer: Writer, *, unit: str) -> None:
    """`unit` is that of the study's target."""
    writer.add("metrics", metrics_table(unit))


def score_cells(project: Project, model: Model[Any], task: Task, writer: Writer, **options: Any) -> None:
    def score(unit: Unit) -> Tables:
        rows = partial(_each_tile, project, [unit], COLUMNS)
        yield from model_tables(rows, _weights(project), Bootstrap(**options), horizon=task.horizon)

    _write_scores(project, "hindcasts", model, task, writer, score)


def score_regions(project: Project, model: Model[Any], task: Task, writer: Writer, **options: Any) -> None:
    def score(unit: Unit) -> Tables:
        with project.connect(unit) as con:
            rows = _read(con, "regional_hindcasts", (*COLUMNS, "region", "season", "lead"))
        yield "regional_skill", skill_table("regional_skill", rows, None, Bootstrap(**options))

    _write_scores(project, "regional_hindcasts", model, task, writer, score)


def compare(project: Project, hindcasts: list[Unit], task: Task, writer: Writer, **options: Any) -> None:
    rows = partial(_each_tile, project, hindcasts, COMPARED)
    tables = compare_models(rows, _weights(project), Bootstrap(**options), horizon=task.horizon)
    for name, table in tables.items():
        writer.add(name, table, season=task.season.name, lead=task.lead)


def _write_scores(
    project: Project,
    name: str,
    model: Model[Any],
    task: Task,
    writer: Writer,
    score: Callable[[Unit], Tables],
) -> None:
    """Score the table `name`. Climatology's rows are mostly the same at each lead, and are scored once."""
    unit = names.of_task(name, task, model.name)
    receipt, tables = project.receipt(unit), score(unit)
    if isinstance(model, Climatology) and receipt.rows[name] <= _MOST_ROWS_KEPT:
        key = ("scores", project.receipt(names.RAINFALL).digest, task.horizon, *receipt.files.values())
        tables = project.memory[key] = project.memory.get(key) or list(tables)
    for table, rows in tables:
        writer.add(table, rows, model=model.name, season=task.season.name, lead=task.lead)
        if table == "skill":
            writer.info |= _headlines(rows.to_pylist())


def _weights(project: Project) -> Weights:
    return remembered(project, names.RAINFALL, "weights", Weights.read)


def _each_tile(
    project: Project, units: list[Unit], columns: Sequence[str], function: Callable[[pa.Table], Any]
) -> Iterator[Any]:
    """`function` of each tile's hindcasts in these units, on threads or workers."""
    return over_tiles(project, partial(_on_tile, units, columns, function), tiles_of(project))


def _on_tile(
    units: list[Unit],
    columns: Sequence[str],
    function: Callable[[pa.Table], Any],
    project: Project,
    tile: Tile,
) -> Any:
    with tile.connect(project, *units, only=["hindcasts"]) as con:
        rows = _read(con, "hindcasts", columns)
    return function(rows)


def _read(con: Connection, name: str, wanted: Sequence[str]) -> pa.Table:
    columns = [one.name for one in TABLES[name].columns if one.name in wanted]
    return con.sql(f"select {', '.join(columns)} from {name}").to_arrow_table()


def _headlines(skill: list[dict[str, Any]]) -> dict[str, Any]:
    found = {}
    for row in skill:
        if row["region"] == "all" and row["metric"] in _HEADLINES and row["value"] is not None:
            found[row["metric"]] = round(row["value"], 4)
            if row["metric"] == "rpss" and row["low"] is not None:
                found[f"rpss_{100 * row['confidence']:g}_percent_interval"] = (
                    f"{row['low']:.3f} to {row['high']:.3f}"
                )
    return found


def score_week(project: Project, system: str, week: int, writer: Writer) -> None:
    from ...verification.subseasonal.levels import score_subseasonal

    study, cells = project.study, load_cells(project)
    assert study.subseasonal
    daily = ["rainfall_daily", "dynamical_daily"]
    with project.connect(names.RAINFALL, names.system(system), also=daily) as con:
        runs = read_windows(con, "dynamical_daily", cells.id, study.subseasonal.task(week))
        [(last,)] = con.sql("select max(day) from dynamical_daily").fetchall()
        record = Record(
            cells, read_days(con, cells.id, study.quantity.observed), systems={system: System(runs)}
        )
    warnings = writer.info["warnings"] = []
    writer.add_all(
        score_subseasonal(
            record, _weights(project), study, system=system, week=week, last_day=last, warn=warnings.append
        )
    )
