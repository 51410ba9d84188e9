"""How late each provider publishes, and whether a source is later than that."""

from datetime import date

from ...studies.keys.sources import Source
from ...studies.months import in_year, label, month_number, month_of
from ...studies.study import Role, Study
from .catalogue import Entry, choose
from .pieces import issue_months


def published_delay(study: Study, role: Role, name: str, source: Source) -> int:
    """The months by which the catalogue says that the source is published late; 0 for a file."""
    return 0 if source.provider is None else choose(source, role, name, study).delay


def lateness(
    study: Study,
    role: Role,
    name: str,
    source: Source,
    *,
    last_month: int | None,
    today: date,
    delay: int | None = None,
) -> str | None:
    """A warning if a downloaded source lacks a month that its provider should have published by `today`.

    `last_month` is the last month that has landed or, for forecasts, the last start. `delay` is
    the one in use, if not the catalogue's. A file is never late, nor are years that have all arrived.
    """
    runs = role == "dynamical" or getattr(source, "forecast", False)
    if source.provider is None or last_month is None or (runs and not study.tasks):
        return None
    entry = choose(source, role, name, study)
    delay = entry.delay if delay is None else delay
    newest = month_of(today) - (today.day <= entry.day) - delay - (not runs)
    due = min(newest, month_number(entry.years[1], 12))
    if runs:
        due -= min(in_year(due + 1 - month) for month in issue_months(study))
    if last_month >= due:
        return None
    text = f"{name} ({entry.provider}) ends in {label(last_month)}, and should have reached {label(due)}."
    if entry.successor:
        text += f" {replaced(entry)}"
    elif entry.stopped:
        text += " Its provider no longer extends it, so forecasts go without it."
    elif role == "index":
        text += (
            f" Its hindcasts assume delay = {delay}. If it is often this late, set delay = "
            f"{delay + due - last_month}, so that they use only what an issue can have."
        )
    elif entry.provider == "c3s":
        text += (
            f" The centre may have replaced its system {entry.version}. Look up the new number at the data "
            "store, and give it as version."
        )
    return text + (f" A timely source is {entry.instead}." if entry.instead else "")


def replaced(entry: Entry) -> str:
    """What a user should know about a forecast system that its centre no longer runs."""
    ended = f"ended with its run of {entry.ended}" if entry.ended else "has ended"
    return (
        f"System {entry.version} of {entry.code} {ended}, so it gives no new forecasts. For those, set "
        f"version = {entry.successor}. That system has its own hindcasts, and the two are never joined."
    )
