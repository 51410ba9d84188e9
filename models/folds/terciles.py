"""The rules of terciles: where the bounds lie, which tercile a value is in, and when a place is too dry."""

import numpy as np

CATEGORIES = ("below", "normal", "above")


def tercile_bounds(sample: np.ndarray, *, is_sorted: bool = False) -> np.ndarray:
    """The lower and upper terciles `(2, ...)` over the first axis, as `np.nanquantile` gives them."""
    ordered = sample if is_sorted else np.sort(sample, axis=0)
    last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    rank = np.stack([last / 3, last * 2 / 3])
    low, high = (np.take_along_axis(ordered, at.astype("int64"), 0) for at in (rank, np.ceil(rank)))
    return low + rank % 1 * (high - low)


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


def too_dry(lower: np.ndarray, upper: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """Where the lower tercile, or the gap between the terciles, is under `least`."""
    # The margin keeps a tercile of exactly `least` on one side, however it was summed.
    return np.minimum(lower, upper - lower) < least - 1e-6
