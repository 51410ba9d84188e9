"""The skill tables of one model's hindcasts, of its regional means, and of the issued forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...models.folds.terciles import CATEGORIES
from ...warehouse.tables import TABLES
from ...warehouse.tables.scored import MODEL_TABLES
from ...warehouse.views import frame
from ..intervals import CONFIDENCE, Bootstrap
from ..significance.skill import one_sided, significance_columns
from ..tiles import TILE_CELLS, EachTile, Sums, add_sums, horizon_years, over_tiles, region_names
from .cells import score_tile
from .frames import Columns, Part, scratch_connection, to_table
from .metrics import METRICS, SEASONAL
from .ranking import COARSE_STEPS, EXACT_STEPS
from .regions import region_parts

_ROWS_AT_ONCE = 200_000
# The tested metrics, each with its value for a forecast without skill.
CHANCE_LEVEL = dict.fromkeys(("anomaly_correlation", "pearson", "spearman", "rpss"), 0.0) | {
    f"roc_{name}": 0.5 for name in CATEGORIES
}


def metrics_table(unit: str = "mm") -> pa.Table:
    """`unit` is the target's own."""
    records = (
        asdict(metric) | {"metric": metric.name, "unit": unit if metric.unit == "mm" else metric.unit}
        for metric in METRICS
    )
    return to_table("metrics", records).combine_chunks()


def score_parts(
    con: DuckDBPyConnection,
    bootstrap: Bootstrap,
    *,
    horizon: int = 1,
    by_month: bool = True,
    each_tile: EachTile | None = None,
    skill_only: bool = False,
    regions: Sequence[str] | None = None,
) -> Iterator[tuple[str, Part]]:
    """Parts of the `MODEL_TABLES`, with their names, from the views `hindcasts`, `cells` and `cell_regions`.

    With `by_month`, each calendar month of a cell has its own mean taken out before a correlation.
    `skill_only` leaves out all tables but `skill`. `regions` are by default all of them.
    """
    steps = EXACT_STEPS if len(con.table("cells")) <= TILE_CELLS else COARSE_STEPS
    function = partial(score_tile, by_month=by_month, horizon=horizon, steps=steps, skill_only=skill_only)
    sums: dict[tuple[str, str], Sums] = {}
    tests: dict[str, list[Columns]] = defaultdict(list)
    terms: list[str] = []
    for tile in over_tiles(con, function, each_tile):
        add_sums(sums, tile.sums)
        terms, cells = tile.terms, tile.by_cell
        for metric in () if skill_only else SEASONAL:
            name, count = metric.name, cells[f"w_{metric.family}"].astype(np.int64)
            part = {"cell_id": cells["cell_id"], "value": cells[name], "n": count}
            yield "skill_by_cell", {**part, "metric": name}
            if name in CHANCE_LEVEL:
                p = np.where(np.isfinite(cells[name]), cells[f"p_{name}"], np.nan)
                better = cells[f"better_{name}"] & (cells[name] > CHANCE_LEVEL[name])
                tests[name].append(part | {"p": p, "better": better, "persistence": cells["persistence"]})
    for name, tiles in tests.items():
        whole = {column: np.concatenate([tile[column] for tile in tiles]) for column in tiles[0]}
        whole |= significance_columns(whole["p"], whole["better"])
        if name == "rpss":
            # A useless model is truly worse than climatology, which is no finding.
            whole["p_value"] = one_sided(whole["p"], whole["better"])
        yield "significance", {**whole, "metric": name}

    if terms:
        by_region: dict[str, dict[str, Sums]] = {name: {} for name in regions or region_names(con)}
        for (region, kind), values in sums.items():
            if region in by_region:
                by_region[region][kind] = values
        yield from region_parts(by_region, terms, bootstrap, horizon, skill_only=skill_only)


def model_tables(
    con: DuckDBPyConnection,
    *,
    seed: int,
    confidence: float = CONFIDENCE,
    each_tile: EachTile | None = None,
    partition: tuple[str, str, int] | None = None,
) -> Iterator[tuple[str, pa.Table]]:
    """The `MODEL_TABLES` of one partition of `hindcasts`. Those with a row per cell come in pieces.

    Given `each_tile` and the `partition`'s model, season and lead, `con` need not have the hindcasts.
    """
    small: dict[str, list[Part]] = {table.name: [] for table in MODEL_TABLES}
    labels, first = {}, "SELECT model, season, lead FROM hindcasts LIMIT 1"
    for model, season, lead in [partition] if partition else con.sql(first).fetchall():
        labels, horizon = {"model": model, "season": season, "lead": lead}, horizon_years(season, lead)
        for name, part in score_parts(con, Bootstrap(seed, confidence), horizon=horizon, each_tile=each_tile):
            small[name].append(part)
            if "cell_id" in part and sum(len(one["cell_id"]) for one in small[name]) >= _ROWS_AT_ONCE:
                yield name, to_table(name, small[name], **labels)
                small[name] = []
    yield from ((name, to_table(name, parts, **labels)) for name, parts in small.items())


