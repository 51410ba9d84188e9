"""The tables of one model's skill. Hindcasts, regions' means, issued forecasts and thresholds share them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from scipy.sparse import csr_array, eye_array

from ...models.folds.terciles import CATEGORIES
from ...studies.seasons import SEASON_PATTERN, Season, Task
from ...warehouse.tables import TABLES
from ...warehouse.tables.scored import MODEL_TABLES
from ..cases import Weights, numbered
from ..scores.metrics import METRICS, SEASONAL
from ..scores.ranking import COARSE_STEPS, EXACT_STEPS
from ..significance.intervals import Bootstrap
from ..significance.tests import one_sided, significance_columns
from .cells import score_tile
from .parts import Columns, Part, chosen, to_table
from .regions import Region
from .sums import TILE_PLACES, Rows, Sums, add_sums, over_tiles

_ROWS_AT_ONCE = 200_000
CHANCE_LEVEL = {
    **dict.fromkeys(("anomaly_correlation", "pearson", "spearman", "rpss", "rpss_baseline"), 0.0),
    **{f"roc_{name}": 0.5 for name in CATEGORIES},
}
"""The metrics that are tested in each place, with their value for a forecast without skill."""
# An event is scored as the upper of two categories, where the RPSS is the Brier skill score.
_OF_EVENT = {"rpss": "bss"} | {
    f"{name}_above": name for name in ("roc", "brier", "reliability", "resolution")
}


def metrics_table(unit: str = "mm") -> pa.Table:
    """`unit` is the target's own."""
    records = (
        vars(metric) | {"metric": metric.name, "unit": unit if metric.unit == "mm" else metric.unit}
        for metric in METRICS
    )
    return to_table("metrics", records).combine_chunks()


def score_parts(
    rows: Rows,
    weights: Weights,
    bootstrap: Bootstrap,
    *,
    horizon: int = 1,
    by_month: bool = True,
    skill_only: bool = False,
) -> Iterator[tuple[str, Part]]:
    """Parts of the `MODEL_TABLES`, with their names.

    Args:
        rows: One model's forecasts of one period and lead, with their outcomes; see `cases.py`.
        weights: The regions to score.
        bootstrap: How to resample the years.
        horizon: The years from an issue to the end of its period.
        by_month: Whether each calendar month of a place has its own mean taken out before a correlation.
        skill_only: Whether to leave out all tables but `skill`.
    """
    steps = EXACT_STEPS if len(weights.places) <= TILE_PLACES else COARSE_STEPS
    options = {"by_month": by_month, "horizon": horizon, "steps": steps, "skill_only": skill_only}
    sums: dict[str, dict[str, Sums]] = {region: {} for region in weights.regions}
    tests: dict[str, list[Columns]] = defaultdict(list)
    terms: list[str] = []
    for tile in over_tiles(rows, partial(score_tile, weights=weights, **options)):
        for (region, kind), more in tile.sums.items():
            add_sums(sums[region], {kind: more})
        terms, cells = tile.terms, tile.by_cell
        for metric in () if skill_only else SEASONAL:
            name, count = metric.name, cells[f"w_{metric.family}"].astype(np.int64)
            part = {"cell_id": cells["cell_id"], "value": cells[name], "n": count}
            yield "skill_by_cell", {**part, "metric": name}
            if name in CHANCE_LEVEL:
                p = np.where(np.isfinite(cells[name]), cells[f"p_{name}"], np.nan)
                better = cells[f"better_{name}"] & (cells[name] > CHANCE_LEVEL[name])
                tests[name].append(part | {"p": p, "better": better, "persistence": cells["persistence"]})
    for name in list(tests):
        tiles = tests.pop(name)
        whole = {column: np.concatenate([tile[column] for tile in tiles]) for column in tiles[0]}
        whole |= significance_columns(whole["p"], whole["better"])
        if name.startswith("rpss"):
            # A useless model is truly worse than climatology, which is no finding.
            whole["p_value"] = one_sided(whole["p"], whole["better"])
        yield "significance", {**whole, "metric": name}
    for region in sums if terms else ():
        for name, part in Region(sums[region], terms, bootstrap, horizon).parts(skill_only=skill_only):
            yield name, {"region": region, **part}


