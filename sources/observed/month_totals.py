"""Adds steps up to months as files stream past, and catches a step that is given twice with other values."""

from dataclasses import dataclass, field

import numpy as np

from ...studies.months import days_in, first_day, label
from ..formats.duplicates import conflict, merge
from ..formats.times import Steps, spans

_WET_DAYS_TO_TELL = 5


@dataclass
class _Month:
    """A month being added up from shorter steps. `seen` holds each step's origin and fingerprint.

    `known` counts each cell's days that have a value, where a month may lack some. `moments` `(4, cell)`
    are the sums from which its pattern of days comes. `weight` adds up the lengths of its steps.
    """

    total: np.ndarray
    length: int
    known: np.ndarray | None = None
    moments: np.ndarray | None = None
    weight: int = 0
    days: set[int] = field(default_factory=set)
    seen: dict[float, tuple[str, np.ndarray]] = field(default_factory=dict)


class Ledger:
    """Totals, or with `mean` averages, per period. Days themselves are kept only with `keep_days`.

    A month may lack `missing_days`, which then count as its mean day. With `keep_patterns`, `patterns` gets
    a number `(cell,)` for each month, which two months share only if their first 28 days are the same.
    """

    def __init__(
        self,
        *,
        mean: bool = False,
        keep_days: bool = False,
        missing_days: int = 0,
        keep_patterns: bool = False,
        dtype: str = "float64",
    ) -> None:
        self.mean, self.keep_days, self.dtype = mean, keep_days, dtype
        self.missing_days, self.keep_patterns = missing_days, keep_patterns
        self.patterns: dict[int, np.ndarray] = {}
        self.periods: dict[tuple[int, int], tuple[str, np.ndarray]] = {}
        self.days: dict[np.datetime64, np.ndarray] = {}
        self._open: dict[int, _Month] = {}

    def add(self, steps: Steps, kind: str, values: np.ndarray, origin: str) -> None:
        """`values` is `(step, cell)`, and `kind` the steps' frequency."""
        if kind == "monthly":
            for month, months, row in zip(steps.month, np.maximum(steps.months, 1), values, strict=True):
                self.add_period(int(month), int(months), row, origin)
            return
        first, length = spans(steps, kind)
        # A fingerprint stands in for the step's values, so that memory does not grow with the days.
        known = np.isfinite(values)
        weights = 1.5 + np.sin(np.arange(values.shape[1]))
        prints = np.column_stack(
            [known.sum(axis=1), np.einsum("sc,c->s", np.where(known, values, 0), weights)]
        )
        month_days, real_days = steps.month_days, days_in(steps.month)
        for step in np.flatnonzero(prints[:, 0]):
            number, day = int(steps.month[step]), int(first[step])
            if number not in self._open:
                self._open[number] = self._new_month(values.shape[1], int(month_days[step]), kind)
            month, key = self._open[number], float(steps.day[step]) if kind == "sub-daily" else day
            if key in month.seen:
                earlier, fingerprint = month.seen[key]
                if not np.allclose(fingerprint, prints[step], rtol=1e-5):
                    raise conflict(f"{label(number)}-{day + 1:02}", (earlier, origin), "the days differ")
                continue
            month.seen[key] = origin, prints[step]
            covered = set(range(day, day + int(length[step])))
            if kind != "sub-daily" and covered & month.days:
                raise conflict(label(number), (next(iter(month.seen.values()))[0], origin), "steps overlap")
            month.days |= covered
            month.weight += int(length[step])
            row = values[step] * (length[step] if self.mean else 1)
            if month.known is None:
                month.total += row
            else:
                month.total += np.nan_to_num(row)
                month.known += known[step] * np.int8(length[step])
            if month.moments is not None and day < 28:
                month.moments += (row * np.sqrt(day + np.pi), row > 0, row, row * row)
            if self.keep_days and kind == "daily" and day < real_days[step]:
                self.days[np.datetime64(first_day(number).replace(day=day + 1))] = values[step]

    def _new_month(self, cells: int, length: int, kind: str) -> _Month:
        known = np.zeros(cells, dtype="int8") if self.missing_days and kind != "sub-daily" else None
        moments = np.zeros((4, cells)) if self.keep_patterns and kind == "daily" else None
        return _Month(np.zeros(cells), length, known, moments)

    def add_period(self, month: int, months: int, row: np.ndarray, origin: str) -> None:
        if (month, months) in self.periods:
            earlier, kept = self.periods[month, months]
            row = merge(kept, row, label(month), (earlier, origin))
        self.periods[month, months] = origin, row.astype(self.dtype, copy=False)

    def finish(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each period's first month and length `(period,)`, and values `(period, cell)`, in order of time."""
        while self._open:
            number, month = self._open.popitem()
            # On a model's calendar, the total is stretched to the month's real length.
            scale = (
                len(month.days) / month.weight / month.length
                if self.mean
                else int(days_in(number)) / month.length
            )
            known = len(month.days) if month.known is None else month.known
            share = np.where(known >= month.length - self.missing_days, known / month.length, np.nan)
            self.add_period(number, 1, month.total * (scale / share), next(iter(month.seen.values()))[0])
            if month.moments is not None:
                pattern, wet, total, squares = month.moments
                # A few wet days, or days of one amount, can be the same by chance.
                telling = (wet >= _WET_DAYS_TO_TELL) & (squares * wet > total * total * (1 + 1e-6))
                self.patterns[number] = np.where(telling, pattern.round(8), np.nan)
        keys = sorted(self.periods)
        month, months = np.array(keys, dtype="int64").reshape(-1, 2).T
        return month, months, stack([self.periods.pop(key)[1] for key in keys])


def stack(rows: list[np.ndarray]) -> np.ndarray:
    return np.array(rows) if rows else np.empty((0, 0))
