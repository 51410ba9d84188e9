"""Scoring holds one tile of places at a time, and keeps only sums of each, which add up to the domain's."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ..cases import numbered

TILE_PLACES = 5_000
_TILE_ROWS = 1_000_000

T = TypeVar("T")
Rows = pa.Table | Callable[[Callable[[pa.Table], Any]], Iterable[Any]]
"""Forecasts with their outcomes: a table, or something that calls a function on each tile's table in turn."""


def over_tiles(rows: Rows, function: Callable[[pa.Table], T | None]) -> Iterator[T]:
    """`function` of each tile that has cases, in order of place."""
    results = map(function, _tiles(rows)) if isinstance(rows, pa.Table) else rows(function)
    return (result for result in results if result is not None)


def _tiles(rows: pa.Table) -> Iterator[pa.Table]:
    places, place = numbered(rows["cell_id"])
    size = max(1, min(TILE_PLACES, _TILE_ROWS * len(places) // max(len(rows), 1)))
    for first in range(0, len(places), size):
        yield rows if size >= len(places) else rows.filter((first <= place) & (place < first + size))


@dataclass(frozen=True)
class Sums:
    """`values` `(key, ...)` for distinct whole-number `keys` in order."""

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def none(cls, *shape: int) -> "Sums":
        return cls(np.empty(0, "int64"), np.empty((0, *shape)))

    @classmethod
    def of(cls, keys: np.ndarray, values: np.ndarray) -> "Sums":
        """Adds up the values that share a key."""
        # A stable sort merges sorted runs in one pass.
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=keys.min(initial=0) - 1))
        distinct = len(first) == len(keys)
        return cls(keys[order[first]], values[order] if distinct else np.add.reduceat(values[order], first))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums.of(np.concatenate([self.keys, other.keys]), np.concatenate([self.values, other.values]))


def add_sums(total: dict[Any, Any], more: dict[Any, Any]) -> None:
    for key, sums in more.items():
        total[key] = total[key] + sums if key in total else sums
