"""The most that a reader takes. Each is above what users bring, and below what would exhaust a laptop."""

from ..studies.errors import InputError

MOST_CELLS = 3_000_000
"""Cells in the box round a study's domain, and the points of an irregular grid."""
MOST_POINTS = 40_000_000
"""Points of a file's grid that are read, as when they are averaged to coarser cells."""
MOST_STEPS = 2_000_000
"""Time steps in one file, counting each lead of each start."""
MOST_MEMBERS = 10_000
MOST_GROUPS = 1_000
"""Groups in one NetCDF or HDF5 file."""
LONGEST_NAME = 200
"""Characters in a region's name."""


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """`what` is a sentence's beginning with `{}` for the count, and `remedy` a whole sentence."""
    if count > limit:
        before, _, after = what.rpartition("{}")
        raise InputError(f"{before}{count:,}{after}, and the limit is {limit:,}. {remedy}")
