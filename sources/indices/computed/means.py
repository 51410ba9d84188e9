"""The anomaly of the mean over a box."""

from dataclasses import dataclass

import numpy as np

from .baseline import Baseline, by_calendar_month
from .patches import Patch


def well_observed(known_area: np.ndarray, learn: np.ndarray) -> np.ndarray:
    """The months in which at least half as much is known as in the best of the months `learn`."""
    return (known_area > 0) & (known_area >= 0.499 * known_area[learn].max(initial=0))


@dataclass(frozen=True)
class BoxMean:
    """`patch` has one column for all the points without gaps, and one for each other point."""

    month: np.ndarray
    patch: Patch

    @classmethod
    def of(cls, month: np.ndarray, patch: Patch) -> "BoxMean":
        steady, gappy = patch.split()
        if not len(steady.area):
            return cls(month, gappy)
        mean = np.einsum("mp,p->m", steady.values, steady.area / steady.area.sum())
        return cls(month, Patch(np.column_stack([mean, gappy.values]), np.r_[steady.area.sum(), gappy.area]))

    def anomaly(self, learn: np.ndarray, *, detrend: bool) -> np.ndarray:
        """`(month,)`. Anomalies are averaged, so that a cold point's absence does not warm the box."""
        anomalies = self.patch.values - by_calendar_month(self.patch.values, self.month, learn)
        known = np.isfinite(anomalies)
        area = known @ self.patch.area
        valid = well_observed(area, learn)
        mean = (np.where(known, anomalies, 0) @ self.patch.area) / np.where(valid, area, np.nan)
        return Baseline.fit(self.month, learn & valid, detrend=True).anomaly(mean) if detrend else mean
