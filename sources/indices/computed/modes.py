"""EOFs and maximum covariance analysis, solved among months instead of among points.

A pattern is a weighted sum of the learnable months' maps, so all that a fold needs is the product of each
month's map with each other's. Those products are the same in every fold, and are made once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .baseline import Baseline, by_calendar_month
from .definitions import Mode
from .means import BoxMean, well_observed
from .patches import Patch

_FEWEST_MONTHS = 24
_POINTS_AT_ONCE = 4096

Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Maps:
    """A patch whose points are weighted by the root of their area.

    The points without gaps are `steady` `(month, point)` or, where that is smaller, only their `products`
    `(month, month)`. `known_area` is `(month,)`.
    """

    steady: np.ndarray
    products: np.ndarray | None
    gappy: np.ndarray
    known_area: np.ndarray

    @classmethod
    def of(cls, patch: Patch) -> "Maps":
        steady, gappy = patch.split()
        months, points = steady.values.shape

        def weighted(part: slice) -> np.ndarray:
            return np.nan_to_num(steady.values[:, part] * np.sqrt(steady.area[part]), copy=False)

        known_area = np.einsum("mp,p->m", np.isfinite(patch.values), patch.area)
        with_gaps = gappy.values * np.sqrt(gappy.area)
        if points <= months:
            return cls(weighted(slice(None)), None, with_gaps, known_area)
        products = np.zeros((months, months))
        for first in range(0, points, _POINTS_AT_ONCE):
            block = weighted(slice(first, first + _POINTS_AT_ONCE))
            products += block @ block.T
        return cls(np.empty((months, 0)), products, with_gaps, known_area)

    def projector(self, month: np.ndarray, learn: np.ndarray, rows: np.ndarray | slice) -> Product:
        """From weights `(learn, ...)` that make a pattern, to its projections on the months `rows`."""
        # A gap counts as no anomaly.
        filled = np.nan_to_num(self.gappy - by_calendar_month(self.gappy, month, learn))
        maps = np.hstack([self.steady, filled]) if filled.size else self.steady
        onto, source = maps[rows], maps[learn].T
        if self.products is None:
            return lambda weights: onto @ (source @ weights)
        products = self.products[rows][:, learn]
        return lambda weights: products @ weights + onto @ (source @ weights)


@dataclass(frozen=True)
class ModeSeries:
    """`anchors` are the means over the mode's positive box and, if it has a rival, over the rival's."""

    mode: Mode
    month: np.ndarray
    maps: Maps
    paired: tuple[Maps, ...]
    anchors: tuple[BoxMean, ...]
    without: BoxMean | None

    def anomaly(self, learn: np.ndarray, *, detrend: bool) -> np.ndarray:
        """`(month,)`: each month's projection on the pattern, with unit variance in the months `learn`."""
        for maps in (self.maps, *self.paired):
            learn = learn & well_observed(maps.known_area, learn)
        without = self.without.anomaly(learn, detrend=detrend) if self.without else None
        baseline = Baseline.fit(self.month, learn, detrend=detrend, without=without)
        learn = baseline.learn
        numbers = [self.mode.number, *(self.mode.rival or ())[:1]]
        weights = self._patterns(baseline, max(numbers))
        if weights is None:
            return np.full(len(self.month), np.nan)
        project = self.maps.projector(self.month, learn, slice(None))
        series = baseline.anomaly(project(weights[:, np.array(numbers) - 1]))
        series /= series[learn].std(axis=0, ddof=1)
        series[~well_observed(self.maps.known_area, learn)] = np.nan

        boxes = np.column_stack([anchor.anomaly(learn, detrend=detrend) for anchor in self.anchors])
        boxes = np.nan_to_num(boxes[learn])
        likeness = series[learn].T @ (boxes / np.maximum(np.linalg.norm(boxes, axis=0), 1e-300))
        chosen = int(np.trace(abs(likeness[::-1])) > np.trace(abs(likeness)))
        return series[:, chosen] * np.copysign(1, likeness[chosen, 0])

    def _patterns(self, baseline: Baseline, count: int) -> np.ndarray | None:
        """The leading patterns as weights `(learn, mode)`, or None if the months hold fewer than `count`."""
        from scipy.sparse.linalg import LinearOperator, eigs

        learn, length = baseline.learn, self.mode.months
        taught = self.month[learn]
        # A running mean counts only if all its months are learnable.
        starts = np.flatnonzero(taught[length - 1 :] - taught[: len(taught) - length + 1] == length - 1)
        if len(starts) < _FEWEST_MONTHS:
            return None
        design = baseline.design[learn]

        def residual(values: np.ndarray) -> np.ndarray:
            return values - design @ (baseline.solve @ values)

        def spread(weights: np.ndarray) -> np.ndarray:
            """From weights on running means of anomalies to weights on the months' own maps."""
            monthly = np.zeros((len(taught), *weights.shape[1:]))
            for step in range(length):
                monthly[starts + step] += weights
            return residual(monthly)

        def covariance(fields: tuple[Maps, ...]) -> Product:
            projectors = [maps.projector(self.month, learn, learn) for maps in fields]

            def apply(weights: np.ndarray) -> np.ndarray:
                monthly = spread(weights)
                projected = residual(np.sum([project(monthly) for project in projectors], axis=0))
                return np.sum([projected[starts + step] for step in range(length)], axis=0)

            return apply

        # With maps X and Y, the left singular vectors of X'Y are X'w for the eigenvectors w of YY'XX'.
        # An EOF is the case without Y.
        own, other = covariance((self.maps,)), covariance(self.paired)
        product: Product = (lambda weights: other(own(weights))) if self.paired else own
        start = np.random.default_rng(0).standard_normal(len(starts))
        if not product(start).any():
            return None
        operator = LinearOperator((len(starts), len(starts)), product)
        strengths, vectors = (np.real(part) for part in eigs(operator, k=count, v0=start))
        order = np.argsort(-strengths)
        if strengths[order[-1]] < 1e-10 * strengths[order[0]]:
            return None
        return spread(vectors[:, order])
