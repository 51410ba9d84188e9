"""What a fold takes out of a series to leave its anomaly: the seasonal cycle, and perhaps a trend."""

from dataclasses import dataclass

import numpy as np

from ....studies.months import in_year


def by_calendar_month(values: np.ndarray, month: np.ndarray, learn: np.ndarray) -> np.ndarray:
    """For each row of `values` `(month, ...)`, the mean of the known values in the rows `learn` (a mask)
    that share its calendar month. NaN where there are none."""
    members = (in_year(month[learn]) == np.arange(12)[:, None]).astype(float)
    taught = values[learn]
    known = np.isfinite(taught)
    with np.errstate(invalid="ignore"):
        return ((members @ np.where(known, taught, 0)) / (members @ known))[in_year(month)]


@dataclass(frozen=True)
class Baseline:
    """A regression on the calendar month and other terms, fitted to the rows `learn` (a mask).

    `design` is `(month, term)`, NaN in months that cannot be given an anomaly. `solve` is its pseudo-inverse.
    """

    learn: np.ndarray
    design: np.ndarray
    solve: np.ndarray

    @classmethod
    def fit(
        cls, month: np.ndarray, learn: np.ndarray, *, detrend: bool, without: np.ndarray | None = None
    ) -> "Baseline":
        terms = [in_year(month) == calendar for calendar in range(12)]
        if detrend:
            terms.append(month / 120)
        if without is not None:
            terms.append(without)
            learn = learn & np.isfinite(without)
        design = np.column_stack(terms).astype(float)
        design[~np.isin(in_year(month), in_year(month[learn]))] = np.nan
        return cls(learn, design, np.linalg.pinv(design[learn]))

    def anomaly(self, values: np.ndarray) -> np.ndarray:
        """`values` `(month, ...)` less their fit."""
        return values - self.design @ (self.solve @ values[self.learn])
