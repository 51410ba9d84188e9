"""Rain that carries over from one year to the next, so that its years are not independent evidence."""

import numpy as np

_FEWEST_YEARS = 10
_ONE_SIDED_5_PERCENT = 1.645
_HIGHEST = 0.9


def persistence(yearly: np.ndarray) -> np.ndarray:
    """`(...)` from `(..., year)`, NaN where unknown: each year's correlation with the next, or 0.

    It is 0 unless it is significant at 5%. The sample's value r is too low by about (1 + 3 r) / n, which is
    added back.
    """
    known = ~np.isnan(yearly)
    years, values = np.maximum(known.sum(axis=-1), 1), np.where(known, yearly, 0)
    centred = (values - (values.sum(axis=-1) / years)[..., None]) * known
    squares = (centred**2).sum(axis=-1)
    varies = squares > 1e-20 * (values**2).sum(axis=-1)
    r = (centred[..., 1:] * centred[..., :-1]).sum(axis=-1) / np.where(varies, squares, np.inf)
    persists = (years >= _FEWEST_YEARS) & (r + 1 / years > _ONE_SIDED_5_PERCENT / np.sqrt(years))
    return np.where(persists, np.minimum(r + (1 + 3 * r) / years, _HIGHEST), 0)


def years_per_independent_year(correlation: np.ndarray | float) -> np.ndarray | float:
    """By how much the variance of a mean grows, in a series with this correlation from year to year."""
    return (1 + correlation) / (1 - correlation)