def score_model(
    con: DuckDBPyConnection, *, seed: int, confidence: float = CONFIDENCE, each_tile: EachTile | None = None
) -> dict[str, pa.Table]:
    """`model_tables`, each whole."""
    pieces = defaultdict(list)
    for name, table in model_tables(con, seed=seed, confidence=confidence, each_tile=each_tile):
        pieces[name].append(table)
    return {name: pa.concat_tables(tables) for name, tables in pieces.items()}


def table_connection(hindcasts: pa.Table, cells: pa.Table, cell_regions: pa.Table) -> DuckDBPyConnection:
    """A connection on which to score a table with some of the columns of `hindcasts`. The rest are null."""
    for column in TABLES["hindcasts"].arrow:
        if column.name not in hindcasts.column_names and not column.name.endswith("_value"):
            blank = (
                pa.repeat("", len(hindcasts))
                if column.name == "model"
                else pa.nulls(len(hindcasts), column.type)
            )
            hindcasts = hindcasts.append_column(column.name, blank)
    con = scratch_connection()
    for name, table in (("hindcasts", hindcasts), ("cells", cells), ("cell_regions", cell_regions)):
        con.register(name, table)
    return con


def skill_of(
    hindcasts: pa.Table,
    cells: pa.Table,
    cell_regions: pa.Table,
    bootstrap: Bootstrap,
    horizon: int = 1,
    regions: Sequence[str] | None = None,
) -> list[Part]:
    """The parts of `skill`, a region each, for a table of one model's forecasts."""
    with table_connection(hindcasts, cells, cell_regions) as con:
        return [
            part for _, part in score_parts(con, bootstrap, horizon=horizon, skill_only=True, regions=regions)
        ]


def domain(con: DuckDBPyConnection) -> tuple[pa.Table, pa.Table]:
    return con.table("cells").to_arrow_table(), con.table("cell_regions").to_arrow_table()


def _by_task(con: DuckDBPyConnection, view: str) -> Iterator[tuple[Part, pa.Table, int]]:
    """Each model, season and lead of a view: its labels, its rows and its horizon."""
    for model, season, lead in (
        con.table(view).project("model, season, lead").distinct().order("ALL").fetchall()
    ):
        labels = {"model": model, "season": season, "lead": lead}
        rows = con.sql(
            f"FROM {view} WHERE model = $model AND season = $season AND lead = $lead", params=labels
        )
        yield labels, rows.to_arrow_table(), horizon_years(season, lead)


def score_issued(
    con: DuckDBPyConnection, *, seed: int, confidence: float = CONFIDENCE
) -> dict[str, pa.Table]:
    """`forecast_skill`, from the views `forecast_outcomes`, `cells` and `cell_regions`."""
    places = domain(con)
    parts = [
        {**part, **labels}
        for labels, rows, horizon in _by_task(con, "forecast_outcomes")
        for part in skill_of(rows, *places, Bootstrap(seed, confidence), horizon)
    ]
    return {"forecast_skill": to_table("forecast_skill", parts)}


def score_regional_means(
    con: DuckDBPyConnection, *, seed: int, confidence: float = CONFIDENCE
) -> dict[str, pa.Table]:
    """`regional_skill`, from the view `regional_hindcasts`. Each region is scored as a place of its own."""
    # The view takes longer to plan than to read, so it is read once.
    parts, whole = [], frame(con, "FROM regional_hindcasts")
    for (model, season, lead), rows in whole.group_by("model", "season", "lead", maintain_order=True):
        labels = {"model": model, "season": season, "lead": lead}
        regions, place = np.unique(rows["region"].to_numpy(), return_inverse=True)
        ids = np.arange(len(regions))
        # Numbers stand for the regions, since `all` would mean every place.
        numbers = ids.astype(str).tolist()
        places = (
            pa.table({"cell_id": ids, "area": np.ones(len(ids))}),
            pa.table({"cell_id": ids, "region": numbers}),
        )
        cases = rows.to_arrow().append_column("cell_id", pa.array(place))
        skill = skill_of(cases, *places, Bootstrap(seed, confidence), horizon_years(season, lead), numbers)
        parts += [{**part, **labels, "region": regions[int(part["region"])]} for part in skill]
    return {"regional_skill": to_table("regional_skill", parts)}
