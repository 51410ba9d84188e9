"""The bulletin: one HTML file that needs no network and no script, and that prints on A4 or Letter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

from ...studies.errors import InputError
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.issue_view import as_issued
from ...warehouse.views import Connection
from ..confidence import interval_level
from ..explorer import explorer
from ..figures.cell_map import Atlas
from ..figures.geography import read_outlines
from ..figures.maps import tercile_map
from ..figures.sheet import house_style
from ..language import N_, _, listing, per_cent, speaking_for
from ..names import issue_name
from ..outlook import Outlook, outlooks
from ..page.blocks import Picture, Section, Widget
from ..page.render import Chapter, render, require_html, write_page
from ..places import Places
from ..selection import choose_leader, is_synthetic, issued_months, require_issue
from ..subjects import subject_of
from ..targets import use_issued_target, use_windows
from . import summary
from .analogues import analogue_sections
from .climate import climate_answer, climate_sections
from .definition import definition
from .drivers import driver_sections
from .notices import issue_notices, read_issuance, why_unverified
from .papers import paper_sections
from .people import people_sections
from .quality import data_sections
from .report import Report
from .scenarios import scenario_sections
from .seasonal import scored_tasks, seasonal_sections
from .thresholds import threshold_sections
from .triggers import trigger_sections
from .under_way import so_far_answer, under_way_sections
from .weekly import weekly_sections

# What follows the outlook: each part's title, and the functions that give its sections, if it has any.
PARTS: dict[str, tuple[Callable[[Report], list[Section]], ...]] = {
    N_("The season so far"): (under_way_sections,),
    N_("Thresholds and triggers"): (threshold_sections, trigger_sections),
    N_("Scenarios"): (scenario_sections,),
    N_("Behind the forecast"): (people_sections, climate_sections, driver_sections, analogue_sections),
    N_("Verification"): (seasonal_sections, paper_sections, weekly_sections),
    N_("The data"): (data_sections,),
}


@dataclass(frozen=True)
class _Written:
    """One study's share of the page: its first pages, and the rest."""

    report: Report
    kind: str
    synthetic: bool
    outlook: str
    details: str
    widget: Widget | None


def write_bulletin(
    study: Study,
    warehouse: Path,
    out: Path,
    *,
    month: int | None = None,
    model: str | None = None,
    language: str | None = None,
    interactive: bool = False,
    others: Sequence[tuple[Study, Path]] = (),
    title: str | None = None,
) -> None:
    """Write the bulletin of one issue to the file `out`.

    Args:
        study: The study, which gives the centre's name, logo and comment.
        warehouse: Its warehouse's folder.
        out: The HTML file, which is replaced only once the new one is complete.
        month: The month or date of issue, from `study.clock.parse`. By default the newest, if any.
        model: The model to lead `study` with, in place of its own choice.
        language: `en`, `pt`, `fr` or `es`. By default the study's.
        interactive: Whether to add the explorer.
        others: More studies for the same page and month, each with its warehouse's folder.
        title: The page's title, in place of the study's.

    Example:
        write_bulletin(rain, Path("runs/rain"), Path("a.html"), others=[(onset, Path("runs/onset"))])
    """
    require_html(out)
    if any(other.clock != study.clock for other, _folder in others):
        raise InputError("A weekly study and a seasonal one cannot share a page. Write one for each.")
    written: list[_Written] = []
    with speaking_for(study, language), house_style():
        for own, folder in [(study, warehouse), *others]:
            with open_catalogue(folder) as con:
                if month is None:
                    month = max(map(study.clock.number, issued_months(con)), default=None)
                issued = None if month is None else require_issue(con, own, folder, month)
                explorer_name = f"explorer{len(written) or ''}" if interactive else None
                written.append(_write_study(con, own, issued, None if written else model, explorer_name))
        first = written[0]
        if others:
            title, subtitle = (
                title or (_("Weekly outlook") if study.weekly else _("Seasonal outlook")),
                listing([one.report.study.name for one in written]),
            )
            headings = [one.report.study.title or f"{one.kind} · {one.report.study.name}" for one in written]
        else:
            title, subtitle, headings = title or study.title or first.kind, study.name, [""]
        chapters = [Chapter(one.outlook, heading) for one, heading in zip(written, headings, strict=True)]
        chapters += [
            Chapter(one.details, heading and _("{title}: in detail", title=heading))
            for one, heading in zip(written, headings, strict=True)
        ]
        issued = first.report.issued
        write_page(
            out,
            chapters,
            study=study,
            title=title,
            subtitle=subtitle,
            dated=issue_name(study, issued) if issued else "",
            synthetic=any(one.synthetic for one in written),
            atlases=[one.report.atlas for one in written],
            widget=next((one.widget for one in written if one.widget), None),
        )


def _write_study(
    con: Connection, study: Study, issued: date | None, model: str | None, explorer_name: str | None
) -> _Written:
    unverified = as_issued(con, issued) if issued else {}
    use_windows(con, study, issued)
    atlas = Atlas(Places.read(con), read_outlines(study.domain), borders=study.operation.borders)
    leader = choose_leader(con, study, issued, model)
    model = leader.model if leader else ""
    if leader and issued:
        use_issued_target(con, issued, model)
    report = Report(con, study, atlas, subject_of(con), model, issued, tasks=scored_tasks(con, model))
    notices, widget = [], None
    if leader and issued:
        comparable = unverified.get(model) != "data"
        forecasts = outlooks(con, atlas.places, model, issued, outcomes=comparable)
        issuance = read_issuance(con, model, issued)
        report = replace(report, issuance=issuance, outlooks=forecasts, comparable=comparable)
        notices = issue_notices(con, study, issuance, forecasts)
        widget = (
            explorer(con, atlas, forecasts, model, issued, explorer_name)
            if explorer_name and not issuance["by_people"]
            else None
        )
    parts = {_(title): [one for make in makers for one in make(report)] for title, makers in PARTS.items()}
    verified, synthetic = bool(parts[_("Verification")]), study.synthetic or is_synthetic(con)
    outlook = render(
        "outlook.html",
        synthetic=synthetic,
        study=study,
        subject=report.subject,
        level=per_cent(interval_level(con)),
        leader=leader,
        notices=notices,
        why_unverified=why_unverified(unverified.get(model)),
        outlooks=report.outlooks,
        headline=summary.headline,
        answers=partial(_answers, report),
        picture=partial(_picture, atlas),
        widget=widget,
        verified=verified,
    )
    kind = _("Verification report") if verified else _("Data report")
    if report.outlooks:
        kind = _(report.subject.words.title)
        kind = _("{name}: weekly outlook", name=_(report.subject.name)) if study.weekly else kind
    details = render("sections.html", synthetic=synthetic, titled=parts)
    return _Written(report, kind, synthetic, outlook, details, widget)


def _answers(report: Report, outlook: Outlook) -> list[tuple[str, str]]:
    found = summary.answers(outlook, gridded=report.atlas.places.gridded)
    if so_far := so_far_answer(report, outlook):
        found.insert(0, (_("So far"), so_far))
    if outlook is report.outlooks[0] and (climate := climate_answer(report)):
        found.append((_("Climate drivers"), climate))
    return [*found, (_("What is forecast"), definition(report, outlook))]


def _picture(atlas: Atlas, outlook: Outlook) -> Picture:
    title = _("The likeliest outcome in each place, {period}", period=outlook.target)
    narrow = tercile_map(atlas, outlook, narrow=True) if atlas.mapped else None
    return Picture(tercile_map(atlas, outlook), title, narrow=narrow)
