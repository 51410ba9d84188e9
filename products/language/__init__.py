"""The products' words, numbers and dates, in the reader's language."""

from .formats import (
    DASH,
    day_name,
    days_name,
    listing,
    month_name,
    number,
    per_cent,
    season_name,
    short_date,
    with_interval,
)
from .messages import LANGUAGES, N_, _, current_language, ngettext, speaking, speaking_for

__all__ = [
    "DASH",
    "LANGUAGES",
    "N_",
    "_",
    "current_language",
    "day_name",
    "days_name",
    "listing",
    "month_name",
    "ngettext",
    "number",
    "per_cent",
    "season_name",
    "short_date",
    "speaking",
    "speaking_for",
    "with_interval",
]
