"""Rows of forecasts with their outcomes, as the arrays that are scored, and each place's weight in a region.

A place is a cell, a gauge or a region's mean. Rows may have any of the columns of `hindcasts`, and must have
`cell_id`, `target_start` and `year`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from scipy.sparse import csr_array

from ..models.folds.terciles import CATEGORIES

_USUAL = ("climatology_p_below", "climatology_p_above")
COLUMNS = (
    *("cell_id", "target_start", "year", "flag", "observed_mm"),
    *("forecast_value", "observed_value", "climatology_value", "forecast_z", "observed_z"),
    *("p_below", "p_normal", "p_above", "observed_category", "members", "crps", "climatology_crps", "pit"),
    *(*_USUAL, "baseline_p_below", "baseline_p_above"),
)
"""The columns that scoring reads, beside `model` where there are several."""


@dataclass(frozen=True)
class Cases:
    """One model's forecasts. Arrays are `(place, target)`, and chances are `(tercile, place, target)`.

    A forecast, its references and its outcome are all present or all NaN, so that every sum runs over whole
    pairs. The view `scored_cases` shows the same rows.
    """

    places: np.ndarray
    """`(place,)`: ids, in order."""
    targets: np.ndarray
    """`(target,)`: first days, in order."""
    years: np.ndarray
    """`(target,)`: the year that each target is resampled with."""
    regional: np.ndarray
    """Whether the case counts in its regions' scores."""
    in_mm: np.ndarray
    forecast: np.ndarray
    observed: np.ndarray
    climatology: np.ndarray
    forecast_z: np.ndarray
    observed_z: np.ndarray
    chances: np.ndarray
    climatology_chances: np.ndarray
    baseline_chances: np.ndarray
    category: np.ndarray
    """The observed tercile: 0, 1 or 2."""
    members: np.ndarray
    crps: np.ndarray
    climatology_crps: np.ndarray
    pit: np.ndarray

    @cached_property
    def year_starts(self) -> np.ndarray:
        """`(year,)`: each year's first target."""
        return np.flatnonzero(np.r_[True, np.diff(self.years) != 0])

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """Sums `(..., year)` of `(..., target)`."""
        if len(self.year_starts) == len(self.years):
            return values
        return np.add.reduceat(values, self.year_starts, axis=-1, dtype=float)


def cases_by_model(rows: pa.Table) -> dict[str, Cases]:
    """Each model's cases, on the same places and targets. Imputed rows are left out."""
    if (imputed := _position_in(rows, "flag", ["imputed"]) == 0).any():
        rows = rows.filter(~imputed)
    if not len(rows):
        return {}
    models, model = numbered(rows["model"]) if _has(rows, "model") else (np.array([""]), 0)
    places, place = numbered(rows["cell_id"])
    targets, target = numbered(rows["target_start"])
    years = np.zeros(len(targets), "int64")
    years[target] = rows["year"].to_numpy()
    shape = (len(models), len(places), len(targets))
    slot = (model * shape[1] + place) * shape[2] + target

    def placed(values: np.ndarray) -> np.ndarray:
        dense = np.full(shape, np.nan)
        dense.ravel()[slot] = values
        return dense

    def column(*names: str) -> np.ndarray:
        """The first of these columns that has a value."""
        for name in names:
            if _has(rows, name):
                return placed(rows[name].to_numpy())
        return np.broadcast_to(np.nan, shape)

    def chances_of(name: str, otherwise: np.ndarray) -> np.ndarray:
        below, above = column(f"{name}_p_below"), column(f"{name}_p_above")
        given = np.stack([below, 1 - below - above, above])
        return _only(has_chances, np.where(np.isnan(given[1]), otherwise, given))

    amounts = {name: column(f"{name}_value", f"{name}_mm") for name in ("forecast", "observed")}
    climatology, members = column("climatology_value", "climatology_mm"), column("members")
    unflagged = placed(rows["flag"].is_null().to_numpy() if _has(rows, "flag") else np.ones(1)) == 1
    category = placed(_position_in(rows, "observed_category", CATEGORIES))
    chances = np.stack([column(f"p_{name}") for name in CATEGORIES])
    # Terciles that exist in some folds only would pick the years by their own rain.
    has_chances = unflagged & np.isfinite(category + chances.sum(axis=0))
    usual = np.broadcast_to(np.where(has_chances, 1 / 3, np.nan), chances.shape)
    # Where values tie, as counts of days do, climatology's chances are not a third each.
    if any(_has(rows, name) and (rows[name].to_numpy() != 1 / 3).any() for name in _USUAL):
        usual = chances_of("climatology", usual)
    arrays = {
        "regional": unflagged,
        "in_mm": ~np.isnan(column("observed_mm")),
        **_paired(**amounts),
        "climatology": _only(np.isfinite(sum(amounts.values(), climatology)), climatology),
        **_paired(forecast_z=column("forecast_z"), observed_z=column("observed_z")),
        "chances": _only(has_chances, chances),
        "climatology_chances": usual,
        "baseline_chances": chances_of("baseline", usual) if _has(rows, "baseline_p_below") else usual,
        "category": _only(has_chances, category),
        "members": _only(has_chances & (members > 1), members),
        **_paired(crps=column("crps"), climatology_crps=column("climatology_crps")),
        **_paired(pit=column("pit")),
    }
    return {
        name: Cases(places, targets, years, **{key: values[..., at, :, :] for key, values in arrays.items()})
        for at, name in enumerate(models)
    }


