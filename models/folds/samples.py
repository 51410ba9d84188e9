"""Between amounts and their levels of probability in a climatology.

`ordered` is `(year, position, cell)`: each cell's sample, sorted with NaN last. `count` and `sd` are
`(row, cell)`, and `position` `(row,)` says which sample a row has.
"""

from math import prod

import numpy as np
from scipy.special import ndtr, ndtri

# Values worked on at a time, which keeps the temporaries in the processor's cache.
_AT_A_TIME = 20_000


def amounts_at_levels(
    ordered: np.ndarray, position: np.ndarray, count: np.ndarray, sd: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """`(level, row, cell)`: the amounts at `levels` `(level,)`. Samples of one size share their ranks."""
    amounts = np.empty((len(levels), *count.shape))
    for row, sizes in enumerate(count):
        sample, cells_of_size = ordered[:, position[row]], np.bincount(sizes, minlength=2)[1:]
        # The commonest size is taken for all cells, which needs no copy. A cell with no sample gives NaN.
        usual = 1 + int(cells_of_size.argmax())
        _interpolate(sample, usual, sd[row], levels, amounts[:, row])
        for size in (1 + np.flatnonzero(cells_of_size)).tolist():
            if size != usual:
                cells = np.flatnonzero(sizes == size)
                found = np.empty((len(levels), len(cells)))
                amounts[:, row, cells] = _interpolate(sample[:, cells], size, sd[row, cells], levels, found)
    return amounts


def _interpolate(
    sample: np.ndarray, n: int, sd: np.ndarray, levels: np.ndarray, out: np.ndarray
) -> np.ndarray:
    rank = _rank(levels, n)
    low = rank.astype("int64")
    steps = np.diff(sample[:n], axis=0, append=sample[n - 1 : n])
    np.multiply(steps[low], (rank - low)[:, None], out=out)
    out += sample[low]
    scores, edge = ndtri(np.clip(levels, 1e-12, 1 - 1e-12)), _edge(n)
    tails = np.flatnonzero(np.abs(scores) > edge)
    out[tails] += sd * (scores - np.sign(scores) * edge)[tails, None]
    return out


def amounts_at_scores(
    ordered: np.ndarray, position: np.ndarray, count: np.ndarray, sd: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """The amounts at normal `scores` `(..., row, cell)`, which may differ from cell to cell."""
    shape = np.broadcast_shapes(np.shape(scores), count.shape)
    stacked = np.broadcast_to(scores, shape).reshape(prod(shape[:-2]), *count.shape)
    place, size, edge = _places(position, count), np.maximum(count, 1), _edge(count)
    last, stride, amounts = (size - 1) * ordered[0].size + place, ordered[0].size, np.empty(stacked.shape)
    for part in parts(len(stacked), count.size):
        score = stacked[part]
        # `fmax` gives a missing score the first rank. Its tail then makes the amount missing.
        rank = np.fmax(_rank(ndtr(score), size), 0)
        whole = rank.astype("int64")
        at = whole * stride + place
        low, high = ordered.take(at), ordered.take(np.minimum(at + stride, last))
        amounts[part] = low + (rank - whole) * (high - low) + sd * (score - score.clip(-edge, edge))
    return amounts.reshape(shape)


def scores_of(
    ordered: np.ndarray, position: np.ndarray, count: np.ndarray, sd: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """The inverse of `amounts_at_scores`. Tied values share their middle level."""
    shape = np.broadcast_shapes(np.shape(amounts), count.shape)
    under, not_over = np.zeros((2, *shape), "uint8" if len(ordered) < 256 else "uint16")
    for years in parts(len(ordered), under.size // 10):
        sample = ordered[years] if ordered.shape[1] == 1 else ordered[years, position]
        sample = sample.reshape(len(sample), *[1] * (len(shape) - 2), *sample.shape[1:])
        under += (sample < amounts).view("uint8").sum(axis=0, dtype=under.dtype)
        not_over += (sample <= amounts).view("uint8").sum(axis=0, dtype=under.dtype)
    under, not_over, last = under.astype("int64"), not_over.astype("int64"), np.maximum(count - 1, 0)
    place, stride, above = _places(position, count), ordered[0].size, np.minimum(under, last)
    low, high = (ordered.take(at * stride + place) for at in (np.maximum(under - 1, 0), above))
    tied, outside = not_over > under, (not_over == 0) | (under > last)
    with np.errstate(invalid="ignore", divide="ignore"):
        between = np.where(outside, above, under - 1 + (amounts - low) / (high - low))
        share = np.where(tied, (under + not_over - 1) / 2, between) / last
        beyond = np.where(outside, (amounts - low) / sd, 0)
    middle = share.clip(1 / 3, 2 / 3)
    return ndtri(middle + (share - middle) * _squeeze(count)) + beyond


def parts(length: int, size: int) -> list[slice]:
    """Slices of an axis, each of whose entries has `size` values."""
    step = max(_AT_A_TIME // max(size, 1), 1)
    return [slice(first, first + step) for first in range(0, length, step)]


def _places(position: np.ndarray, count: np.ndarray) -> np.ndarray:
    """`(row, cell)`: where each sample's first year lies in `ordered`, once that is flat."""
    return position[:, None] * count.shape[1] + np.arange(count.shape[1])


def _rank(level: np.ndarray, n: np.ndarray | int) -> np.ndarray:
    """The rank, from 0 to n - 1, that stands at a level of probability."""
    middle = level.clip(1 / 3, 2 / 3)
    return (middle + (level - middle) / _squeeze(n)).clip(0, 1) * (n - 1)


def _edge(n: np.ndarray | int) -> np.ndarray:
    """The normal score of the highest of n."""
    return -ndtri(1 / (np.maximum(n, 3) + 1))


def _squeeze(n: np.ndarray | int) -> np.ndarray:
    """How the outer thirds shrink, so that the extremes of n stand at 1/(n+1) and n/(n+1)."""
    return 1 - 3 / (np.maximum(n, 3) + 1)
