"""What exactly an issue forecasts, and what it calls normal, by the settings with which it was made."""

import json
from datetime import timedelta
from typing import Any

from ...studies.keys.decisions import Daily
from ...studies.months import first_day, month_of
from ..language import N_, _, day_name, number
from ..outlook import Outlook
from ..targets import Target
from .report import Report

_OVER_TIME = {
    "sum": N_("{name}: the total from {first} to {last}, in {unit}."),
    "mean": N_("{name}: the mean from {first} to {last}, in {unit}."),
}
_DAILY_RULES = {
    "wet_days": N_("It counts the days with {wet_mm} mm or more."),
    "longest_dry_spell": N_("It is the longest run of days with less than {wet_mm} mm each."),
    "onset": N_(
        "It is the first wet day that begins {onset_mm} mm or more in {onset_days} days, with no dry spell "
        "of {dry_spell_days} days in the next {watch_days}."
    ),
    "cessation": N_(
        "It is the first day on which a soil that holds {soil_mm} mm, and loses {loss_mm} mm a day, is empty."
    ),
}
_OBSERVED = """
    select min(month), max(month + to_months(months - 1))::date from observations where value is not null
"""


def definition(report: Report, outlook: Outlook) -> str:
    subject, target, settings = outlook.subject, outlook.target, issued_settings(report)
    period = {"first": day_name(target.start), "last": day_name(target.end - timedelta(1))}
    if rule := _DAILY_RULES.get(subject.quantity.name):
        limits = Daily(**settings.get("daily", {})).model_dump(exclude={"cessation_from"})
        what = _("{name} between {first} and {last}.", name=_(subject.name), **period)
        what += " " + _(rule, **{name: number(value, None) for name, value in limits.items()})
    else:
        what = _(_OVER_TIME[subject.quantity.over_time], name=_(subject.name), unit=subject.unit, **period)
    validation = settings.get("validation", {})
    years = base_years(validation, _years_observed(report, target))
    if not years:
        return what
    if validation.get("detrend"):
        normal = N_(
            "Normal follows the trend: it is the straight line through {first} to {last}, carried on."
        )
    else:
        normal = N_("Normal is that of the years {first} to {last}.")
    return f"{what} {_(normal, first=years[0], last=years[-1])}"


def issued_settings(report: Report) -> dict[str, Any]:
    """The study's settings, as the issue recorded them."""
    return json.loads(report.issuance["settings"]).get("study", {}) if report.issuance else {}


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


def _years_observed(report: Report, target: Target) -> list[int]:
    first, last = report.read(_OBSERVED).row(0)
    if first is None or report.issued is None:
        return []
    end = min(month_of(last) + 1, month_of(report.issued) - (report.study.observed.delay or 0))
    starts = range(month_of(target.start) - 12, month_of(first) - 1, -12)
    return [first_day(start).year for start in reversed(starts) if start + target.months <= end]
