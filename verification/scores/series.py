"""Each cell's cases as a series in time: anomalies, ranks and the dependence within a year."""

from dataclasses import dataclass

import numpy as np

from .ranking import ranks_within

# Two points always lie on a line.
_FEWEST_YEARS = 3


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


class Groups:
    """Rows, grouped by a number from 0 `(row,)`. Sums and means pass over NaN."""

    def __init__(self, index: np.ndarray, starts: np.ndarray | None = None) -> None:
        self.index, self._starts = index, starts
        self.size = int(index.max(initial=-1)) + 1

    @classmethod
    def of_runs(cls, *keys: np.ndarray) -> "Groups":
        """A group for each run of rows in which no key changes."""
        change = np.arange(len(keys[0])) == 0
        for key in keys:
            change[1:] |= key[1:] != key[:-1]
        return cls(np.cumsum(change) - 1, np.flatnonzero(change))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return self._add(np.where(np.isnan(values), 0, values))

    def count(self, values: np.ndarray) -> np.ndarray:
        return self._add(~np.isnan(values))

    def _add(self, values: np.ndarray) -> np.ndarray:
        if self._starts is None:
            return np.bincount(self.index, values, self.size)
        return np.add.reduceat(values, self._starts, dtype=float)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return ratio(self.sum(values), self.count(values))

    def centre(self, values: np.ndarray) -> np.ndarray:
        return values - self.mean(values)[self.index]


@dataclass(frozen=True)
class Series:
    """Rows in order of cell and time. A stratum is a cell's rows that share one climate."""

    cells: Groups
    strata: Groups
    years: Groups
    bounds: np.ndarray

    @classmethod
    def of(cls, cell: np.ndarray, year: np.ndarray, month: np.ndarray | None) -> "Series":
        """From `(row,)` arrays. Without `month`, the values are anomalies already."""
        cells = Groups.of_runs(cell)
        several = month is not None and bool((month != month[:1]).any())
        strata = Groups(cells.index * 13 + month) if several else cells
        bounds = np.searchsorted(cells.index, np.arange(cells.size + 1))
        return cls(cells, strata, Groups.of_runs(cell, year), bounds)

    def anomalies(self, values: np.ndarray) -> np.ndarray:
        """Less the stratum's mean: NaN if that is too short, and exactly 0 in a cell that never varies."""
        enough = self.strata.count(values) >= _FEWEST_YEARS
        centred = np.where(enough[self.strata.index], self.strata.centre(values), np.nan)
        varies = self.cells.sum(centred**2) > 1e-20 * self.cells.sum(values**2)
        return centred * varies[self.cells.index]

    def scaled(self, anomalies: np.ndarray) -> np.ndarray:
        """With a variance of 1 in each cell that varies, so that no cell outweighs another."""
        deviation = np.sqrt(self.cells.mean(anomalies**2))
        return anomalies / np.where(deviation > 0, deviation, 1)[self.cells.index]

    def ranks(self, values: np.ndarray) -> np.ndarray:
        """Ranks within each cell, less their mean. Ties share a rank."""
        return ranks_within(values, self.bounds)

    def means_removed(self, anomalies: np.ndarray) -> np.ndarray:
        """`(cell,)`: the strata that the anomalies come from, each of which costs a degree of freedom."""
        size = self.strata.count(anomalies)[self.strata.index]
        return np.rint(self.cells.sum(ratio(~np.isnan(anomalies), size)))

    def design_effect(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """`(cell,)`: by how much the cases of one year repeat each other in a test of centred `x` on `y`.

        It is 1 + (m - 1) rx ry, for m cases a year whose correlations within the year are rx and ry.
        """
        if self.years.size == len(x):
            return np.ones(self.cells.size)
        known = np.where(np.isnan(x), np.nan, 1)
        others, excess_x, excess_y = (np.maximum(self._excess(values), 0) for values in (known, x, y))
        return 1 + np.nan_to_num(ratio(excess_x * excess_y, others))

    def _excess(self, values: np.ndarray) -> np.ndarray:
        with_year = values * self.years.sum(values)[self.years.index]
        return ratio(self.cells.sum(with_year), self.cells.sum(values**2)) - 1


def paired_series(
    series: Series, forecast: np.ndarray, observed: np.ndarray, climatology: np.ndarray
) -> dict[str, np.ndarray]:
    """The `(row,)` columns from which `terms.sql` takes correlations and the parts of MAE and MSSS."""
    cells = series.cells
    f, o = series.anomalies(forecast), series.anomalies(observed)
    slope = np.nan_to_num(ratio(cells.sum(f * o), cells.sum(o * o)))
    # A mean that leaves one year out falls as that year's rain rises: a correlation of -1 that says nothing.
    is_climatology = np.abs(forecast - climatology) <= 1e-9 * np.maximum(np.abs(climatology), 1)
    informed = cells.sum(is_climatology) < cells.count(forecast)
    signal = f * informed[cells.index]
    return {
        "forecast_anomaly": f,
        "observed_anomaly": o,
        "fitted_mm": forecast - f + slope[cells.index] * o,
        "forecast_scaled": series.scaled(signal),
        "observed_scaled": series.scaled(o),
        "forecast_rank": series.scaled(series.ranks(signal)),
        "observed_rank": series.scaled(series.ranks(o)),
    }
