"""Months and seasons, as callers give them."""

from datetime import date

import numpy as np

from ..studies.errors import InputError
from ..studies.months import MONTHS, Clock
from ..studies.seasons import Season

Month = str | date | np.datetime64


def month_number_of(month: Month, clock: Clock = MONTHS) -> int:
    if isinstance(month, np.datetime64):
        return int(clock.numbers(month))
    return clock.number(month) if isinstance(month, date) else clock.parse(str(month))


def season_of(text: str) -> Season:
    try:
        return Season.parse(str(text))
    except ValueError:
        raise InputError(
            f'{text!r} is not one season. Give the initials of consecutive months, as in "FMA", or one '
            'month, as in "Feb".'
        ) from None
