"""What an issue calls normal, by the settings with which it was made."""

import json
from datetime import date
from typing import Any

from ..studies.months import DAYS, first_day, month_of
from ..studies.seasons import Task, Window
from ..warehouse.views import Connection, frame
from .language import N_, _
from .targets import Target

_OBSERVED = """
    select min(month), max(month + to_months(months - 1))::date from observations where value is not null
"""
_NORMAL = {
    False: N_("Normal is that of the years {first} to {last}."),
    True: N_("Normal follows the trend: it is the straight line through {first} to {last}, carried on."),
}


def issued_settings(con: Connection, model: str, issued: date) -> dict[str, Any]:
    """The study's settings, as the newest version of the issue recorded them."""
    sql = "select arg_max(settings, version) from issuances where model = $model and issued = $issued"
    return json.loads(frame(con, sql, {"model": model, "issued": issued}).item() or "{}").get("study", {})


def normal_in_words(con: Connection, settings: dict[str, Any], target: Target, delay: int) -> str:
    """A sentence, or nothing if no year was observed. The observations come `delay` steps late."""
    first, last = frame(con, _OBSERVED).row(0)
    if first is None:
        return ""
    end = min(month_of(last) + 1, month_of(target.issued) - delay)
    starts = range(month_of(target.start) - 12, month_of(first) - 1, -12)
    observed = [first_day(start).year for start in reversed(starts) if start + target.months <= end]
    if target.days:
        # The windows of one year, or of one run of `start_months`, are trained on together.
        months = tuple(settings["weekly"]["start_months"])
        task = Task.of(Window(target.lead + 1, target.lead + target.days, start_months=months))
        begin, end, issued = map(DAYS.number, (first, last, target.issued))
        spans = {year: task.span(year) for year in range(first.year - 1, last.year + 1)}
        observed = [
            year for year, span in spans.items() if begin < span.stop <= issued - delay and span.start <= end
        ]
    validation = settings.get("validation", {})
    years = base_years(validation, observed)
    return _(_NORMAL[validation.get("detrend", False)], first=years[0], last=years[-1]) if years else ""


def base_years(validation: dict[str, Any], observed: list[int]) -> list[int]:
    """The years of an issue's climatology, among those whose season was `observed` before it."""

    def within(years: list[int], key: str) -> list[int]:
        first, last = validation.get(key) or (0, 9999)
        return [year for year in years if first <= year <= last]

    train = within(observed, "train")
    base = within(train, "climatology")
    if base == train or len(base) < validation.get("min_years", 0):
        return train[-validation.get("max_years", 0) :]
    return base
