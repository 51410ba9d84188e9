"""The bulletin: one HTML file that needs no network and no script, and that prints on A4 or Letter."""

from base64 import b64encode
from datetime import date
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ... import __version__
from ...studies.months import month_of
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.views import Connection
from ..figures.cell_map import Atlas, read_outlines
from ..figures.sheet import Sheet, house_style
from ..language import speaking
from ..output import replacing
from ..places import Places
from ..selection import choose_leader, is_synthetic, issued_months, require_issue
from ..targets import month_name
from .blocks import Picture, Section, Shaded, Table
from .drivers import drivers_section
from .outlook import outlooks
from .quality import issue_notices, quality_section, read_issuance, sources_section
from .seasonal import MOST_IN_DETAIL, seasonal_sections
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
    """The bulletin of `month`: by default the newest issue or, if there is none, the verification alone."""
    with open_catalogue(warehouse) as con, house_style(), speaking(language or "en"):
        if month is None:
            month = max(map(month_of, issued_months(con)), default=None)
        issued = None if month is None else require_issue(con, study, warehouse, month)
        page = _render(_contents(con, study, issued, model), synthetic=study.synthetic or is_synthetic(con))
    with replacing(out) as partial:
        partial.write_text(page, encoding="utf-8")


def _contents(con: Connection, study: Study, issued: date | None, model: str | None) -> dict[str, Any]:
    atlas = Atlas(Places.read(con), read_outlines(study.domain.regions))
    leader = choose_leader(con, study, issued, model)
    forecasts, notices, issuance = [], [], None
    background: list[Section] = []
    if leader and issued:
        forecasts = outlooks(con, atlas, leader.model, issued)
        issuance = read_issuance(con, leader.model, issued)
        notices = issue_notices(con, study, issuance, forecasts)
        background = [
            drivers_section(con, atlas, one, leader.model, issued) for one in forecasts[:MOST_IN_DETAIL]
        ]
    tasks = [(one.target.season, one.target.lead) for one in forecasts]
    verification = seasonal_sections(con, atlas, leader.model, tasks) if leader else []
    return {
        "study": study,
        "issued": issued and month_name(issued),
        "leader": leader,
        "lone": len(atlas.places) == 1,
        "notices": notices,
        "outlooks": forecasts,
        "background": background,
        "verification": verification + weekly_sections(con, atlas),
        "data": [quality_section(con, atlas, forecasts), sources_section(con, issuance)],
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
    templates.filters["embedded"] = embedded
    templates.globals["zip"] = zip
    for kind in (Picture, Table, Shaded):
        templates.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return templates.get_template("bulletin.html").render(contents, synthetic=synthetic, version=__version__)
