"""What a reader of the first page must know about how an issue came to be."""

from datetime import date, timedelta
from typing import Any

from ...studies.months import month_of
from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..language import N_, _, day_name, listing, month_name, season_name
from ..outlook import Outlook
from .notes import translated

_WHY_UNVERIFIED = {
    None: N_("The model has no scored hindcasts for this period."),
    "settings": N_("The model's settings are not those with which its past record was measured."),
    "code": N_("The model's code is not that with which its past record was measured."),
    "provisional": N_("It is provisional: a predictor was late, and the past record was measured with it."),
    "regions": N_("Its regions are not those for which the model's past record was measured."),
    "data": N_("It was made from other data than those on which the model's past record was measured."),
}
_DAYS_LATE = timedelta(7)
_LATE = """
    select distinct source from forecast_predictors
    where model = $model and issued = $issued and version = $version and value is null order by source
"""


def read_issuance(con: Connection, model: str, issued: date) -> dict[str, Any]:
    sql = "from issuances where model = $model and issued = $issued order by version desc"
    return frame(con, sql, {"model": model, "issued": issued}).row(0, named=True)


def why_unverified(reason: str | None) -> str:
    """`reason` is from `as_issued`, or None if the model was never scored."""
    if reason is None:
        remedy = _("`rainhouse run` measures its skill; then write the bulletin again.")
    elif reason == "provisional":
        remedy = _("The complete version follows when the data has come.")
    else:
        remedy = _(
            "If the study is as it was at the issue, `rainhouse run` verifies it. If not, issue the month "
            "again after that run."
        )
    return f"{_(_WHY_UNVERIFIED[reason])} {_('No skill can be shown for it, so do not act on it.')} {remedy}"


def issue_notices(
    con: Connection, study: Study, issuance: dict[str, Any], outlooks: list[Outlook]
) -> list[str]:
    issued, made, model = issuance["issued"], issuance["made_at"], issuance["model"]
    notices = []
    clock, name_of = study.clock, day_name if study.weekly else month_name
    if made.date() - issued >= _DAYS_LATE if study.weekly else month_of(made) > month_of(issued):
        notice = N_(
            "Made after the fact, on {day}, from data for the months before {month}. It was not available at "
            "the time."
        )
        if study.weekly:
            notice = N_("Made after the fact, on {day}, from what was known on {month}.")
        notice = _(notice, day=day_name(made), month=name_of(issued))
        scored = frame(
            con, "select max(year) from skill_by_year where model = $model", {"model": model}
        ).item()
        if (scored or 0) >= issued.year:
            notice += " " + _("The past record below includes years up to {year}.", year=scored)
        notices.append(notice)
    if issuance["version"] > 1:
        message = N_("Version {version} of this issue. The earlier ones are kept in the warehouse.")
        notices.append(_(message, version=issuance["version"]))
    late = frame(con, _LATE, {name: issuance[name] for name in ("model", "issued", "version")})["source"]
    lacks = [_("This issue is provisional.")] if issuance["provisional"] else []
    if issuance["note"]:
        lacks.append(_("Made with incomplete inputs: {note}.", note=translated(issuance["note"])))
    if len(late):
        lacks.append(_("The forecast went without {sources}.", sources=listing(late.to_list())))
    notices += [" ".join(lacks)] * bool(lacks)
    early = frame(con, "select min(first_month) from quality_flags where flag = 'preliminary'").item()
    if early and early < issued:
        message = N_("The observed rain from {month} on is preliminary, and may still change.")
        notices.append(_(message, month=month_name(early)))
    keys = {"model": model, "issued": issued}
    if frame(con, "from kept_skill where model = $model and issued = $issued", keys).height:
        notices.append(
            _("An earlier version of the model made this forecast. The past record is that version's.")
        )
    made_for = {(one.target.season, one.target.lead) for one in outlooks}
    if lacking := [
        _("{season} from {month}", season=season_name(task.season.name), month=name_of(clock.date(start)))
        for task in study.tasks
        if task.year_of(start := clock.number(issued) + task.lead) is not None
        and (task.season.name, task.lead) not in made_for
    ]:
        notices.append(
            _("This issue has no forecast by {model} for {periods}.", model=model, periods=listing(lacking))
        )
    return notices
