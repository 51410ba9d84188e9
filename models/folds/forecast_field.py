"""A dynamical system's forecasts of a field on its own grid, such as tropical SST or rain over a wide box."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...studies.months import in_year
from ...studies.seasons import Task
from .index_forecasts import IndexForecasts, usual_lead


@dataclass(frozen=True)
class ForecastField:
    """`values` is `(period, point)`: ensemble means, averaged over each period. `lat`, `lon` are `(point,)`.

    `start`, `lead` and `months` are `(period,)`: the number of the month in which the run started, the
    months from then to the period, and the period's length. `indices` are the usual ocean indices that a
    field of temperature covers.
    """

    start: np.ndarray
    lead: np.ndarray
    months: np.ndarray
    values: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    indices: Mapping[str, IndexForecasts] = field(default_factory=dict)

    def of_targets(self, task: Task, target_starts: np.ndarray) -> np.ndarray:
        """`(target, point)`: the mean over each target's months, NaN where its run is absent.

        No run is used that started after the target's issue month.
        """
        found = np.full((len(target_starts), len(self.lat)), np.nan)
        covered = self._covered(task.months)
        for calendar in np.unique(in_year(target_starts)):
            leads = np.array(
                [lead for first, lead in covered if in_year(first) == calendar and lead >= task.lead]
            )
            if not len(leads):
                continue
            lead = usual_lead(dict(enumerate(np.bincount(leads))))
            for row in np.flatnonzero(in_year(target_starts) == calendar):
                if periods := covered.get((int(target_starts[row]), lead)):
                    found[row] = self.values[periods].mean(axis=0, dtype=float)
        return found

    def _covered(self, months: int) -> dict[tuple[int, int], list[int]]:
        """By first month and lead, the periods that make up each whole target of this length."""
        keys = zip((self.start + self.lead).tolist(), self.lead.tolist(), self.months.tolist(), strict=True)
        period = {key: at for at, key in enumerate(keys)}
        covered = {}
        for first, lead, _ in period:
            singles = [(first + k, lead + k, 1) for k in range(months)]
            if (first, lead, months) in period:
                covered[first, lead] = [period[first, lead, months]]
            elif all(key in period for key in singles):
                covered[first, lead] = [period[key] for key in singles]
        return covered
