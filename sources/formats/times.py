"""Time axes: calendars, the providers' ways to count time, and how long a step lasts."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...studies.errors import InputError
from ...studies.months import days_in, in_year, month_number, to_dates, to_numbers, year_of
from ...studies.seasons import Season

_CALENDARS = {
    "360": "360_day",
    "365": "noleap",
    "365_day": "noleap",
    "366": "all_leap",
    "366_day": "all_leap",
}
_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(\d{1,4})(?:-(\d{1,2}))?", re.I)
_JULIAN_DAY_OF_1970 = 2440587.5
_LONGEST_LEAD, _LONGEST_PERIOD = 23, 60


@dataclass(frozen=True)
class Steps:
    """A file's time steps, each array `(step,)`.

    `month` is the step's first month, and `day` the days from that month's beginning to its time stamp, so
    that 30 February of a model's calendar can be told. `months` is a period's length, and 0 where the step is
    shorter than a month or the file does not say. `daily` is set where the file says so, and `parts` where it
    says `dekadal` or `pentadal`. Forecasts have `start`, and with steps shorter than a month also `hours`
    since the start. Where such steps are known to cover `days` days each, as weeks do, those end at `hours`.
    """

    month: np.ndarray
    day: np.ndarray
    months: np.ndarray
    calendar: str = "standard"
    daily: bool = False
    start: np.ndarray | None = None
    hours: np.ndarray | None = None
    parts: str = ""
    days: np.ndarray | None = None

    @classmethod
    def of_months(cls, month: np.ndarray, months: np.ndarray | int = 1) -> "Steps":
        month = np.asarray(month, dtype="int64")
        return cls(month, np.zeros(month.shape), np.zeros_like(month) + months)

    @classmethod
    def of_dates(cls, stamps: np.ndarray) -> "Steps":
        month = to_numbers(stamps)
        return cls(month, (stamps - to_dates(month)) / np.timedelta64(1, "D"), np.zeros_like(month))

    def __len__(self) -> int:
        return len(self.month)

    def take(self, which: np.ndarray) -> "Steps":
        arrays = {name: value[which] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    @property
    def stamps(self) -> np.ndarray:
        """As `datetime64[m]`."""
        return to_dates(self.month) + np.rint(self.day * 1440).astype("int64").astype("timedelta64[m]")

    @property
    def dates(self) -> np.ndarray:
        return self.stamps.astype("datetime64[D]")

    @property
    def month_days(self) -> np.ndarray:
        """The length of each step's month in the file's calendar."""
        if self.calendar == "360_day":
            return np.full(len(self), 30)
        february = {"noleap": 28, "all_leap": 29}.get(self.calendar)
        real = days_in(self.month)
        return real if february is None else np.where(in_year(self.month) == 1, february, real)


def decode_times(values: np.ndarray, attrs: dict[str, Any], where: str) -> Steps:
    """A time coordinate `(step,)` with its CF or IRI attributes. `where` names it in messages."""
    units = str(attrs.get("units", "")).strip()
    try:
        return _decode(values, units, attrs)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{where} cannot be read as dates (units '{units}': {error}). "
            "Give it CF units, as in 'days since 1980-01-01'."
        ) from None


def require_sound(steps: Steps, where: str) -> None:
    """Refuses dates that no calendar holds, and periods of years."""
    months = steps.month if steps.start is None else np.append(steps.month, to_numbers(steps.start))
    if ((months < month_number(1, 1)) | (months >= month_number(9000, 1))).any():
        raise InputError(f"{where} has dates outside the years 1 to 8999. Correct its time axis or units.")
    if (steps.months < 0).any() or (steps.months > _LONGEST_PERIOD).any():
        raise InputError(
            f"{where} has steps of {np.abs(steps.months).max():,} months, as a climatology has. Give a "
            "record of days, months or seasons."
        )


def _decode(values: np.ndarray, units: str, attrs: dict[str, Any]) -> Steps:
    since = _SINCE.match(units)
    if values.dtype.kind in "OSU" and not np.char.isdigit(values.astype(str)).all():
        return Steps.of_dates(np.char.rstrip(values.astype(str), "Z").astype("datetime64[m]"))
    values = values.astype(float)
    if not (np.abs(values) < 9e18).all():
        raise ValueError("some of its values are missing")
    if since and since[1].lower() in ("month", "year"):
        scale = 12 if since[1].lower() == "year" else 1
        first, months = whole_months(values * scale, float(attrs.get("pointwidth", 0)) * scale)
        return Steps.of_months(month_number(int(since[2]), int(since[3] or 1)) + first, months)
    if since:
        return _on_calendar(values, units, str(attrs.get("calendar", "standard")).lower())
    if units.lower().startswith("julian"):
        minutes = np.rint((values - _JULIAN_DAY_OF_1970) * 1440).astype("int64")
        return Steps.of_dates(minutes.astype("datetime64[m]"))
    return _from_digits(values)


def whole_months(middle: np.ndarray, width: float) -> tuple[np.ndarray, int]:
    """The first month and the length of periods that IRI labels by their middle and `pointwidth`."""
    if width < 0.9:
        return np.floor(middle + 0.01).astype("int64"), 1
    return np.ceil(middle - round(width) / 2 - 0.25).astype("int64"), round(width)


def _on_calendar(values: np.ndarray, units: str, calendar: str) -> Steps:
    import cftime

    calendar = _CALENDARS.get(calendar, calendar)
    if units.lower().startswith("nanosecond"):
        values, units = values / 1e9, "seconds " + units.split(None, 1)[1]
    dates = np.atleast_1d(cftime.num2date(values, units, calendar))
    month = np.array([month_number(date.year, date.month) for date in dates], dtype="int64")
    day = np.array([date.day - 1 + date.hour / 24 + date.minute / 1440 for date in dates])
    return Steps(month, day, np.zeros_like(month), calendar)


def _from_digits(values: np.ndarray) -> Steps:
    """Dates written as numbers: 19810131 or 198101."""
    digits = values.astype("int64")
    with_day = bool((digits > 10_000_000).all())
    year, month = np.divmod(digits // 100 if with_day else digits, 100)
    if ((year < 1000) | (year > 2999) | (month < 1) | (month > 12)).any():
        raise ValueError(f"{values[0]:g} is no date")
    steps = Steps.of_months((year - 1970) * 12 + month - 1, 0 if with_day else 1)
    return replace(steps, day=values % 100 - 1) if with_day else steps


def require_fitting_bounds(lower: Steps, upper: Steps, where: str) -> None:
    """Refuses bounds of some days that leave gaps between the steps, or that overlap."""
    gaps = np.diff(np.unique(lower.stamps)) / np.timedelta64(1, "D")
    if len(gaps) < 2 or lower.months.any():
        return
    gap, days = np.median(gaps), np.median((upper.stamps - lower.stamps) / np.timedelta64(1, "D"))
    if days <= 26 and ((gap > 4 and days < gap / 2) or days > max(1.5 * gap, 1.5)):
        raise InputError(
            f"{where} has steps {gap:g} days apart, but its bounds make each {days:g} days long. If the "
            "steps are right, save the file without the bounds. If the bounds are, give whole days or months."
        )


def within_bounds(lower: Steps, upper: Steps) -> Steps:
    """Steps from CF bounds, which outrank time stamps: some files stamp a period at its end."""
    if lower.months.any():
        return replace(lower, months=np.maximum(upper.month - lower.month, 1))
    days = (upper.stamps - lower.stamps) / np.timedelta64(1, "D")
    if days.min() > 26:
        return Steps.of_months(lower.month + (lower.day > 26), np.rint(days / 30.44).astype("int64"))
    daily = bool(abs(np.median(days) - 1) < 0.1)
    # A day from noon to noon has the date on which it ends.
    return replace(upper if daily and (lower.day % 1 >= 0.5).all() else lower, daily=daily)


def from_first_to_last(first: Steps, last: Steps, where: str) -> Steps:
    """Steps from their first and last days. The last may also be given as the midnight that ends it."""
    days = (last.stamps - first.stamps) / np.timedelta64(1, "D")
    if (days < 0).any():
        raise InputError(f"{where} has a period that ends before it begins. Get the file again.")
    if (first.day < 1).all() and (days > 26).all():
        return Steps.of_months(first.month, last.month - first.month + (last.day >= 1))
    if days.max() <= 1:
        return replace(first, daily=True)
    if days.max() > 11 or len(first) < 2 or frequency(first, where) not in ("dekadal", "pentadal"):
        raise InputError(
            f"{where} has periods of about {days.max() + 1:.0f} days that are not whole calendar months. "
            "Give months, seasons or days."
        )
    return first


def windows_of_days(first: Steps, last: Steps, start: np.ndarray) -> Steps | None:
    """A forecast's steps from their first and last days, if those are several days but not whole months."""
    days = (last.dates - first.dates).astype("int64")
    if days.min() < 2 or ((first.day < 1).all() and (days > 26).all()):
        return None
    # The last day may be given as the midnight that ends it, which shows in whole weeks and in a next step.
    begun, ended = ({*zip(start, edge.dates, strict=True)} for edge in (first, last))
    days += not (begun & ended or (days % 7 == 0).all())
    return replace(first, start=start, hours=(first.dates + days - start).astype(float) * 24, days=days)


