"""What exactly an issue forecasts, and what it calls normal, by the settings with which it was made."""

from datetime import timedelta

from ...studies.keys.decisions import Daily
from ..language import N_, _, day_name, number
from ..normals import issued_settings, normal_in_words
from ..outlook import Outlook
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


def definition(report: Report, outlook: Outlook) -> str:
    subject, target = outlook.subject, outlook.target
    settings = issued_settings(report.con, report.model, target.issued)
    period = {"first": day_name(target.start), "last": day_name(target.end - timedelta(1))}
    if rule := _DAILY_RULES.get(subject.quantity.name):
        limits = Daily(**settings.get("daily", {})).model_dump(exclude={"cessation_from"})
        what = _("{name} between {first} and {last}.", name=_(subject.name), **period)
        what += " " + _(rule, **{name: number(value, None) for name, value in limits.items()})
    else:
        what = _(_OVER_TIME[subject.quantity.over_time], name=_(subject.name), unit=subject.unit, **period)
    return f"{what} {normal_in_words(report.con, settings, target, report.study.observed.delay or 0)}".strip()
