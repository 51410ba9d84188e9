"""Forecasts of a climate index by one or several systems."""

from dataclasses import dataclass, field

import numpy as np

from ...studies.months import in_year
from ...studies.seasons import Task


@dataclass(frozen=True)
class IndexForecasts:
    """`values` is `(period, system)`: ensemble means, NaN where a system has no forecast.

    `start`, `lead` and `months` are `(period,)`: the number of the month in which the run started, the
    months from then to the period, and the period's length. `raw` `(system,)` marks values that are not
    anomalies. A run is known `delay` months after its start.
    """

    start: np.ndarray
    lead: np.ndarray
    months: np.ndarray
    values: np.ndarray
    raw: np.ndarray
    delay: int = 0
    _found: dict[tuple[int, int, int], dict[int, np.ndarray]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def of_targets(self, task: Task, target_starts: np.ndarray) -> np.ndarray:
        """`(target, system)`: from the newest run that each target's issue knows; NaN if that is absent."""
        found = np.full((len(target_starts), self.values.shape[1]), np.nan)
        for row, target in enumerate(target_starts.tolist()):
            key = (in_year(target), task.months, task.lead)
            if key not in self._found:
                self._found[key] = self._by_target(*key)
            found[row] = self._found[key].get(target, np.nan)
        return found

    def _by_target(self, calendar: int, months: int, lead: int) -> dict[int, np.ndarray]:
        """For the targets that begin in one calendar month: the mean of the periods that fit them best."""
        earliest = lead + self.delay
        ahead = earliest + in_year(calendar - self.start - earliest)
        shared = np.minimum(self.lead + self.months, ahead + months) - np.maximum(self.lead, ahead)
        if not (reaches := shared > 0).any():
            return {}
        starts = {
            int(one): len(np.unique(self.start[reaches & (ahead == one)])) for one in set(ahead[reaches])
        }
        usual = usual_lead(starts)
        fit = np.where(reaches & (ahead == usual), shared, 0) / (self.months + months - shared)
        found = {}
        for start in np.unique(self.start[fit > 0]).tolist():
            own = np.where(self.start == start, fit, 0)
            found[start + usual] = self.values[own == own.max()].mean(axis=0, dtype=float)
        return found


def usual_lead(starts_by_lead: dict[int, int]) -> int:
    """The shortest lead that a system offers in most years, since a calibration holds for one lead only."""
    return min(lead for lead, count in starts_by_lead.items() if 2 * count >= max(starts_by_lead.values()))
