"""Months and seasons, as callers give them."""

from datetime import date

import numpy as np

from ..studies.errors import InputError
from ..studies.months import month_of, parse_month, to_numbers
from ..studies.seasons import Season

Month = str | date | np.datetime64


def month_number_of(month: Month) -> int:
    if isinstance(month, np.datetime64):
        return int(to_numbers(month))
    return month_of(month) if isinstance(month, date) else parse_month(str(month))


def season_of(text: str) -> Season:
    try:
        return Season.parse(str(text))
    except ValueError:
        raise InputError(
            f'{text!r} is not one season. Give the initials of consecutive months, as in "FMA", or one '
            'month, as in "Feb".'
        ) from None
