"""What the products call a task, a grade of skill, a model and a region."""

from datetime import date

from ..studies.seasons import is_season
from ..studies.study import Study
from ..warehouse.views import Connection
from .confidence import ESTABLISHED, NONE, TENTATIVE, interval_level
from .language import N_, _, day_name, month_name, ngettext, per_cent, season_name

TOO_DRY, NO_FORECAST = N_("Too dry to forecast"), N_("No forecast")


def issue_name(study: Study, issued: date) -> str:
    return _("Issue of {month}", month=day_name(issued) if study.weekly else month_name(issued))


def task_name(season: str, lead: int) -> str:
    if not is_season(season):
        return _("{period}, from day {day}", period=season, day=lead + 1)
    if lead < 0:
        return ngettext(
            "{season}, updated after {count} month",
            "{season}, updated after {count} months",
            -lead,
            season=season_name(season),
        )
    return ngettext(
        "{season}, issued {count} month ahead",
        "{season}, issued {count} months ahead",
        lead,
        season=season_name(season),
    )


def skill_word(confidence: str | None, rpss: float | None) -> str:
    """A grade of confidence in a word. None is that of a forecast whose system was never scored."""
    if confidence == NONE:
        return _("Unproven") if (rpss or 0) >= 0.005 else _("None")
    return {ESTABLISHED: _("Established"), TENTATIVE: _("Tentative"), None: _("Unverified")}[confidence]


def region_name(region: str) -> str:
    return _("Whole area") if region == "all" else region


def model_name(model: str) -> str:
    """The reference's name is a plain word. The others are the study's own."""
    return _("climatology") if model == "climatology" else model


def with_level(con: Connection, score: str) -> str:
    """The heading of a score that is shown with its interval."""
    return _("{score} ({level} interval)", score=score, level=per_cent(interval_level(con)))
