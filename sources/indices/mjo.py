"""The daily index of the Madden-Julian oscillation, which has two components, in its providers' layouts."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...studies.errors import InputError
from ...studies.months import days_in, month_number, to_dates
from .year_rows import NUMBER, Published

_ROW = re.compile(rf"\s*([12]\d{{3}})\s+(\d\d?)\s+(\d\d?)((?:\s+(?:{NUMBER})){{4}})(?:\s+[A-Za-z].*)?\s*")
_TITLE_LINES = 2


@dataclass(frozen=True)
class Mjo(Published):
    """`value` is RMM1, and `second` RMM2."""

    second: np.ndarray = field(kw_only=True)


def mjo_rows(text: str, origin: str) -> Mjo | None:
    """RMM1 and RMM2 from the Bureau of Meteorology's file, or their like from NOAA PSL's OMI and ROMI.

    After the year, month and day, the Bureau has RMM1, RMM2, phase and amplitude. PSL has the hour, two
    principal components and the amplitude. A text is one of these if its amplitudes fit its components.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) <= _TITLE_LINES or not _ROW.fullmatch(lines[_TITLE_LINES][1]):
        return None
    found = [(number, _ROW.fullmatch(line)) for number, line in lines]
    rows = np.array([[*row.groups()[:3], *row[4].split()] for _, row in found if row], dtype=float)
    (year, month, day), (a, b, c, amplitude) = rows[:, :3].T.astype("int64"), rows[:, 3:].T
    known = amplitude < 99
    for kind, first, second in (("BoM MJO index", a, b), ("PSL MJO index", c, -b)):
        if not known.any() or np.median(np.abs(np.hypot(first, second) - amplitude)[known]) > 0.01:
            continue
        months = month_number(year, month)
        wrong = (month < 1) | (month > 12) | (day < 1) | (day > days_in(months))
        faults = [number for number, row in found[_TITLE_LINES:] if not row]
        if faults := faults + np.array([number for number, row in found if row])[wrong].tolist():
            raise InputError(f"{origin}, line {faults[0]}: this is no day of the index. Download it again.")
        first, second = np.where(known, [first, second], np.nan)
        return Mjo(kind, "rmm1", to_dates(months) + (day - 1), first, second=second)
    return None
