"""A record in a few words, by which a person can tell at a glance whether it was read rightly."""

from collections.abc import Sequence

import numpy as np

from ..studies.cells import Cells
from ..studies.months import in_year, label
from ..studies.seasons import Season


def monthly_sums(values: np.ndarray) -> np.ndarray:
    """The sum and the count of each period's `values` `(period, ...)`, as `(2, period)`."""
    rows = (row[np.isfinite(row)] for row in values.reshape(len(values), -1 if values.size else 0))
    return np.array([(row.sum(dtype=float), row.size) for row in rows]).reshape(-1, 2).T


def mean_year(month: np.ndarray, months: np.ndarray, sums: np.ndarray, unit: str) -> str:
    """As in `Jan 41, Feb 16, ... mm`, from the periods' first months, lengths and `monthly_sums`."""
    seasons, at = np.unique(np.column_stack([in_year(month), months]), axis=0, return_inverse=True)
    total, count = (np.bincount(at.ravel(), each) for each in sums)
    means = total[count > 0] / count[count > 0]
    if not len(means):
        return "no values"
    digits = int(np.clip(2 - np.floor(np.log10(np.abs(means).max() + 1e-9)), 0, 2))
    names = (Season(int(first) + 1, max(int(length), 1)).name for first, length in seasons[count > 0])
    shown = ", ".join(f"{name} {mean:.{digits}f}" for name, mean in zip(names, means, strict=True))
    return f"{shown} {unit}".strip()


def places_in_words(cells: Cells) -> str:
    """As in `3 stations (Kisumu, Lodwar, Voi)` or `120 cells`."""
    plural = "s" * (len(cells) != 1)
    if cells.name is None:
        return f"{len(cells):,} cell{plural}"
    names = sorted(str(name)[:30] for name in cells.name)
    return f"{len(cells):,} station{plural} ({', '.join(names[:3])}{', ...' * (len(names) > 3)})"


def glance(places: str, months: Sequence[int] | np.ndarray, year: str = "") -> str:
    """One line: the `places`, the span of the `months`, and the mean `year`."""
    period = f"{label(int(min(months)))} to {label(int(max(months)))}" if len(months) else "no values"
    return "; ".join(filter(None, (places, period, year and f"mean year: {year}")))