def with_own_starts(steps: Steps) -> tuple[Steps, tuple[str, ...]]:
    """Gives each year its start where a file repeats one year's, as PyCPT 1 does, and says so in a note.

    A real run of over a year has every month on the way, so only a start with years between its periods,
    or years before them, is moved.
    """
    if steps.start is None or steps.hours is not None:
        return steps, ()
    first = to_numbers(steps.start)
    lead, years = steps.month - first, np.zeros(len(steps), dtype="int64")
    for start in np.unique(first):
        own = first == start
        leads = np.unique(lead[own])
        yearly = len(np.unique(in_year(leads))) < len(leads) and np.diff(leads).max() > steps.months.max()
        if yearly or leads[0] > _LONGEST_LEAD:
            shortest = leads[0] if 0 <= leads[0] <= _LONGEST_LEAD else in_year(leads).min()
            years[own] = (lead[own] - shortest) // 12
    if not years.any():
        return steps, ()
    note = (
        f"the start {steps.start[years != 0][0]} is given for several years. Each year's forecast is "
        "taken to start in that month of its own year"
    )
    return replace(steps, start=to_dates(first + 12 * years) + (steps.start - to_dates(first))), (note,)


def as_season(steps: Steps, name: str, where: str) -> Steps:
    """Each step as the season in which it is stamped, or else its year's. `name` may be `DJF, MAM`."""
    try:
        seasons = [Season.parse(one) for one in name.split(",")]
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None
    first, length = np.full(len(steps), -1), np.zeros(len(steps), dtype="int64")
    if len(seasons) == 1:
        first, length = month_number(year_of(steps.month), seasons[0].first), length + seasons[0].length
    for season in seasons:
        into = in_year(steps.month - (season.first - 1))
        inside = into < season.length
        first, length = np.where(inside, steps.month - into, first), np.where(inside, season.length, length)
    gaps = np.diff(np.unique(steps.month))
    if len(seasons) == 1 and gaps.size and np.median(gaps) < 12:
        raise InputError(
            f"{where} has several steps a year, so season = '{name}' cannot hold. Remove the key."
        )
    if len(seasons) > 1 and not (length.all() and len(np.unique(first)) == len(np.unique(steps.month))):
        raise InputError(f"{where} does not have one step in each of the seasons '{name}'. Correct `season`.")
    return replace(Steps.of_months(first, length), start=steps.start)


