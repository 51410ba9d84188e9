"""`drop_driest` ranks all the cells, so a fit on one tile is told where the whole domain's cut lies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.base import Needs
from ...models.cases import Training, mean_rain
from ...models.folds.climate import among_driest
from ...models.folds.schemes import Fold
from ..receipts import names
from ..resources.project import Project
from .loading import load_cells, load_record
from .tiles import Tile, over_tiles


def with_driest(
    project: Project, folds: Sequence[Fold], tiles: Sequence[Tile], before: int | None = None
) -> list[Fold]:
    """The folds, ready to be fitted on each of `tiles`. `before` is as in `load_record`."""
    if len(tiles) == 1 or not project.study.domain.drop_driest:
        return list(folds)
    key = (
        "driest",
        *folds,
        before,
        *(project.receipt(unit).digest for unit in (names.RAINFALL, names.IMPUTED)),
    )
    if key not in project.memory:
        means = np.concatenate(list(over_tiles(project, partial(_means, folds, before), tiles)), axis=-1)
        ids = load_cells(project).id
        project.memory[key] = [_with_cut(fold, mean, ids) for fold, mean in zip(folds, means, strict=True)]
    return project.memory[key]


def _means(folds: Sequence[Fold], before: int | None, project: Project, tile: Tile) -> np.ndarray:
    record = load_record(project, Needs(), before=before, tile=tile)
    return np.stack([mean_rain(Training.of(record, fold).record, fold) for fold in folds])


def _with_cut(fold: Fold, mean: np.ndarray, ids: np.ndarray) -> Fold:
    cuts = []
    for means, dropped in zip(mean.round(6), among_driest(mean, fold.rules.drop_driest), strict=True):
        limit = means[dropped].max(initial=-np.inf)
        cuts.append((float(limit), int(ids[dropped & (means == limit)].max(initial=0))))
    return replace(fold, rules=replace(fold.rules, driest=tuple(cuts)))
