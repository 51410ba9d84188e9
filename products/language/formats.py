"""Numbers, dates and lists, as the current language writes them."""

from collections.abc import Sequence
from datetime import date

from babel.dates import format_date, format_skeleton
from babel.lists import format_list
from babel.numbers import get_decimal_symbol, get_group_symbol

from ...studies.months import in_year
from ...studies.seasons import Season, is_season
from .messages import _, current_language, ngettext

DASH = "–"


def number(value: float | None, digits: int | None = 2, *, signed: bool = False) -> str:
    """With `digits` decimals. With None, as few as it needs and no thousands sign. Missing is a dash."""
    if value is None or value != value:
        return DASH
    locale = current_language().locale
    text = f"{value:{'+' * signed}z{'g' if digits is None else f',.{digits}f'}}"
    signs = {"-": "−", ".": get_decimal_symbol(locale), ",": get_group_symbol(locale)}
    return text.translate(str.maketrans(signs))


def with_interval(value: float | None, low: float | None, high: float | None, digits: int = 2) -> str:
    if value is None or low is None:
        return number(value, digits)
    ends = _("{first} to {last}", first=number(low, digits), last=number(high, digits))
    return f"{number(value, digits)} ({ends})"


def per_cent(share: float | None) -> str:
    """Of a share from 0 to 1. Rounding never turns some into none, or most into all."""
    if share is None or share != share:
        return DASH
    if 0 < share < 0.005:
        return _("under 1%")
    if 0.995 <= share < 1 - 1e-9:
        return _("over 99%")
    return _("{number}%", number=number(100 * share, 0))


def listing(names: Sequence[str], most: int = 6) -> str:
    """As in "a, b and c", with a count in place of those past `most`."""
    if len(names) > most:
        names = [*names[: most - 1], ngettext("{count} other", "{count} others", len(names) - most + 1)]
    return format_list(names, locale=current_language().locale)


def month_name(day: date, *, year: bool = True) -> str:
    """As in "January 2016"."""
    locale = current_language().locale
    return format_skeleton("yMMMM", day, locale=locale) if year else format_date(day, "LLLL", locale=locale)


def season_name(name: str) -> str:
    """A season's initials, or a month's short name: DJF is DEF in Spanish. A window keeps its own name."""
    if not is_season(name):
        return name
    season = Season.parse(name)
    months = [date(2000, in_year(season.first + n - 1) + 1, 1) for n in range(season.length)]
    locale = current_language().locale
    if locale.language == "en":
        return season.name
    return "".join(format_date(month, "LLLLL" if len(months) > 1 else "LLL", locale) for month in months)


def day_name(day: date) -> str:
    """As in "5 January 2016"."""
    return format_date(day, "long", locale=current_language().locale)


def days_name(first: date, last: date) -> str:
    """As in "3 November to 9 November 2014"."""
    if first == last:
        return day_name(last)
    begins = format_skeleton("MMMMd", first, locale=current_language().locale)
    return _(
        "{first} to {last}", first=begins if first.year == last.year else day_name(first), last=day_name(last)
    )


def short_date(day: date) -> str:
    """As in "5 Jan"."""
    return format_skeleton("MMMd", day, locale=current_language().locale)
