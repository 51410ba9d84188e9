"""One model's losses against another's, on the cases that both have.

Losses are `(target, cell)`, and NaN where there is no case.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..intervals import interval, resample
from ..scores.series import ratio
from .skill import LEVEL, diebold_mariano, one_sided, significance_columns

# A model joins the shared cases if it leaves them this many years, or half of them, and half of the cells.
_ENOUGH_YEARS = 10
_ROUNDING = 1e-9

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Calendar:
    """`first_targets` `(year,)` is where each year's targets begin. `horizon` is the lead in whole years."""

    first_targets: np.ndarray
    horizon: int

    def by_year(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.first_targets, axis=0, dtype=float)


@dataclass(frozen=True)
class Pair:
    """Two losses and their count of cases, summed by year: `(year, place)`, for cells or regions.

    With `root`, the losses are squares, and skill compares their roots.
    """

    loss: np.ndarray
    reference: np.ndarray
    count: np.ndarray
    horizon: int
    root: bool

    @classmethod
    def of(
        cls,
        loss: np.ndarray,
        reference: np.ndarray,
        where: np.ndarray,
        calendar: Calendar,
        *,
        root: bool = False,
    ) -> "Pair":
        both = where & ~np.isnan(loss + reference)
        sums = (calendar.by_year(np.where(both, values, 0)) for values in (loss, reference))
        return cls(next(sums), next(sums), calendar.by_year(both), calendar.horizon, root)

    def reversed(self) -> "Pair":
        return Pair(self.reference, self.loss, self.count, self.horizon, self.root)

    def over_regions(self, areas: csr_array) -> "Pair":
        """From cells to regions, given each cell's weight in each `(cell, region)`."""
        count = self.count @ areas.astype(bool)
        years = count.any(axis=1)
        return Pair(
            self.loss[years] @ areas, self.reference[years] @ areas, count[years], self.horizon, self.root
        )

    def cell_columns(self) -> Columns:
        test = diebold_mariano(self._gain(), horizon=self.horizon)
        return {
            "value": self._skill(self.loss.sum(axis=0), self.reference.sum(axis=0)),
            "statistic": test.statistic,
            **significance_columns(test.p, test.statistic > 0),
            "p_value_uncorrected": test.p_uncorrected,
            "n": self.count.sum(axis=0),
        }

    def region_columns(self, seed: int) -> Columns:
        """The test runs on each year's regional sum, so neighbouring cells are no extra evidence."""
        years = (self.count > 0).sum(axis=0)
        skill = self._skill(resample(self.loss, seed), resample(self.reference, seed))
        value, low, high = interval(skill, years)
        test = diebold_mariano(self._gain(), horizon=self.horizon)
        # A few years that all went well give an interval over 0 too easily, so the test must agree.
        better = (low > 0) & (one_sided(test.p, test.statistic > 0) <= LEVEL)
        return {
            "value": value,
            "low": low,
            "high": high,
            "statistic": test.statistic,
            "p_value": test.p,
            "better": np.where(np.isnan(low), np.nan, better),
            "n": self.count.sum(axis=0),
            "years": years,
        }

    def _gain(self) -> np.ndarray:
        gain = self.reference - self.loss
        return np.where(self.count > 0, gain * (np.abs(gain) > _ROUNDING * self.reference), np.nan)

    def _skill(self, loss: np.ndarray, reference: np.ndarray) -> np.ndarray:
        share = ratio(loss, np.where(reference > _ROUNDING**2, reference, 0))
        skill = np.round(1 - (np.sqrt(share) if self.root else share), 12) + 0
        return np.where(np.abs(skill) < _ROUNDING, 0, skill)


def shared_cases(known: np.ndarray, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The cases `(target, cell)` on which to rank, and the models `(model,)` that have them all.

    `known` is `(model, target, cell)`. Models join in order of coverage, and one that would leave the
    others too little is kept out.
    """

    def extent(cases: np.ndarray) -> tuple[int, int]:
        return int(calendar.by_year(cases).any(axis=1).sum()), int(cases.any(axis=0).sum())

    order = np.argsort(-known.sum(axis=(1, 2)), kind="stable")
    shared, joined = known[order[0]], np.zeros(len(known), dtype=bool)
    most_years, most_cells = extent(shared)
    for model in order:
        years, cells = extent(shared & known[model])
        if years and years >= min(_ENOUGH_YEARS, most_years / 2) and cells >= most_cells / 2:
            shared, joined[model] = shared & known[model], True
    return shared, joined
