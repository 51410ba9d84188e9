"""Forecasts as a file. The table `FORMATS` has every kind of file, and the name's suffix chooses one."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ...studies.errors import InputError, suggest
from ...studies.study import Study
from ...warehouse.catalogue import open_catalogue
from ...warehouse.issue_view import as_issued
from ...warehouse.views import Connection
from ..language import speaking_for
from ..output import replacing
from ..selection import choose_leader, issued_months, models_of, require_issue, require_model
from ..targets import use_windows
from .cpt import report_names, split_fields, write_cpt
from .geotiff import write_geotiff
from .issue import Issue
from .netcdf import write_netcdf
from .pictures import write_png, write_svg
from .scenarios import write_scenarios
from .table import write_csv, write_xlsx

Say = Callable[[str], object]


@dataclass(frozen=True)
class Format:
    """`write` makes one file. A map shows one period of one model, so there is a file for each period."""

    suffixes: tuple[str, ...]
    write: Callable[[Issue, Path], None]
    is_map: bool = False
    # Whether the regions' own means are in the file beside the places, or only in their place.
    holds_both: bool = False


FORMATS = {
    "netcdf": Format((".nc", ".nc4", ".netcdf"), write_netcdf, holds_both=True),
    "cpt": Format((".tsv", ".cpt", ".txt"), write_cpt),
    "csv": Format((".csv",), write_csv),
    "xlsx": Format((".xlsx",), write_xlsx, holds_both=True),
    "geotiff": Format((".tif", ".tiff"), write_geotiff, is_map=True),
    "png": Format((".png",), write_png, is_map=True),
    "svg": Format((".svg",), write_svg, is_map=True),
}


def format_of(out: Path, form: str | None, say: Say = warnings.warn) -> str:
    """The name of the format that `form` asks for, or else of the one that the suffix of `out` stands for."""
    named = next((name for name, one in FORMATS.items() if out.suffix.lower() in one.suffixes), None)
    if form is None:
        if named is None:
            known = ", ".join(f"{one.suffixes[0]} ({name})" for name, one in FORMATS.items())
            raise InputError(f"--out: the end of '{out.name}' names no format. End it in one of {known}.")
        return named
    if form not in FORMATS:
        raise InputError(f"--format: '{form}' is not a format. {suggest(form, FORMATS)}")
    if named != form and out.suffix.lower() not in ("", ".txt", ".dat"):
        say(f"{out} holds {form}, as --format asks. Its usual suffix is {FORMATS[form].suffixes[0]}.")
    return form


def export_forecasts(
    study: Study,
    warehouse: Path,
    out: Path,
    *,
    month: int | None = None,
    form: str | None = None,
    model: str | None = None,
    regions: bool = False,
    hindcasts: bool = False,
    scenarios: bool = False,
    season: str | None = None,
    lead: int | None = None,
    split: bool = False,
    language: str | None = None,
    say: Say = warnings.warn,
) -> list[Path]:
    """Write the newest version of a month's forecasts, or the hindcasts, and return the files.

    Where several files are needed, the first is `out`, and the others lie beside it under longer names.

    Args:
        study: The study.
        warehouse: Its warehouse's folder.
        out: The file, which is replaced only once the new one is complete.
        month: The month or date of issue, from `study.clock.parse`; by default the newest. With `hindcasts`,
            only the seasons and leads that are issued in that month of the year.
        form: A name in `FORMATS`. By default the suffix of `out` chooses.
        model: By default a table holds every model. CPT, maps and hindcasts have the bulletin's leading one.
        regions: In CSV and CPT, the forecasts of the regions' own means in place of the cells'.
        hindcasts: The hindcasts, in place of an issue.
        scenarios: The issue's scenarios, in place of its forecasts.
        season: Only this season, or this window of days.
        lead: Only this lead.
        split: In CPT, a file for each field.
        language: That of a picture's words. By default the study's.
        say: Takes each remark for the user, such as a name that had to change.

    Example:
        export_forecasts(study, study.default_warehouse, Path("outlook.tif"), month=parse_month("2024-09"))
    """
    form = format_of(out, form, say)
    kind = FORMATS[form]
    if kind.is_map and (regions or hindcasts):
        flag = "--regions" if regions else "--hindcasts"
        raise InputError(
            f"{flag}: a map shows one issued forecast in each place. Export a .csv or .xlsx file."
        )
    with speaking_for(study, language), open_catalogue(warehouse) as con, ExitStack() as written:
        if month is None and not hindcasts:
            month = study.clock.number(_newest(con, warehouse))
        unverified = {} if hindcasts or month is None else as_issued(con, study.clock.date(month))
        issued = None if hindcasts or month is None else require_issue(con, study, warehouse, month)
        use_windows(con, study, issued)
        if model is not None:
            require_model(model, models_of(con, issued), study, issued)
        elif form == "cpt" or kind.is_map or hindcasts:
            leader = choose_leader(con, study, issued, None)
            model = leader.model if leader else min(models_of(con, issued), default=None)
        if issued:
            issue = Issue.read(con, study, issued, model, unverified)
        else:
            issue = Issue.read_hindcasts(con, study, model)
        if scenarios:
            write_scenarios(issue, form, written.enter_context(replacing(out)))
            return [out]
        issue = _chosen(issue, month, season, lead)
        if regions and issue.regions is None:
            raise InputError(
                "--regions: there are no such forecasts of regions. Add regions under [domain] and make the "
                "forecasts again, or leave --regions out."
            )
        issue = issue.regions if issue.regions and regions and not kind.holds_both else issue
        parts = {"": issue}
        if kind.is_map:
            parts = {f"{one.season}_{one.label}": issue.only([one]) for one in issue.targets}
        elif form == "cpt":
            parts = split_fields(issue, split, say)
        files = [out, *(out.with_stem(f"{out.stem}_{ending}") for ending in list(parts)[1:])]
        for file, part in zip(files, parts.values(), strict=True):
            kind.write(replace(part, say=say), written.enter_context(replacing(file)))
        if form == "cpt":
            report_names(issue.places, out, say)
    return files


def _newest(con: Connection, warehouse: Path) -> date:
    if not (months := issued_months(con)):
        raise InputError(f"{warehouse}: no forecast has been issued yet. `rainhouse issue` makes one.")
    return months[-1]


def _chosen(issue: Issue, month: int | None, season: str | None, lead: int | None) -> Issue:
    targets = [
        one
        for one in issue.targets
        if (season is None or one.season.lower() == season.lower())
        and lead in (None, one.lead)
        and (month is None or one.issued.month == issue.study.clock.date(month).month)
    ]
    if not targets:
        there = ", ".join(dict.fromkeys(f"{one.season} at lead {one.lead}" for one in issue.targets))
        raise InputError(f"No forecast has that --season, --lead and --month. There are: {there}.")
    return issue.only(targets)
