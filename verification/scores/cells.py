"""Scores in each cell, a block of cells at a time, and the sums that regional scores are made of."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ...sql import query
from ..significance.skill import correlation_p, roc_test
from .diagrams import brier_parts, tally
from .frames import calculate, to_columns, with_nulls
from .metrics import TERCILES
from .ranking import discrimination_within, round_ties, tercile_order
from .series import Series, paired_series

BLOCK_ROWS = 200_000
# Each thread holds a block's terms, so more would add to the peak of memory.
_MOST_THREADS = 4
_POOLED = ("cell_id", "year", "p_below", "p_normal", "p_above", "category", "pit")


@dataclass(frozen=True)
class CellScores:
    """`by_cell` has `cell_id`, each metric, `p_METRIC` for the tested ones and `w_FAMILY` for the counts.

    `sums` are by region and target. `pooled` holds the probabilities that count in regional scores.
    """

    by_cell: pa.Table
    sums: pa.Table
    pooled: pa.Table


def score_cells(con: DuckDBPyConnection, members: pa.Table, *, by_month: bool) -> CellScores:
    """Score the view `hindcasts`. The blocks depend on the data alone, so threads change no number."""
    [(threads,)] = con.execute("SELECT current_setting('threads')").fetchall()
    cases = con.sql(query("skill/cases")).project("* EXCLUDE (model)").order("cell_id, target_start")
    blocks = _blocks(cases.to_arrow_reader(BLOCK_ROWS))
    scored = [_score_block(next(blocks), members, by_month)]
    threads = min(threads, _MOST_THREADS)
    waiting: deque[Future[CellScores]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            waiting.append(pool.submit(_score_block, block, members, by_month))
            if len(waiting) > threads:
                scored.append(waiting.popleft().result())
    scored += [future.result() for future in waiting]
    return CellScores(
        pa.concat_tables(block.by_cell for block in scored),
        calculate("add_blocks", blocks=pa.concat_tables(block.sums for block in scored)),
        pa.concat_tables(block.pooled for block in scored),
    )


def _blocks(reader: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """At least one table. Each ends with the cell that has its `BLOCK_ROWS`th row."""
    held = reader.schema.empty_table()
    for batch in reader:
        held = pa.concat_tables([held, pa.Table.from_batches([batch])])
        while len(held) > BLOCK_ROWS:
            cells = held["cell_id"].to_numpy()
            end = int(np.searchsorted(cells, cells[BLOCK_ROWS - 1], side="right"))
            if end == len(held):
                break
            yield held.slice(0, end).combine_chunks()
            held = held.slice(end)
    yield held.combine_chunks()


def _score_block(cases: pa.Table, members: pa.Table, by_month: bool) -> CellScores:
    rows = to_columns(cases)
    series = Series.of(rows["cell_id"], rows["year"], rows["month"] if by_month else None)
    paired = paired_series(series, rows["forecast_mm"], rows["observed_mm"], rows["climatology_mm"])
    added = with_nulls(paired)
    wide = pa.table([*cases.columns, *added.columns], names=[*cases.column_names, *added.column_names])
    terms = calculate("terms", cases=wide)
    sums = calculate("sums_by_cell", terms=terms)

    scores = to_columns(calculate("scores", sums=sums))
    scores |= to_columns(sums.select(["cell_id", *(n for n in sums.column_names if n.startswith("w_"))]))
    means = series.means_removed(paired["observed_anomaly"])
    for metric, form in (("pearson", "scaled"), ("spearman", "rank")):
        repeats = series.design_effect(paired[f"forecast_{form}"], paired[f"observed_{form}"])
        scores[f"p_{metric}"] = correlation_p(scores[metric], (scores["w_series"] - means) / repeats - 1)
    scores |= _probability_scores(series, rows)
    return CellScores(
        pa.table(scores),
        calculate("sums_by_target", terms=terms, members=members),
        cases.select(_POOLED).filter(cases["regional"]),
    )


def _probability_scores(series: Series, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    category = rows["category"].astype(float)
    known = ~np.isnan(category)
    cell, ones = series.cells.index[known], np.ones(known.sum())
    scores = {
        "groc": discrimination_within(
            tercile_order(rows["p_below"], rows["p_above"]), category, series.bounds
        )
    }
    for number, name in enumerate(TERCILES):
        chance, happened = rows[f"p_{name}"], np.where(known, category == number, np.nan)
        scores[f"roc_{name}"], scores[f"p_roc_{name}"] = roc_test(series, round_ties(chance), happened)
        tallies = tally(chance[known], happened[known], ones, cell, series.cells.size)
        scores[f"reliability_{name}"], scores[f"resolution_{name}"] = brier_parts(tallies)
    return scores
