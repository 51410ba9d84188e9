"""A season under way: what has been observed of it, joined to a forecast of the rest."""

from dataclasses import dataclass, replace

import numpy as np

from ..studies.months import MONTHS, days_in
from .cases import Cases
from .distributions import Distribution
from .folds.climate import Climate


@dataclass
class Completed(Distribution):
    """`known` plus `share` times the `rest`, and never under `floor`. All are `(row, cell)`."""

    rest: Distribution
    known: np.ndarray
    share: np.ndarray
    floor: np.ndarray

    def _whole(self, rest: np.ndarray) -> np.ndarray:
        return np.maximum(self.known + self.share * rest, self.floor)

    def _needed(self, value: np.ndarray) -> np.ndarray:
        """Rounded, so that a rest without rain is exactly 0."""
        return ((value - self.known) / self.share).round(6)

    def cdf(self, value: np.ndarray) -> np.ndarray:
        needed = self._needed(value)
        return self.rest.cdf(np.maximum(needed, self.rest.least)) * (needed > self.rest.least)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self._whole(self.rest.quantiles(levels))

    def amount(self) -> np.ndarray:
        return self._whole(self.rest.amount())

    def members_counted(self) -> np.ndarray | float:
        return self.rest.members_counted()

    def crps(self, observed: np.ndarray) -> np.ndarray:
        return self.share * self.rest.crps(self._needed(observed))

    def pit(self, observed: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return self.rest.pit(self._needed(observed), uniform)


@dataclass
class Weighted(Distribution):
    """`members` with `weights` that add up to 1, both `(member, row, cell)`. An absent member has none."""

    members: np.ndarray
    weights: np.ndarray

    def cdf(self, value: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(value), np.nan, (self.weights * (self.members < value)).sum(axis=0))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        order = np.argsort(self.members, axis=0)
        passed = np.take_along_axis(self.weights, order, axis=0).cumsum(axis=0)
        rank = np.stack([(passed <= level).sum(axis=0) for level in levels])
        found = np.take_along_axis(self.members, np.take_along_axis(order, rank, axis=0), axis=0)
        return np.where(np.isnan(passed[-1]), np.nan, found)

    def amount(self) -> np.ndarray:
        return (self.weights * np.nan_to_num(self.members)).sum(axis=0)


def whole_season(rest: Distribution, cases: Cases) -> Distribution:
    """The forecast of these `cases`, from that of their `rest`."""
    if not cases.fold.seen:
        return rest
    rest.within(cases.quantity.observed.least)
    whole = _continued(rest, cases) if cases.quantity.from_daily_rain else _completed(rest, cases)
    whole.terms = [
        term if term.target_start is None else replace(term, target_start=term.target_start - cases.fold.seen)
        for term in rest.terms
    ]
    note = np.full(cases.climate.mean.shape, None) if rest.note is None else rest.note
    if cases.quantity.is_date:
        note = np.where(np.isfinite(so_far(cases)), "observed", note)
    for row, gaps in enumerate(~has_been_observed(cases)):
        note = note.copy() if gaps.any() else note
        note[row, gaps] = f"missing {months_seen(cases, row)}"
    whole.note = note
    return whole


def so_far(cases: Cases) -> np.ndarray:
    """`(row, cell)`: the target over the months seen. A date is NaN until it has come."""
    if cases.quantity.from_daily_rain:
        return np.stack([one[0] for one in _endings(cases)])
    return cases.record.totals(cases.target_start, cases.fold.seen)


def has_been_observed(cases: Cases) -> np.ndarray:
    """`(row, cell)`: whether the months seen have all that a forecast needs of them."""
    if cases.quantity.from_daily_rain:
        return np.stack([np.isfinite(one).any(axis=0) for one in _endings(cases)])
    return np.isfinite(so_far(cases))


def months_seen(cases: Cases, row: int) -> str:
    """As in `rain for 2024-02 to 2024-03`."""
    ends = cases.target_start[row] + np.array([0, cases.fold.seen - 1])
    return f"{cases.quantity.observed.name} for {' to '.join(dict.fromkeys(map(MONTHS.label, ends)))}"


def so_far_columns(cases: Cases) -> dict[str, np.ndarray]:
    """The columns that say what had been observed at the issue."""
    value = so_far(cases)
    columns = {"months_seen": np.full(value.shape, cases.fold.seen), "so_far_value": value}
    if not cases.quantity.from_daily_rain:
        seen = cases.part(0, cases.fold.seen)
        columns["so_far_normal_value"] = seen.with_trend(seen.climate.mean)
    return columns


def _completed(rest: Distribution, cases: Cases) -> Completed:
    """A sum adds the two parts, and a mean weighs them by their days."""
    starts, months, seen = cases.target_start[:, None], cases.task.length, cases.fold.seen
    known, share = so_far(cases), np.ones(starts.shape)
    if cases.quantity.over_time == "mean":
        share = days_in(starts + seen, months - seen) / days_in(starts, months)
        known = known * (1 - share)
    # Quantiles are stored in single precision, which must not round them to under what has been observed.
    lowest = known + share * rest.least
    floor = lowest.astype("float32")
    floor = np.where(floor < lowest, np.nextafter(floor, np.float32(np.inf)), floor)
    trend = _trend(cases)
    return Completed(rest, known + share * _trend(cases.rest) - trend, share, floor.astype(float) - trend)


def _trend(cases: Cases) -> np.ndarray | float:
    return 0 if cases.record.trend is None else cases.record.trend.at(cases.target_start)


def _endings(cases: Cases) -> list[np.ndarray]:
    """For each row, `(1 + year, cell)`: the target so far, and then as each climatology year would end it."""
    targets, fold = cases.record.targets, cases.fold
    assert targets
    years, found = np.array(fold.climatology), []
    for start in cases.target_start:
        endings = targets.endings[int(start), cases.task.length, fold.seen]
        values = np.vstack([endings.so_far, endings.by_year.at(years)])
        values[:, cases.record.is_imputed(np.array(start), fold.seen)] = np.nan
        found.append(values)
    return found


def _continued(rest: Distribution, cases: Cases) -> Weighted:
    """The days seen, followed by each past year's remaining days, and the rule applied to the whole.

    A year counts as much as the forecast favours the tercile in which its remaining rain fell (Croley 1996).
    """
    endings = np.stack(_endings(cases), axis=1)
    fold, climate = cases.fold, cases.rest.climate
    visible, starts = fold.visible(cases.record), cases.task.starts(fold.climatology)
    rain = visible.totals(starts + fold.seen, cases.task.length - fold.seen)[:, None]
    usable = np.isfinite(rain) & ~visible.hides(starts, cases.task.length + visible.reach)[:, None, None]
    members = np.where(usable, endings[1:], np.nan)
    weights = np.where(np.isnan(members), 0, _weights(rest, climate, rain))
    enough = (np.isfinite(members).sum(axis=0) >= fold.fewest_years) & (weights.sum(axis=0) > 0)
    weights = weights / np.where(enough, weights.sum(axis=0), np.nan)
    if cases.quantity.is_date:
        has_come = np.isfinite(endings[0])
        members, weights = np.where(has_come, endings[0], members), np.where(has_come, 1 / len(rain), weights)
    return Weighted(members, weights)


def _weights(rest: Distribution, climate: Climate, rain: np.ndarray) -> np.ndarray:
    """`(year, row, cell)`. Where the rest is too dry for terciles, all years count alike."""
    chances = np.take_along_axis(rest.terciles(climate), np.maximum(climate.category(rain), 0), axis=0)
    return np.where(climate.dry, 1, chances)
