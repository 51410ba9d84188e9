"""A step that is given twice: the copies must agree."""

import numpy as np

from ...studies.errors import InputError


def merge(kept: np.ndarray, new: np.ndarray, what: str, origins: tuple[str, str]) -> np.ndarray:
    """Two copies of a step as one: each fills the other's gaps, and they must agree elsewhere."""
    differ = np.abs(kept - new) > 0.01 + 1e-3 * np.abs(new)
    if differ.any():
        raise conflict(what, origins, f"{kept[differ].flat[0]:g} and {new[differ].flat[0]:g}")
    return np.where(np.isnan(kept), new, kept)


def conflict(what: str, origins: tuple[str, str], values: str) -> InputError:
    where = f"twice in {origins[0]}" if origins[0] == origins[1] else f"in both {origins[0]} and {origins[1]}"
    return InputError(
        f"{what} is given {where}, with conflicting values ({values}). Remove the duplicate, or narrow "
        "`path` to one product and version."
    )
