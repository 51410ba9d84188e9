"""Means over the cells whose rain varies alike. They need no coordinates, and take linear time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..folds.record import mean_of_known

_MOST_ANCHORS = 200
_BLOCK = 256
# The weight of the domain's likelihood beside the neighbourhood's, where it has many independent cells.
_DOMAIN_WEIGHT = 1.5

Smooth = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From values in a block of cells `(..., cell)` and at the anchors `(..., anchor)`, the local means."""


@dataclass(frozen=True)
class Neighbours:
    """A fixed sample of the cells, the `anchors`, stands for the domain.

    `rain` `(row, cell)` is centred, with columns of length 1 or 0. `area` is `(cell,)`.
    """

    rain: np.ndarray
    area: np.ndarray
    anchors: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, area: np.ndarray, wet: np.ndarray) -> "Neighbours":
        """From the rain's `scores` `(row, cell)`. A gap counts as the mean, and dry cells are no anchors."""
        rain = np.nan_to_num(scores - mean_of_known(scores))
        length = np.linalg.norm(rain, axis=0)
        rain = (rain / np.where(length > 1e-4, length, np.inf)).astype("float32")
        varies = rain.any(axis=0)
        usable = np.flatnonzero(varies & wet if (varies & wet).any() else varies)
        anchors = usable
        if len(usable) > _MOST_ANCHORS:
            anchors = np.sort(np.random.default_rng(0).permutation(usable)[:_MOST_ANCHORS])
        return cls(rain, np.maximum(area, 1e-6).astype("float32"), anchors)

    def domain_mean(self, at_anchors: np.ndarray) -> np.ndarray:
        return at_anchors @ self._shares

    @cached_property
    def _shares(self) -> np.ndarray:
        area = self.area[self.anchors]
        return area / area.sum()

    def independent_cells(self) -> float:
        """How many unrelated cells would hold as much evidence as the domain (Bretherton et al. 1999)."""
        rain, df = self.rain[:, self.anchors], len(self.rain) - 1
        shared = float(self.domain_mean(self.domain_mean((rain.T @ rain) ** 2)))
        return 1 / max((shared * df - 1) / max(df - 1, 1), 1 / len(self.anchors))

    @cached_property
    def domain_weight(self) -> float:
        """How much the domain's mean likelihood counts beside a cell's own. A lone place has no domain."""
        return _DOMAIN_WEIGHT * (1 - 1 / self.independent_cells())

    def blocks(self) -> Iterator[tuple[slice, Smooth]]:
        """Each block of cells, with its local mean: an anchor counts by its squared positive correlation."""
        for first in range(0, len(self.area), _BLOCK):
            block = slice(first, min(first + _BLOCK, len(self.area)))
            yield block, self._smooth(block)

    def smoothed(self, values: np.ndarray, share: float) -> np.ndarray:
        """`values` `(..., cell)`, with this share taken from each cell's neighbourhood."""
        at_anchors = values[..., self.anchors]
        local = np.concatenate(
            [smooth(values[..., block], at_anchors) for block, smooth in self.blocks()], -1
        )
        return (1 - share) * values + share * local

    def _smooth(self, block: slice) -> Smooth:
        near = np.maximum(self.rain[:, self.anchors].T @ self.rain[:, block], 0) ** 2
        near *= self.area[self.anchors, None] * (self.anchors[:, None] != np.arange(block.start, block.stop))
        total = near.sum(axis=0) + self.area[block]
        near, own = near / total, self.area[block] / total
        return lambda values, at_anchors: values * own + at_anchors @ near