def _has(rows: pa.Table, name: str) -> bool:
    return name in rows.column_names and rows[name].null_count < len(rows)


def _only(kept: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values if kept.all() else np.where(kept, values, np.nan)


def _paired(**arrays: np.ndarray) -> dict[str, np.ndarray]:
    whole = np.isfinite(sum(arrays.values()))
    return {name: _only(whole, values) for name, values in arrays.items()}


def _position_in(rows: pa.Table, name: str, words: Any) -> np.ndarray:
    """`(row,)`: which of the words a column has, or NaN."""
    if not _has(rows, name):
        return np.full(len(rows), np.nan)
    coded: Any = rows[name].combine_chunks().dictionary_encode()
    known = [words.index(word) if word in words else np.nan for word in coded.dictionary.to_pylist()]
    return pa.array(known, pa.float64()).take(coded.indices).to_numpy(zero_copy_only=False)


def numbered(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and each row's position among them. Hashing is quicker than sorting."""
    coded: Any = column.combine_chunks().dictionary_encode()
    values, rank = np.unique(coded.dictionary.to_numpy(zero_copy_only=False), return_inverse=True)
    return values, rank[coded.indices.to_numpy()]


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for whole numbers. Those of a narrow range are ticked off in a list."""
    if not len(values) or np.ptp(values) > 8 * len(values):
        return np.unique(values, return_inverse=True)
    above_least, position = values - values.min(), np.zeros(np.ptp(values) + 1, "int32")
    position[above_least] = 1
    used = np.flatnonzero(position)
    position[used] = np.arange(len(used))
    return used + values.min(), position[above_least]


@dataclass(frozen=True)
class Weights:
    """`areas` is `(region, place)`: the weight of each of `places` (ids, in order) in each of `regions`."""

    regions: np.ndarray
    places: np.ndarray
    areas: csr_array

    @classmethod
    def of(cls, cells: pa.Table, cell_regions: pa.Table | None = None) -> "Weights":
        """From tables like `cells` and `cell_regions`. The region `all` is the whole domain."""
        places, first = np.unique(cells["cell_id"].to_numpy(), return_index=True)
        area = np.asarray(cells["area"].to_numpy(), float)[first]
        weights = {"all": area}
        if cell_regions is not None and len(cell_regions):
            (names, region), ids = numbered(cell_regions["region"]), cell_regions["cell_id"].to_numpy()
            share = np.ones(len(ids))
            if "share" in cell_regions.column_names:
                share = cell_regions["share"].fill_null(1.0).to_numpy()
            for at, name in enumerate(names):
                _, ours, theirs = np.intersect1d(places, ids[region == at], return_indices=True)
                weights.setdefault(name, area * np.bincount(ours, share[region == at][theirs], len(places)))
        members = {name: np.flatnonzero(own > 0) for name, own in sorted(weights.items()) if (own > 0).any()}
        place = np.concatenate([np.empty(0, int), *members.values()])
        areas = np.concatenate([np.empty(0), *(weights[name][own] for name, own in members.items())])
        starts = np.cumsum([0, *map(len, members.values())])
        matrix = csr_array((areas, place, starts), (len(members), len(places)))
        return cls(np.array(list(members), object), places, matrix)

    @classmethod
    def read(cls, con: DuckDBPyConnection) -> "Weights":
        """From a connection's `cells` and `cell_regions`."""
        queries = ("select cell_id, area from cells", "from cell_regions")
        return cls.of(*(con.sql(sql).to_arrow_table() for sql in queries))

    def on(self, places: np.ndarray) -> "Weights":
        """For these places alone. One that is not in the domain has no weight."""
        if np.array_equal(places, self.places):
            return self
        _, ours, theirs = np.intersect1d(self.places, places, assume_unique=True, return_indices=True)
        chosen = csr_array((np.ones(len(ours)), (ours, theirs)), (len(self.places), len(places)))
        return Weights(self.regions, places, csr_array(self.areas @ chosen).sorted_indices())

    @cached_property
    def counts(self) -> csr_array:
        """As `areas`, with a weight of 1 for each member."""
        return self.areas.astype(bool).astype(float)

    def members(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each region that has places, with their positions and weights."""
        for row, region in enumerate(self.regions):
            within = slice(*self.areas.indptr[row : row + 2])
            if within.stop > within.start:
                yield region, self.areas.indices[within], self.areas.data[within]
