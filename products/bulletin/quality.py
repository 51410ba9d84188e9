"""The bulletin's account of its data: notes, flags, failed checks and sources."""

import json
from datetime import date

import numpy as np
import polars as pl

from ..chances import THIS_FORECAST
from ..figures.maps import Panel, small_maps
from ..language import (
    DASH,
    N_,
    _,
    current_language,
    day_name,
    listing,
    ngettext,
    number,
    per_cent,
    season_name,
)
from ..page.blocks import Block, Picture, Section, Table
from ..palette import CORRELATION, SHARE
from .notes import check_name, source_name, translated
from .report import Report

# Each flag's name, and its meaning.
_MEANINGS = {
    N_("imputed"): N_("Rain that repeats from year to year, so was filled in rather than measured"),
    N_("dry"): N_("Too dry for distinct terciles"),
    N_("borderline_dry"): N_("Too dry for distinct terciles in some years' tests"),
    N_("gap"): N_("Months are missing"),
    N_("outlier"): N_("An extreme value, which was kept"),
    N_("negative"): N_("A value under zero, which was kept"),
    N_("stale"): N_("The source has not been updated lately"),
    N_("preliminary"): N_("Early values, which the provider will replace with final ones"),
    N_("disagreement"): N_("Two sets of observations often disagree"),
    N_("zero_run"): N_("A run of zeros that may stand for missing data"),
    N_("swapped_coordinates"): N_("A gauge's latitude and longitude seem to be swapped"),
    N_("misplaced_station"): N_("A gauge's coordinates cannot be right, so it was left out"),
    N_("repeated_month"): N_("A month that seems to be a copy of another"),
    N_("empty_region"): N_("A region has no place with data"),
    N_("reader_warning"): N_("Found while reading the files"),
}
_FLAGS = """
    select flag, count(distinct cell_id) as cells, min(first_month) as first, max(last_month) as last,
        min(distinct detail, 4)[:if(count(cell_id) = 0, 4, 1)] as examples
    from quality_flags group by flag order by flag
"""
_FLAGGED = "select distinct cell_id from quality_flags where flag = $flag and cell_id is not null"


def data_sections(report: Report) -> list[Section]:
    quality = [*_forecast_notes(report), *_flags(report), *_checks(report), *_agreement(report)]
    return [Section(_("Data quality"), quality), _sources(report)]


def _forecast_notes(report: Report) -> list[Block]:
    sql = f"""select note, count(*) from forecasts
        where {THIS_FORECAST} and note is not null group by note order by note"""
    rows = [
        (str(one.target), translated(note), number(count, 0))
        for one in report.outlooks
        for note, count in report.read(sql, **one.target.task(report.model)).iter_rows()
    ]
    head = (_("Period"), _("Note"), _("Places"))
    return [Table(_("Notes on this forecast"), head, rows, words=(0, 1))] if rows else []


def _period(first: date | None, last: date | None) -> str:
    ends = list(dict.fromkeys(f"{day:%Y-%m}" for day in (first, last) if day)) or [DASH]
    return ends[0] if len(ends) == 1 else _("{first} to {last}", first=ends[0], last=ends[1])


def _flag_name(flag: str) -> str:
    return _(flag) if flag in _MEANINGS else flag


def _flags(report: Report) -> list[Block]:
    flags = report.read(_FLAGS)
    if flags.is_empty():
        return [_("The checks raised no flags.")]
    places, total = report.atlas.places, len(report.atlas.places)
    # The checks store their details in English.
    columns = 5 if current_language().code == "en" else 4
    rows = [
        (
            _flag_name(flag),
            _(_MEANINGS.get(flag, N_("Found while reading the files"))),
            _("{count} of {total}", count=number(cells, 0), total=number(total, 0)) if cells else DASH,
            _period(first, last),
            "; ".join(filter(None, examples or ())),
        )[:columns]
        for flag, cells, first, last, examples in flags.iter_rows()
    ]
    head = (_("Flag"), _("Meaning"), _("Places"), _("Months"), "For example")[:columns]
    caption = _("The table quality_flags has every one, with details.")
    blocks: list[Block] = [Table(_("Flags"), head, rows, caption, (0, 1, 4))]
    panels = [
        Panel(
            _flag_name(flag),
            np.isin(places.id, report.read(_FLAGGED, flag=flag)["cell_id"].to_numpy()),
            None,
        )
        for flag in flags.filter(pl.col("cells") > 0)["flag"]
        if total > 1
    ]
    if panels:
        sheet = small_maps(report.atlas, panels, tallest=1.7)
        blocks.append(Picture(sheet, _("Where the flags fall"), _("Flagged places are dark.")))
    return blocks


def _checks(report: Report) -> list[Block]:
    checks = report.read("from check_results order by all")
    failed = checks.filter(~pl.col("passed")).select("source", "expectation", "columns", "failed_rows")
    if failed.is_empty():
        passed = ngettext(
            "The {count} check of the landed tables passed.",
            "All {count} checks of the landed tables passed.",
            len(checks),
        )
        return [passed] if len(checks) else []
    rows = [
        (source_name(source, report.subject), check_name(check), columns or DASH, number(count, 0))
        for source, check, columns, count in failed.iter_rows()
    ]
    head = (_("Source"), _("Expectation"), _("Columns"), _("Rows"))
    return [Table(_("Checks that failed"), head, rows, words=(0, 1, 2))]


def _agreement(report: Report) -> list[Block]:
    rows = report.read("select season, cell_id, same, correlation from product_agreement order by season")
    if rows["same"].is_null().all():
        return []
    words = _(
        "The two sets of observations put a season in the same tercile in {share} of years, on average. "
        "Chance gives 33%.",
        share=per_cent(rows.select(pl.mean("same")).item()),
    )
    if len(report.atlas.places) == 1:
        return [words]
    column, scale, title = (
        "correlation",
        CORRELATION,
        _("Correlation between the terciles of two sets of observations"),
    )
    if rows[column].is_null().all():
        column, scale, title = "same", SHARE, _("Agreement between two sets of observations")
    panels = [
        Panel.of(season_name(str(name)), report.atlas, own.rename({column: "value"}), scale)
        for (name,), own in rows.group_by("season", maintain_order=True)
    ]
    return [Picture(small_maps(report.atlas, panels), title, words)]


def _sources(report: Report) -> Section:
    sources = report.read(
        "select source, files, first_month, last_month, sha256 from sources order by source"
    )
    rows = [
        (source_name(source, report.subject), files or DASH, _period(first, last), (sha256 or DASH)[:12])
        for source, files, first, last, sha256 in sources.iter_rows()
    ]
    head = (_("Source"), _("Files"), _("Months"), "SHA-256")
    blocks: list[Block] = [Table(_("Sources"), head, rows, words=(0, 1))]
    if issuance := report.issuance:
        now = dict(sources.select("source", "sha256").iter_rows())
        changed = [
            source for source, sha256 in json.loads(issuance["inputs"]).items() if now.get(source) != sha256
        ]
        made = _(
            "Version {version} of this forecast was made on {day} at {time} UTC by Rainhouse {release}, "
            "with the fingerprint {fingerprint}.",
            version=issuance["version"],
            day=day_name(issuance["made_at"]),
            time=f"{issuance['made_at']:%H:%M}",
            release=issuance["rainhouse_version"],
            fingerprint=issuance["fingerprint"][:12],
        )
        if names := [source_name(source, report.subject) for source in changed]:
            made += " " + _("These sources have changed since: {sources}.", sources=listing(names, 20))
        blocks.append(made)
    return Section(_("Sources and provenance"), blocks)
