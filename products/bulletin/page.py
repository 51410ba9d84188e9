"""The bulletin: one HTML file that needs no network and no script, and that prints on A4 or Letter."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

from ...studies.months import month_of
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
from ..language import N_, _, month_name, per_cent, speaking
from ..outlook import Outlook, outlooks
from ..output import replacing
from ..page.blocks import Picture, Section
from ..page.logo import logo_address
from ..page.render import render
from ..places import Places
from ..selection import choose_leader, is_synthetic, issued_months, require_issue
from ..subjects import subject_of
from ..targets import use_issued_target
from . import summary
from .drivers import driver_sections
from .notices import issue_notices, read_issuance, why_unverified
from .papers import paper_sections
from .quality import data_sections
from .report import Report
from .seasonal import scored_tasks, seasonal_sections
from .thresholds import threshold_sections, trigger_sections
from .weekly import weekly_sections

# What follows the outlook: each part's title, and the functions that give its sections, if it has any.
PARTS: dict[str, tuple[Callable[[Report], list[Section]], ...]] = {
    N_("Thresholds and triggers"): (threshold_sections, trigger_sections),
    N_("Behind the forecast"): (driver_sections,),
    N_("Verification"): (seasonal_sections, paper_sections, weekly_sections),
    N_("The data"): (data_sections,),
}


def write_bulletin(
    study: Study,
    warehouse: Path,
    out: Path,
    *,
    month: int | None = None,
    model: str | None = None,
    language: str | None = None,
    interactive: bool = False,
) -> None:
    """Write the bulletin of one issue to the file `out`.

    Args:
        study: The study, which gives the centre's name, logo and comment.
        warehouse: Its warehouse's folder.
        out: The HTML file, which is replaced only once the new one is complete.
        month: The month of issue, from `parse_month`. By default the newest; with none, verification alone.
        model: The model to lead with, in place of the study's choice.
        language: `en`, `pt`, `fr` or `es`. By default the study's.
        interactive: Whether to add the explorer.
    """
    operation = study.operation
    corrections = Path(operation.translations) if operation.translations else None
    with (
        speaking(language or operation.language, corrections),
        open_catalogue(warehouse) as con,
        house_style(),
    ):
        if month is None:
            month = max(map(month_of, issued_months(con)), default=None)
        issued = None if month is None else require_issue(con, study, warehouse, month)
        page = _page(con, study, issued, model, interactive=interactive)
    with replacing(out) as partial:
        partial.write_text(page, encoding="utf-8")


def _page(con: Connection, study: Study, issued: date | None, model: str | None, *, interactive: bool) -> str:
    logo = logo_address(Path(study.operation.logo)) if study.operation.logo else None
    unverified = as_issued(con, issued) if issued else {}
    atlas = Atlas(Places.read(con), read_outlines(study.domain), borders=study.operation.borders)
    leader = choose_leader(con, study, issued, model)
    model = leader.model if leader else ""
    if leader and issued:
        use_issued_target(con, issued, model)
    report = Report(con, study, atlas, subject_of(con), model, issued, tasks=scored_tasks(con, model))
    notices, widget = [], None
    if leader and issued:
        forecasts = outlooks(con, atlas.places, model, issued, outcomes=unverified.get(model) != "data")
        issuance = read_issuance(con, model, issued)
        report = replace(report, issuance=issuance, outlooks=forecasts)
        notices = issue_notices(con, study, issuance, forecasts)
        widget = explorer(con, atlas, forecasts, model, issued) if interactive else None
    parts = {title: [one for make in makers for one in make(report)] for title, makers in PARTS.items()}

    def picture(outlook: Outlook) -> Picture:
        title = _("The likeliest outcome in each place, {period}", period=outlook.target)
        return Picture(tercile_map(atlas, outlook), title)

    return render(
        "bulletin.html",
        synthetic=study.synthetic or is_synthetic(con),
        study=study,
        logo=logo,
        atlas=atlas,
        subject=report.subject,
        level=per_cent(interval_level(con)),
        issued=issued and month_name(issued),
        leader=leader,
        notices=notices,
        why_unverified=why_unverified(unverified.get(model)),
        outlooks=report.outlooks,
        summary=summary,
        picture=picture,
        widget=widget,
        verified=bool(parts["Verification"]),
        parts=parts,
    )
