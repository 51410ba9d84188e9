"""Which issue a product shows, and which model leads it."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ..studies.errors import InputError, suggest
from ..studies.study import Study
from ..warehouse.views import Connection, frame
from .language import N_, _

REFERENCE = "climatology"
_PREFERRED = {
    "auto": N_("it is the recommended model"),
    "blend": N_("it is the study's blend of models"),
}


@dataclass(frozen=True)
class Leader:
    """`reason` completes "It leads because". With `flattered`, it was picked on the scores that are shown."""

    model: str
    reason: str
    flattered: bool = False


def is_synthetic(con: Connection) -> bool:
    return any(frame(con, "select synthetic from study")["synthetic"])


def issued_months(con: Connection) -> list[date]:
    return frame(con, "select distinct issued from issuances order by 1")["issued"].to_list()


def require_issue(con: Connection, study: Study, warehouse: Path, month: int) -> date:
    months, clock = issued_months(con), study.clock
    issued, label = clock.date(month), clock.label(month)
    command = f"`rainhouse issue {study.file} --{'date' if study.weekly else 'month'} {label}`"
    if issued in months:
        # An issue keeps its own places, unless it is older than the table that holds them.
        sql = """select exists (from issued_cells where issued = $issued)
            or exists (from forecasts semi join cells using (cell_id) where issued = $issued)"""
        if frame(con, sql, {"issued": issued}).item():
            return issued
        raise InputError(
            f"{warehouse}: the forecast of {label} is for places that are no longer in the study's "
            f"domain. Issue it again with {command}."
        )
    latest = ", ".join(clock.label(clock.number(one)) for one in months[-6:])
    others = f" The latest issues are {latest}." if months else ""
    due = any(task.year_of(month + task.lead) is not None for task in study.tasks)
    remedy = (
        f"Issue it with {command}."
        if due
        else "No season of the study is due then: use `rainhouse issue` with another month."
    )
    raise InputError(f"{warehouse}: no forecast has been issued for {label}. {remedy}{others}")


def models_of(con: Connection, issued: date | None) -> dict[str, bool]:
    """The models of an issue, or else those with hindcasts, and whether each gives probabilities."""
    rows = "hindcasts where $issued::date is null" if issued is None else "forecasts where issued = $issued"
    # Where every cell is dry, no model has any, and none is the worse for it.
    chances = "count(p_below) > 0 or bool_and(flag is not null or forecast_mm is null)"
    found = frame(con, f"select model, {chances} from {rows} group by 1 order by 1", {"issued": issued})
    return dict(found.iter_rows())


def by_people(con: Connection, issued: date | None) -> list[str]:
    """The names of an issue's outlooks that people have made."""
    sql = "select distinct model from issuances where issued = $issued and by_people order by 1"
    return frame(con, sql, {"issued": issued})["model"].to_list()


def require_model(model: str, models: dict[str, bool], study: Study, issued: date | None) -> None:
    if model not in models:
        label = issued and study.clock.label(study.clock.number(issued))
        what, command = (f"forecast of {label}", "issue") if issued else ("hindcasts", "run")
        remedy = f"Make it with `rainhouse {command}`." if model in study.models else suggest(model, models)
        raise InputError(f"--model: the warehouse has no {what} by '{model}'. {remedy}")


def choose_leader(con: Connection, study: Study, issued: date | None, model: str | None) -> Leader | None:
    """None if no model has run."""
    models = models_of(con, issued)
    able = [name for name, has_chances in models.items() if has_chances]
    if model is not None:
        require_model(model, models, study, issued)
        if model not in able:
            raise InputError(
                f"--model: '{model}' gives no probabilities, so cannot lead. {suggest('', able)}"
            )
        return Leader(model, _("it was asked for"))
    wanted = study.operation.model
    if wanted is not None and wanted in able:
        return Leader(wanted, _("the study names it as its operational model"))
    able = [name for name in able if name not in by_people(con, issued)] or able
    leader = _default_leader(con, study, issued, able) if able else None
    if leader is None or wanted is None:
        return leader
    if wanted in models:
        message = N_("the study's operational model, {model}, gives no probabilities, and {reason}")
    else:
        message = N_("the study's operational model, {model}, has no forecast here, and {reason}")
    return replace(leader, reason=_(message, model=wanted, reason=leader.reason))


def _default_leader(con: Connection, study: Study, issued: date | None, able: list[str]) -> Leader:
    rivals = [name for name in dict.fromkeys([*study.models, *able]) if name in able and name != REFERENCE]
    for kind, reason in _PREFERRED.items():
        for name in rivals:
            table = {key.lower(): value for key, value in study.models.get(name, {}).items()}
            if str(table.get("kind", name)).lower() == kind:
                return Leader(name, _(reason))
    if len(rivals) > 1:
        if best := _best(con, rivals, issued):
            return Leader(best, _("it scored best of {count} models", count=len(rivals)), flattered=True)
        return Leader(rivals[0], _("it comes first in the study, and no model has been scored"))
    if rivals:
        return Leader(rivals[0], _("it is the only one with probabilities, climatology apart"))
    return Leader(REFERENCE, _("no other model gives probabilities"))


def _best(con: Connection, models: list[str], issued: date | None) -> str | None:
    """A model that was scored on fewer cases than the others cannot win by having had easier ones."""
    ranked = frame(
        con,
        """select model from leaderboard
        where region = 'all' and rpss is not null and list_contains($models, model) and (
            $issued::date is null
            or (season, lead) in (select (season, lead) from forecasts where issued = $issued)
        )
        group by model
        order by count(*) filter (same_cases) desc, avg(rpss) desc, model""",
        {"models": models, "issued": issued},
    )
    return ranked["model"][0] if len(ranked) else None
