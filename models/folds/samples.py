"""Between amounts and their levels of probability in a climatology, in NumPy, so that nothing is compiled.

`ordered` is `(year, position, cell)`: each cell's sample, sorted with NaN last. `count` and `sd` are
`(row, cell)`, and `position` `(row,)` says which sample a row has.
"""

import numpy as np
from scipy.special import ndtri


def amounts_at_levels(
    ordered: np.ndarray, position: np.ndarray, count: np.ndarray, sd: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """`(level, row, cell)`: the rain at `levels` `(level,)`. Samples of one size share their ranks."""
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
    middle = np.clip(levels, 1 / 3, 2 / 3)
    rank = np.clip((middle + (levels - middle) / _squeeze(n)) * (n - 1), 0, n - 1)
    low = rank.astype("int64")
    steps = np.diff(sample[:n], axis=0, append=sample[n - 1 : n])
    np.multiply(steps[low], (rank - low)[:, None], out=out)
    out += sample[low]
    scores, edge = ndtri(np.clip(levels, 1e-12, 1 - 1e-12)), -ndtri(1 / (max(n, 3) + 1))
    tails = np.flatnonzero(np.abs(scores) > edge)
    out[tails] = np.maximum(out[tails] + sd * (scores - np.sign(scores) * edge)[tails, None], 0)
    return out


def levels_of(
    ordered: np.ndarray, position: np.ndarray, count: np.ndarray, sd: np.ndarray, mm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For `mm` `(..., row, cell)`: its level within the sample, and its deviations beyond the extremes."""
    mm = np.broadcast_to(mm, np.broadcast_shapes(np.shape(mm), count.shape))
    under, not_over = np.zeros((2, *mm.shape), "uint8" if len(ordered) < 256 else "uint16")
    for year in ordered:
        values = year if len(year) == 1 else year[position]
        under += (values < mm).view("uint8")
        not_over += (values <= mm).view("uint8")
    under, not_over, last = under.astype("int64"), not_over.astype("int64"), np.maximum(count - 1, 0)
    place, stride = position[:, None] * count.shape[1] + np.arange(count.shape[1]), ordered[0].size
    low, high = (ordered.ravel()[np.clip(at, 0, last) * stride + place] for at in (under - 1, under))
    tied, outside = not_over > under, (not_over == 0) | (under > last)
    with np.errstate(invalid="ignore", divide="ignore"):
        between = np.where(outside, np.minimum(under, last), under - 1 + (mm - low) / (high - low))
        share = np.where(tied, (under + not_over - 1) / 2, between) / last
        beyond = np.where(outside, (mm - low) / sd, 0)
    middle = np.clip(share, 1 / 3, 2 / 3)
    known = (count >= 2) & ~np.isnan(mm)
    return np.where(known, middle + (share - middle) * _squeeze(count), np.nan), np.where(known, beyond, 0)


def _squeeze(n: np.ndarray | int) -> np.ndarray:
    """How the outer thirds shrink, so that the extremes of n stand at 1/(n+1) and n/(n+1)."""
    return 1 - 3 / (np.maximum(n, 3) + 1)
