"""How strongly the hindcasts speak for skill in each place or region. `confidence.py` grades that.

A year's gain is climatology's ranked probability score less the forecast's. One place's few years say
little, so its gains are pooled with its neighbours', and then with the whole area's as far as places
differ by no more than luck explains (empirical Bayes). `benchmarks/confidence.py` measures the result.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.special import stdtr

_BOXES = 48
_FEWEST_YEARS = 3
# The standard deviation of a neighbourhood, as a share of the domain's size.
_REACH = 1 / 12
_CLIMATOLOGY_RPS = 4 / 9
# A smaller skill score is of no use, however steady.
_LEAST_RPSS = 0.01
# Where years persist, a year left out is partly known from its neighbours. That adds about this much
# RPSS, times the variance inflation less 1, over the number of years.
_LEAK = 2


class Evidence(NamedTuple):
    """`(unit,)`: the one-sided confidence, from 0 to 1, that the forecasts are of use.

    `local` rests on the neighbourhood or the region alone, and `pooled` on the whole area too.
    """

    pooled: np.ndarray
    local: np.ndarray


@dataclass(frozen=True)
class Sums:
    """Area-weighted sums over each unit's hindcasts, `(year, unit)`, for consecutive years.

    `expected` sums `p_above - p_below`, and `observed` the outcome as -1, 0 or 1.
    """

    area: np.ndarray
    gain: np.ndarray
    expected: np.ndarray
    observed: np.ndarray

    def mean(self, sums: np.ndarray) -> np.ndarray:
        return np.divide(sums, self.area, out=np.full(sums.shape, np.nan), where=self.area > 1e-9)

    @property
    def inflation(self) -> float:
        """By how much persistence in both the forecast and the outcome widens a mean's variance."""
        both = _persistence(self.mean(self.expected)) * _persistence(self.mean(self.observed))
        return (1 + both) / (1 - both)


@dataclass(frozen=True)
class Lattice:
    """Square boxes over the domain, in which gains are summed, so that the work does not grow with the cells.

    `position` is `(2, cell)`, in boxes. Places without coordinates have a box each, and no neighbours.
    """

    position: np.ndarray
    shape: tuple[int, int]
    reach: float

    @classmethod
    def of(cls, lat: np.ndarray, lon: np.ndarray) -> "Lattice":
        if not np.isfinite(lat + lon).all():
            return cls(np.stack([np.zeros(len(lat)), np.arange(len(lat))]), (1, len(lat)), 0)
        points = np.stack([lat, lon * np.cos(np.radians(lat.mean()))])
        points -= points.min(axis=1, keepdims=True)
        position = points * (_BOXES - 1) / max(points.max(), 1e-9)
        rows, columns = (position.max(axis=1).round().astype(int) + 1).tolist()
        return cls(position, (rows, columns), _REACH * np.sqrt(rows * columns))

    @property
    def box(self) -> np.ndarray:
        """`(cell,)`: the number of each cell's box."""
        row, column = self.position.round().astype(int)
        return row * self.shape[1] + column

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]


def evidence_in_cells(lattice: Lattice, boxes: Sums) -> Evidence:

    def near(sums: np.ndarray) -> np.ndarray:
        spread = (0, lattice.reach, lattice.reach)
        return gaussian_filter(sums.reshape(-1, *lattice.shape), spread, mode="constant").reshape(sums.shape)

    local = replace(boxes, area=near(boxes.area)).mean(near(boxes.gain))
    area = boxes.area.sum(axis=1)
    whole = boxes.gain.sum(axis=1) / np.where(area > 0, area, np.nan)
    evidence = _pooled(local, whole, boxes.area.sum(axis=0), boxes.inflation)
    maps = (one.reshape(lattice.shape) for one in evidence)
    return Evidence(*(map_coordinates(one, lattice.position, order=1, mode="nearest") for one in maps))


def evidence_in_regions(regions: Sums) -> Evidence:
    """The first region is the whole area."""
    gain = regions.mean(regions.gain)
    return _pooled(gain, gain[:, 0], np.sign(np.arange(gain.shape[1])), regions.inflation)


def _pooled(local: np.ndarray, whole: np.ndarray, weight: np.ndarray, inflation: float) -> Evidence:
    """From the mean gains `local`, `(year, unit)`, and `whole`, `(year,)`."""
    departure = local - whole[:, None]
    mean, variance, _ = _mean_and_variance(departure)
    known = np.isfinite(variance)
    spread, luck = (weight[known] @ values[known] for values in (mean**2, inflation * variance))
    real_share = 1 - luck / spread if spread > luck else 0
    return Evidence(_t_test(whole[:, None] + real_share * departure, inflation), _t_test(local, inflation))


def _t_test(gain: np.ndarray, inflation: float) -> np.ndarray:
    mean, variance, years = _mean_and_variance(gain)
    years = np.maximum(years, 2)
    least = _CLIMATOLOGY_RPS * (_LEAST_RPSS + _LEAK * (inflation - 1) / years)
    return np.nan_to_num(stdtr(years - 1, (mean - least) / np.sqrt(np.maximum(inflation * variance, 1e-18))))


def _anomalies(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of `(year, unit)`: the departures from the mean, 0 where unknown; the mean; the number of years."""
    known = np.isfinite(series)
    years = known.sum(axis=0)
    mean = np.where(known, series, 0).sum(axis=0) / np.maximum(years, 1)
    return np.where(known, series - mean, 0), mean, years


def _mean_and_variance(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over years, the variance of that mean, and the number of years."""
    anomaly, mean, years = _anomalies(series)
    variance = (anomaly**2).sum(axis=0) / np.maximum(years * (years - 1), 1)
    return mean, np.where(years >= _FEWEST_YEARS, variance, np.nan), years


def _persistence(series: np.ndarray) -> float:
    """The correlation of one year with the next over all units, less its bias in a short record."""
    anomaly = _anomalies(series)[0]
    correlation = (anomaly[1:] * anomaly[:-1]).sum() / max((anomaly**2).sum(), 1e-18)
    return float(np.clip(correlation + (1 + 3 * correlation) / len(series), 0, 0.9))
