"""The skill tables of one model's hindcasts, and of the issued forecasts."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...sql import query
from ...warehouse.tables import TABLES
from ...warehouse.tables.scored import MODEL_TABLES
from ..significance.skill import significance_columns
from .cells import score_cells
from .frames import Part, calculate, quiet_connection, to_columns, to_table
from .metrics import METRICS, SEASONAL, TERCILES
from .regions import score_regions

_CHANCE_LEVEL = {"pearson": 0, "spearman": 0} | {f"roc_{name}": 0.5 for name in TERCILES}


def metrics_table() -> pa.Table:
    records = (asdict(metric) | {"metric": metric.name} for metric in METRICS)
    return to_table("metrics", records).combine_chunks()


class Scores:
    """Every score of the view `hindcasts`, given the views `cells` and `cell_regions`.

    With `by_month`, each calendar month of a cell has its own mean taken out before a correlation.
    """

    def __init__(self, con: DuckDBPyConnection, *, seed: int, by_month: bool = True) -> None:
        self.members = con.sql(query("skill/members")).to_arrow_table()
        cells = score_cells(con, self.members, by_month=by_month)
        self.pooled, self._by_cell = cells.pooled, to_columns(cells.by_cell)
        self.regions = score_regions(cells.sums, cells.pooled, self.members, seed=seed)
        self.by_target = to_columns(calculate("by_target", sums=cells.sums))

    def by_cell(self) -> Iterator[Part]:
        """A part per metric, with the columns of a test where the metric has one."""
        cells = self._by_cell
        for metric in SEASONAL:
            value = cells[metric.name]
            part = {"cell_id": cells["cell_id"], "metric": metric.name, "value": value}
            if metric.name in _CHANCE_LEVEL:
                part |= significance_columns(cells[f"p_{metric.name}"], value > _CHANCE_LEVEL[metric.name])
            yield part | {"n": cells[f"w_{metric.family}"].astype(np.int64)}


def score_model(con: DuckDBPyConnection, *, seed: int) -> dict[str, pa.Table]:
    """The `MODEL_TABLES`, from the views `hindcasts` (one partition), `cells` and `cell_regions`."""
    task = con.sql("SELECT model, season, lead FROM hindcasts LIMIT 1").fetchall()
    if not task:
        return {table.name: table.arrow.empty_table() for table in MODEL_TABLES}
    scores = Scores(con, seed=seed)
    by_cell = list(scores.by_cell())
    parts = {
        **vars(scores.regions),
        "skill_by_cell": by_cell,
        "significance": [part for part in by_cell if "p_value" in part],
        "skill_by_year": [scores.by_target],
    }
    [(model, season, lead)] = task
    return {name: to_table(name, rows, model=model, season=season, lead=lead) for name, rows in parts.items()}


def score_table(
    hindcasts: pa.Table, cells: pa.Table, cell_regions: pa.Table, *, seed: int, by_month: bool = True
) -> Scores:
    """`Scores` of a table with some of the columns of `hindcasts`. Those that it lacks are null."""
    for column in TABLES["hindcasts"].arrow:
        if column.name not in hindcasts.column_names:
            hindcasts = hindcasts.append_column(column.name, pa.nulls(len(hindcasts), column.type))
    with quiet_connection() as con:
        for name, table in (("hindcasts", hindcasts), ("cells", cells), ("cell_regions", cell_regions)):
            con.register(name, table)
        return Scores(con, seed=seed, by_month=by_month)


def domain(con: DuckDBPyConnection) -> tuple[pa.Table, pa.Table]:
    return con.table("cells").to_arrow_table(), con.table("cell_regions").to_arrow_table()


def score_issued(con: DuckDBPyConnection, *, seed: int) -> dict[str, pa.Table]:
    """`forecast_skill`, from the views `forecast_outcomes`, `cells` and `cell_regions`."""
    parts: list[Part] = []
    cells, cell_regions = domain(con)
    tasks = con.execute("SELECT DISTINCT model, season, lead FROM forecast_outcomes ORDER BY ALL").fetchall()
    for model, season, lead in tasks:
        outcomes = con.sql(
            "SELECT * FROM forecast_outcomes WHERE model = ? AND season = ? AND lead = ?",
            params=[model, season, lead],
        ).to_arrow_table()
        skill = score_table(outcomes, cells, cell_regions, seed=seed).regions.skill
        parts += [{**part, "model": model, "season": season, "lead": lead} for part in skill]
    return {"forecast_skill": to_table("forecast_skill", parts)}