def shifted(steps: Steps, days: int) -> Steps:
    """Observed steps that many days later."""
    if not days or steps.months.any() or steps.start is not None:
        return steps
    moved = Steps.of_dates(steps.stamps + np.timedelta64(days, "D"))
    return replace(steps, month=moved.month, day=moved.day)


def frequency(steps: Steps, where: str) -> str | None:
    """`monthly` (or longer), `dekadal`, `pentadal`, `daily` or `sub-daily`; None for a lone time stamp."""
    if steps.months.all():
        return "monthly"
    if steps.daily or steps.parts:
        return steps.parts or "daily"
    stamps = np.unique(steps.stamps)
    if len(stamps) < 2:
        return None
    gap = float(np.quantile(np.diff(stamps) / np.timedelta64(1, "D"), 0.5, method="lower"))
    if gap > 26:
        return "monthly"
    if gap < 1.1:
        return "daily" if gap > 0.9 else "sub-daily"
    if 8 <= gap <= 11 and len(np.unique(steps.day.astype(int))) <= 9:
        return "dekadal"
    if gap == 5 and len(np.unique(steps.day.astype(int))) <= 12:
        return "pentadal"
    raise InputError(
        f"{where} has steps about {gap:g} days apart, which do not add up to calendar months. "
        "Give every day, dry ones too, or every month."
    )


def spans(steps: Steps, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """For steps shorter than a month: the first day of each, from 0, and its length in days."""
    length = {"dekadal": 10, "pentadal": 5}.get(kind, 1)
    day = (steps.day + 1e-6).astype("int64")
    if length == 1:
        return day, np.ones_like(day)
    first = np.minimum(day // length * length, 30 - length)
    return first, np.where(first == 30 - length, steps.month_days - first, length)
