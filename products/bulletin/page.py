"""The bulletin: one HTML file that needs no network and no script, and that prints on A4 or Letter."""

import hashlib
import re
from base64 import b64encode
from datetime import date
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from ... import __version__
from ...studies.months import month_of
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.issue_view import as_issued
from ...warehouse.views import Connection
from ..confidence import interval_level
from ..figures.cell_map import Atlas
from ..figures.geography import read_outlines
from ..figures.sheet import Sheet, house_style
from ..language import _, current_language, month_name, per_cent, speaking
from ..output import replacing
from ..places import Places
from ..selection import choose_leader, is_synthetic, issued_months, require_issue
from ..subjects import subject_of
from ..targets import use_issued_target
from . import summary
from .blocks import Picture, Section, Shaded, Table
from .drivers import drivers_section
from .logo import logo_address
from .notices import issue_notices, read_issuance, why_unverified
from .outlook import outlooks
from .papers import paper_sections
from .quality import quality_section, sources_section
from .seasonal import MOST_IN_DETAIL, detailed_tasks, scored_tasks, seasonal_sections
from .thresholds import threshold_section, trigger_section
from .weekly import weekly_sections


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
        logo = logo_address(Path(operation.logo)) if operation.logo else None
        if month is None:
            month = max(map(month_of, issued_months(con)), default=None)
        issued = None if month is None else require_issue(con, study, warehouse, month)
        unverified = as_issued(con, issued) if issued else {}
        contents = _contents(con, study, issued, model, unverified, interactive=interactive)
        page = _render(contents | {"logo": logo}, synthetic=study.synthetic or is_synthetic(con))
    with replacing(out) as partial:
        partial.write_text(page, encoding="utf-8")


def _contents(
    con: Connection,
    study: Study,
    issued: date | None,
    model: str | None,
    unverified: dict[str, str],
    *,
    interactive: bool,
) -> dict[str, Any]:
    atlas = Atlas(Places.read(con), read_outlines(study.domain), borders=study.operation.borders)
    leader = choose_leader(con, study, issued, model)
    forecasts, notices, issuance, widget = [], [], None, None
    thresholds: list[Section] = []
    background: list[Section] = []
    verification: list[Section] = []
    reason = unverified.get(leader.model) if leader else None
    if leader and issued:
        use_issued_target(con, issued, leader.model)
        forecasts = outlooks(con, atlas, leader.model, issued, outcomes=reason != "data")
        issuance = read_issuance(con, leader.model, issued)
        notices = issue_notices(con, study, issuance, forecasts)
        for one in forecasts:
            thresholds += threshold_section(con, atlas, one, leader.model, issued)
        background = [
            drivers_section(con, atlas, one, leader.model, issued) for one in forecasts[:MOST_IN_DETAIL]
        ]
        if interactive:
            from .explorer import explorer

            widget = explorer(con, atlas, forecasts, leader.model, issued)
    if leader and (tasks := scored_tasks(con, leader.model)):
        detailed = detailed_tasks(tasks, [(one.target.season, one.target.lead) for one in forecasts])
        thresholds += trigger_section(con, leader.model, detailed, issued)
        verification = seasonal_sections(con, atlas, leader.model, tasks, detailed)
        verification += paper_sections(con, atlas, study, leader.model, detailed)
    return {
        "study": study,
        "atlas": atlas,
        "subject": subject_of(con),
        "level": per_cent(interval_level(con)),
        "issued": issued and month_name(issued),
        "leader": leader,
        "notices": notices,
        "why_unverified": why_unverified(reason),
        "outlooks": forecasts,
        "widget": widget,
        "thresholds": thresholds,
        "background": background,
        "verification": verification + weekly_sections(con, atlas, study),
        "data": [quality_section(con, atlas, issuance), sources_section(con, issuance)],
    }


def _render(contents: dict[str, Any], *, synthetic: bool) -> str:
    def embedded(sheet: Sheet) -> str:
        return f"data:image/svg+xml;base64,{b64encode(sheet.save('svg', synthetic=synthetic)).decode()}"

    templates = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"embedded": embedded, "with_code": _with_code, "sha256": _sha256}
    templates.globals |= {"_": _, "zip": zip, "summary": summary}
    for kind in (Picture, Table, Shaded):
        templates.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return templates.get_template("bulletin.html").render(
        contents, synthetic=synthetic, version=__version__, language=current_language().code
    )


def _with_code(text: str) -> Markup:
    """Words between backticks are set as commands."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _sha256(script: str) -> str:
    return b64encode(hashlib.sha256(script.encode()).digest()).decode()
