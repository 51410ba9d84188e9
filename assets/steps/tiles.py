"""Tiles: runs of neighbouring cells, worked on one at a time so that memory does not grow with the domain."""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...models.base import Model
from ...models.climatology import Climatology
from ...warehouse.receipts import Unit
from ...warehouse.tables import TABLES
from ...warehouse.views import Connection, frame
from ...warehouse.writer import Writer
from ..receipts import names
from ..resources.project import Project

R = TypeVar("R")
# Fixed, so that sums are cut in the same places whatever the number of threads or workers.
TILE_CELLS = 5_000
# A cell of a weekly study has up to a hundred times as many hindcasts.
WEEKLY_TILE_CELLS = 500
_ONE_LARGE_DOMAIN = threading.RLock()


@dataclass(frozen=True)
class Tile:
    """`cells` are its positions among the study's cells, and `ids` its first and last id: None for all."""

    number: int
    cells: slice
    ids: tuple[int, int] | None = None

    def __len__(self) -> int:
        return self.cells.stop - self.cells.start

    def connect(self, project: Project, *units: Unit, only: Collection[str] = TABLES) -> Connection:
        """A connection that sees this tile's rows of the units' tables."""
        return project.connect(*units, only=only, cells=self.ids)


def even_slices(size: int, most: int, first: int = 0) -> list[slice]:
    """As few slices as will do, of about equal lengths of at `most`."""
    count = -(-size // most)
    return [slice(*ends) for ends in pairwise(first + size * at // max(count, 1) for at in range(count + 1))]


def tiles_of(project: Project, model: Model[Any] | None = None) -> list[Tile]:
    """The study's tiles. With a `model`, those on which it can be fitted apart, which may be one for all."""
    receipt = project.receipt(names.RAINFALL)
    size, most = receipt.info["cells"], WEEKLY_TILE_CELLS if project.study.weekly else TILE_CELLS
    apart = (
        model is None
        or isinstance(model, Climatology)
        or ((model.per_cell or model.by_tile) and not model.shared)
    )
    if size <= most or not apart:
        return [Tile(0, slice(0, size))]
    key = ("tiles", receipt.digest)
    if key not in project.memory:
        with project.connect(names.RAINFALL) as con:
            ids = frame(con, "select cell_id from cells order by cell_id")["cell_id"].to_numpy()
        # Rain has landed in bands, and its row groups are the tiles of each band.
        bands = pairwise(np.cumsum([0, *receipt.info.get("bands", [size])]).tolist())
        slices = [one for first, end in bands for one in even_slices(end - first, most, first)]
        project.memory[key] = [
            Tile(number, one, (int(ids[one.start]), int(ids[one.stop - 1])))
            for number, one in enumerate(slices)
        ]
    return project.memory[key]


def over_tiles(
    project: Project, function: Callable[[Project, Tile], R], tiles: Sequence[Tile]
) -> Iterator[R]:
    """`function(project, tile)` of each tile, in order, on threads or on the workers. It must be picklable.

    A lone tile stays here, from where its folds can still go to different workers.
    """
    if len(tiles) == 1:
        return iter([_alone(project, function, tiles[0])])
    return project.compute.spread(project, [partial(_call, function, tile) for tile in tiles])


def write_tiles(
    project: Project,
    function: Callable[[Project, Any, Writer], R],
    tiles: Sequence[Any],
    writer: Writer,
    *,
    files: Iterable[Path] = (),
) -> list[R]:
    """As `over_tiles`, for a `function(project, tile, writer)` that writes its own rows and reads `files`."""
    if len(tiles) == 1:
        return [_alone(project, lambda project, tile: function(project, tile, writer), tiles[0])]
    calls = [partial(_write, function, tile, writer.for_tile(at)) for at, tile in enumerate(tiles)]
    results = []
    for result, written in project.compute.spread(project, calls, files=files):
        writer.absorb(written)
        results.append(result)
    return results


def _alone(project: Project, function: Callable[[Project, Any], R], tile: Any) -> R:
    """Seasons and leads run side by side, but not while each holds more than a tile."""
    if not isinstance(tile, Tile) or len(tile) <= TILE_CELLS:
        return function(project, tile)
    with _ONE_LARGE_DOMAIN:
        return function(project, tile)


def _call(function: Callable[[Project, Tile], R], tile: Tile, project: Project) -> R:
    return function(project, tile)


def _write(
    function: Callable[[Project, Any, Writer], R], tile: Any, writer: Writer, project: Project
) -> tuple[R, Writer]:
    result = function(project, tile, writer)
    writer.flush()
    return result, writer
