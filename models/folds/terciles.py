"""The rules of terciles: where the bounds lie, which tercile a value is in, and when a place is too dry."""

import numpy as np

CATEGORIES = ("below", "normal", "above")


def tercile_bounds(sample: np.ndarray, *, is_sorted: bool = False) -> np.ndarray:
    """The lower and upper terciles `(2, ...)` over the first axis, as `np.nanquantile` gives them."""
    ordered = sample if is_sorted else np.sort(sample, axis=0)
    last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    rank = np.stack([last / 3, last * 2 / 3])
    ends = np.take_along_axis(ordered, np.concatenate([rank, np.ceil(rank)]).astype("int64"), 0)
    low, high = ends[:2], ends[2:]
    return low + rank % 1 * (high - low)


def spread_ties(ordered: np.ndarray, step: np.ndarray) -> np.ndarray:
    """A sorted sample `(year, ...)` of whole `step`s, with equal values spread evenly over their step.

    Four years with 7 days become 6.625, 6.875, 7.125 and 7.375. The result has no ties, so it serves as a
    continuous climatology, in which the chance of 7 is that of 6.5 to 7.5.
    """
    rank = np.arange(len(ordered)).reshape(-1, *[1] * (ordered.ndim - 1))
    differs = ~(np.diff(ordered, axis=0, prepend=np.nan, append=np.nan) < 1e-9)
    first = np.maximum.accumulate(np.where(differs[:-1], rank, 0), axis=0)
    last = np.minimum.accumulate(np.where(differs[1:], rank, len(ordered))[::-1], axis=0)[::-1]
    return np.sort(ordered + step * ((rank - first + 0.5) / (last - first + 1) - 0.5), axis=0)


def between_steps(bound: np.ndarray, step: np.ndarray, season_days: int) -> np.ndarray:
    """The nearest bound that no value can equal, so that equal values all fall on one side of it.

    It stays within the season, which keeps an onset that never came on the late side.
    """
    return np.minimum((np.floor(bound / step + 1e-9) + 0.5) * step, season_days + 1 - step / 2)


def tercile_of(values: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
    """0, 1 or 2 for below, normal or above, and -1 where anything is missing. A value on a bound is normal.

    The SQL macro `tercile_of` is the same rule.
    """
    return np.where(np.isnan(values + lower + upper), -1, (values >= lower).astype(int) + (values > upper))


def tercile_shares(members: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
    """The share `(3, ...)` of the known `members` `(member, ...)` in each tercile; NaN if none is known."""
    category = tercile_of(members, lower, upper)
    counts = np.stack([(category == number).sum(axis=0) for number in range(3)])
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=0)


def too_dry(lower: np.ndarray, upper: np.ndarray, gap: np.ndarray | float, least: float = 0) -> np.ndarray:
    """Where the lower tercile lies within `gap` of the upper one, or of the `least` possible value."""
    # The margin keeps a tercile of exactly `gap` on one side, however it was summed.
    return np.minimum(lower - least, upper - lower) < gap - 1e-6
