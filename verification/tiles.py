"""Hindcasts as arrays, a tile of cells at a time, so that scoring holds only one tile in memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from scipy.sparse import csr_array

from ..sql import query
from ..studies.seasons import Season
from .scores.frames import to_columns

TILE_CELLS = 5_000
YEARS_IN_KEY = 4096
"""The key of some `Sums` holds a year as its remainder by this."""
_TILE_CASES = 1_000_000
# What stands in for a column that a table of forecasts lacks.
_STAND_INS = {
    **{f"{name}_value": f"{name}_mm" for name in ("forecast", "observed", "climatology")},
    **dict.fromkeys(("climatology_p_below", "climatology_p_above", "members"), "NULL::DOUBLE"),
}
_LABELS = ("model", "cell_id", "target_start", "year")

T = TypeVar("T")
EachTile = Callable[[Callable[[DuckDBPyConnection], Any]], Iterable[Any]]
"""Calls a function on a connection to each tile in turn, and gives the results in order of cell."""
Bounds = tuple[int, int] | None
"""The first and last `cell_id` of a tile. None is all the cells of the connection."""
Cases = dict[str, np.ndarray]
"""The columns of `sql/skill/cases.sql` as `(cell, target)`, with NaN where there is no case."""


@dataclass(frozen=True)
class Tile:
    """`cells` and `targets` (dates) are in order, and `years` is `(target,)`.

    `areas` is `(region, cell)`: each cell's weight in each of `regions`.
    """

    cells: np.ndarray
    targets: np.ndarray
    years: np.ndarray
    regions: np.ndarray
    areas: csr_array
    cases: dict[str, Cases]
    """By model."""

    @cached_property
    def year_starts(self) -> np.ndarray:
        """`(year,)`: each year's first target."""
        return np.flatnonzero(np.r_[True, np.diff(self.years) != 0])

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """Sums `(..., year)` of `(..., target)`."""
        if len(self.year_starts) == len(self.years):
            return values
        return np.add.reduceat(values, self.year_starts, axis=-1, dtype=float)

    def members(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each region, with the positions of its cells and their weights."""
        for row, region in enumerate(self.regions):
            within = slice(*self.areas.indptr[row : row + 2])
            yield region, self.areas.indices[within], self.areas.data[within]


def over_tiles(
    con: DuckDBPyConnection, function: Callable[..., T | None], each_tile: EachTile | None
) -> Iterator[T]:
    """`function(con)` of each tile that has hindcasts. Without `each_tile`, the tiles are cut here."""
    results = each_tile(function) if each_tile else (function(con, bounds) for bounds in _tile_bounds(con))
    return (result for result in results if result is not None)


def _tile_bounds(con: DuckDBPyConnection) -> list[Bounds]:
    ids = np.sort(con.sql("SELECT cell_id FROM cells").fetchnumpy()["cell_id"])
    [(targets,)] = con.sql("SELECT count(DISTINCT target_start) FROM hindcasts").fetchall()
    size = max(1, min(TILE_CELLS, _TILE_CASES // max(targets, 1)))
    return [(int(ids[at]), int(ids[at : at + size][-1])) for at in range(0, len(ids), size)]


def read_tile(con: DuckDBPyConnection, bounds: Bounds = None, columns: Iterable[str] = ()) -> Tile | None:
    """From the views `hindcasts`, `cells` and `cell_regions`; by default, with all the columns of `Cases`."""
    within = "true" if bounds is None else f"cell_id BETWEEN {bounds[0]:d} AND {bounds[1]:d}"
    present = con.table("hindcasts").columns
    added = "".join(f", {sql} AS {name}" for name, sql in _STAND_INS.items() if name not in present)
    wanted = ", ".join([*_LABELS, *columns]) if columns else "* EXCLUDE (season, lead)"
    rows = con.sql(
        f"WITH hindcasts AS (SELECT *{added} FROM hindcasts WHERE {within}) "
        f"SELECT {wanted} FROM ({query('skill/cases')})"
    ).to_arrow_table()
    if not len(rows):
        return None
    models, model = _numbered(rows["model"])
    cells, cell = _numbered(rows["cell_id"])
    targets, target = _numbered(rows["target_start"])
    years = np.zeros(len(targets), "int64")
    years[target] = rows["year"].to_numpy()
    shape = (len(models), len(cells), len(targets))
    at = np.ravel_multi_index((model, cell, target), shape)
    cases: dict[str, Cases] = {name: {} for name in models}
    for column in (name for name in rows.column_names if name not in _LABELS):
        values = rows[column].to_numpy()
        dense = np.zeros(shape, bool) if values.dtype == bool else np.full(shape, np.nan)
        dense.ravel()[at] = values
        for name, own in zip(models, dense, strict=True):
            cases[name][column] = own

    members = con.sql(query("skill/members")).filter(within).to_arrow_table()
    members = members.filter(np.isin(members["cell_id"].to_numpy(), cells))
    (regions, region), member = _numbered(members["region"]), to_columns(members.select(["cell_id", "area"]))
    place = (region, np.searchsorted(cells, member["cell_id"]))
    areas = csr_array((member["area"], place), (len(regions), len(cells)))
    return Tile(cells, targets, years, regions, areas, cases)


def _numbered(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and each row's position among them. Hashing is quicker than sorting."""
    coded: Any = column.combine_chunks().dictionary_encode()
    values, rank = np.unique(coded.dictionary.to_numpy(zero_copy_only=False), return_inverse=True)
    return values, rank[coded.indices.to_numpy()]


def region_names(con: DuckDBPyConnection) -> list[str]:
    return sorted(name for (name,) in con.sql(query("skill/members")).project("region").distinct().fetchall())


def horizon_years(season: str, lead: int) -> int:
    """The years from an issue to the end of its season. Over 1, consecutive forecasts overlap."""
    return ceil((lead + Season.parse(season).length) / 12)


@dataclass(frozen=True)
class Sums:
    """`values` `(key, ...)` for distinct whole-number `keys` in order. Tiles are joined by adding these."""

    keys: np.ndarray
    values: np.ndarray

    def __add__(self, other: "Sums") -> "Sums":
        # A stable sort merges two sorted runs in one pass.
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=keys.min(initial=0) - 1))
        values = np.concatenate([self.values, other.values])[order]
        return Sums(keys[order][first], np.add.reduceat(values, first) if len(first) else values)


def add_sums(total: dict[Any, Any], more: dict[Any, Any]) -> None:
    for key, sums in more.items():
        total[key] = total[key] + sums if key in total else sums
