"""Every model of a season and lead against every other, and the scores behind the leaderboard."""

from collections.abc import Iterator
from itertools import combinations
from math import ceil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection
from scipy.sparse import csr_array

from ...sql import query
from ...studies.seasons import Season
from ...warehouse.tables.scored import COMPARISON_TABLES
from ..scores.frames import Part, to_columns, to_table
from .losses import Calendar, Pair, shared_cases

_LOSSES = ("error", "climatology_error", "rps", "climatology_rps")


def compare_models(con: DuckDBPyConnection, *, seed: int) -> dict[str, pa.Table]:
    """The `COMPARISON_TABLES`, from the views `hindcasts` (one season and lead), `cells`, `cell_regions`."""
    task = con.sql("SELECT season, lead FROM hindcasts LIMIT 1").fetchall()
    if not task:
        return {table.name: table.arrow.empty_table() for table in COMPARISON_TABLES}
    [(season, lead)] = task
    losses = _ModelLosses(con, horizon=ceil((lead + Season.parse(season).length) / 12), seed=seed)
    parts = {
        "comparisons": losses.by_region(),
        "comparisons_by_cell": losses.by_cell(),
        "shared_skill": losses.on_shared_cases(),
    }
    return {name: to_table(name, rows, season=season, lead=lead) for name, rows in parts.items()}


class _ModelLosses:
    """The losses of all the models, as `(model, target, cell)`."""

    def __init__(self, con: DuckDBPyConnection, *, horizon: int, seed: int) -> None:
        def distinct(columns: str) -> dict[str, np.ndarray]:
            return to_columns(
                con.table("hindcasts").project(columns).distinct().order("ALL").to_arrow_table()
            )

        self._seed = seed
        self._models, self._cells = distinct("model")["model"], distinct("cell_id")["cell_id"]
        targets = distinct("target_start, year")
        self._calendar = Calendar(np.unique(targets["year"], return_index=True)[1], horizon)
        self._read_losses(con, targets["target_start"])

        members = to_columns(con.sql(query("skill/members")).to_arrow_table())
        self._regions, region = np.unique(members["region"], return_inverse=True)
        scored = np.isin(members["cell_id"], self._cells)
        place = (np.searchsorted(self._cells, members["cell_id"][scored]), region[scored])
        self._areas = csr_array((members["area"][scored], place), (len(self._cells), len(self._regions)))

    def _read_losses(self, con: DuckDBPyConnection, targets: np.ndarray) -> None:
        shape = (len(self._models), len(targets), len(self._cells))
        self._loss = {name: np.full(shape, np.nan) for name in _LOSSES}
        self._regional = np.zeros(shape, dtype=bool)
        con.sql(query("skill/cases")).create_view("cases")
        for batch in con.sql(query("skill/losses")).to_arrow_reader():
            rows = to_columns(pa.table(batch.drop_columns("model")))
            at = (
                pc.call_function("index_in", [batch["model"]], pc.SetLookupOptions(pa.array(self._models))),
                np.searchsorted(targets, rows["target_start"]),
                np.searchsorted(self._cells, rows["cell_id"]),
            )
            self._regional[at] = rows["regional"]
            for name, dense in self._loss.items():
                dense[at] = rows[name]

    def _pairs(self, *, regional: bool) -> Iterator[tuple[Part, Pair]]:
        error, rps = self._loss["error"], self._loss["rps"]
        for a, b in combinations(range(len(self._models)), 2):
            where = self._regional[a] & self._regional[b] if regional else np.array(True)
            for metric, pair in (
                ("mae_skill", Pair.of(error[a], error[b], where, self._calendar)),
                ("rmse_skill", Pair.of(error[a] ** 2, error[b] ** 2, where, self._calendar, root=True)),
                ("rps_skill", Pair.of(rps[a], rps[b], where, self._calendar)),
            ):
                first, second = self._models[a], self._models[b]
                yield {"model": first, "reference": second, "metric": metric}, pair
                yield {"model": second, "reference": first, "metric": metric}, pair.reversed()

    def by_cell(self) -> Iterator[Part]:
        for labels, pair in self._pairs(regional=False):
            yield {**labels, "cell_id": self._cells, **pair.cell_columns()}

    def by_region(self) -> Iterator[Part]:
        for labels, pair in self._pairs(regional=True):
            columns = pair.over_regions(self._areas).region_columns(self._seed)
            yield {**labels, "region": self._regions, **columns}

    def on_shared_cases(self) -> Iterator[Part]:
        for number, region in enumerate(self._regions):
            areas = self._areas[:, [number]]
            cells = areas.nonzero()[0]
            for metric, name, power in (("msss", "error", 2), ("rpss", "rps", 1)):
                loss, reference = self._loss[name], self._loss[f"climatology_{name}"]
                known = self._regional[..., cells] & ~np.isnan(loss[..., cells])
                shared, joined = shared_cases(known, self._calendar)
                for m, model in enumerate(self._models):
                    losses = loss[m][:, cells] ** power, reference[m][:, cells] ** power
                    pair = Pair.of(*losses, shared if joined[m] else known[m], self._calendar)
                    columns = pair.over_regions(areas[cells]).region_columns(self._seed)
                    yield {
                        **columns,
                        "model": model,
                        "region": region,
                        "metric": metric,
                        "shared": joined[m],
                        "beats_climatology": columns["better"],
                    }