def model_tables(
    rows: Rows, weights: Weights, bootstrap: Bootstrap, *, horizon: int = 1, **labels: Any
) -> Iterator[tuple[str, pa.Table]]:
    """The `MODEL_TABLES` of `score_parts`, with `labels` as columns. Those by cell come in pieces."""
    waiting: dict[str, list[Part]] = {table.name: [] for table in MODEL_TABLES}
    for name, part in score_parts(rows, weights, bootstrap, horizon=horizon):
        waiting[name].append(part)
        if "cell_id" in part and len(part["cell_id"]) * len(waiting[name]) >= _ROWS_AT_ONCE:
            yield name, to_table(name, waiting[name], **labels)
            waiting[name] = []
    yield from ((name, to_table(name, parts, **labels)) for name, parts in waiting.items())


def skill_table(name: str, rows: pa.Table, weights: Weights | None, bootstrap: Bootstrap) -> pa.Table:
    """Fill any table that has the columns of `skill`.

    Args:
        name: The table. Rows that differ in a column of its key, such as `model`, are scored apart.
        rows: Forecasts with their outcomes. Those of an event have `probability`, `happened` and
            `climatology_probability`, and get the metrics `brier`, `bss`, `roc`, `reliability`, `resolution`.
        weights: The regions over which the rows' `cell_id` are scored. With None, the rows have a `region`
            instead, and each region is scored as a place of its own.
        bootstrap: How to resample the years.
    """
    keys = [key for key in TABLES[name].key if key in rows.column_names and key not in ("region", "metric")]
    is_event, tables = "happened" in rows.column_names, [TABLES[name].arrow.empty_table()]
    for labels, own in _groups(_as_categories(rows) if is_event else rows, keys):
        own, regions = (own, weights) if weights else _regions_as_places(own)
        scored = score_parts(own, regions, bootstrap, horizon=horizon_of(labels), skill_only=True)
        tables.append(to_table(name, (_of_event(part) if is_event else part for _, part in scored), **labels))
    return pa.concat_tables(tables)


def horizon_of(labels: Part) -> int:
    """The horizon of a stored `season` and `lead`. A window of days has 1."""
    if re.fullmatch(SEASON_PATTERN, labels.get("season") or ""):
        return Task(Season.parse(labels["season"]), int(labels.get("lead") or 0)).horizon
    return 1


def _groups(rows: pa.Table, keys: list[str]) -> Iterator[tuple[dict[str, Any], pa.Table]]:
    if not keys:
        yield {}, rows
        return
    groups = pl.DataFrame(rows.select(keys)).with_row_index("row").group_by(keys).agg("row").sort(keys)
    for labels in groups.iter_rows(named=True):
        own = rows.take(labels.pop("row"))
        yield labels, own


def _regions_as_places(rows: pa.Table) -> tuple[pa.Table, Weights]:
    regions, place = numbered(rows["region"])
    rows = rows.select([name for name in rows.column_names if name != "cell_id"])
    weights = Weights(regions, np.arange(len(regions)), csr_array(eye_array(len(regions))))
    return rows.append_column("cell_id", pa.array(place)), weights


def _as_categories(events: pa.Table) -> pa.Table:
    chance, usual = pl.col("probability"), pl.col("climatology_probability")
    return (
        pl.DataFrame(events)
        .with_columns(
            p_below=1 - chance,
            p_normal=pl.when(usual.is_not_null()).then(0.0),
            p_above=chance,
            climatology_p_below=1 - usual,
            climatology_p_above=usual,
            observed_category=pl.col("happened").replace_strict(
                [False, True], ["below", "above"], default=None
            ),
        )
        .to_arrow()
    )


def _of_event(skill: Part) -> Part:
    kept = chosen(skill, np.isin(skill["metric"], list(_OF_EVENT)))
    return kept | {"metric": np.array([_OF_EVENT[name] for name in kept["metric"]])}
