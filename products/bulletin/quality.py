"""The bulletin's account of its data: flags, failed checks, sources, and how the issue was made."""

import json
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from ...studies.months import first_day, month_of
from ...studies.study import Study
from ...warehouse.views import Connection, frame
from ..figures.cell_map import Atlas
from ..figures.maps import Panel, small_maps
from ..figures.palette import SHARE
from ..language import DASH, listing, per_cent
from ..targets import month_name
from .blocks import Block, Picture, Section, Table, counted
from .outlook import Outlook

_MEANINGS = {
    "imputed": "Rain that repeats from year to year, so was filled in rather than measured",
    "dry": "Too dry for distinct terciles",
    "borderline_dry": "Too dry for distinct terciles in some years' tests",
    "gap": "Months are missing",
    "outlier": "An extreme value, which was kept",
    "stale": "The source has not been updated lately",
    "disagreement": "Two rainfall products often disagree",
}
_FLAGS = """
    select flag, count(distinct cell_id) as cells, min(first_month) as first,
        max(last_month) as last,
        list_sort(list(distinct detail))[:if(count(cell_id) = 0, 4, 1)] as examples
    from quality_flags group by flag order by flag
"""
_MAPPED_FLAGS = "select distinct flag, cell_id from quality_flags where cell_id is not null order by flag"


def read_issuance(con: Connection, model: str, issued: date) -> dict[str, Any]:
    sql = "from issuances where model = $model and issued = $issued order by version desc"
    return frame(con, sql, {"model": model, "issued": issued}).row(0, named=True)


def day_name(moment: datetime) -> str:
    return f"{moment.day} {month_name(moment)}"


def issue_notices(
    con: Connection, study: Study, issuance: dict[str, Any], outlooks: list[Outlook]
) -> list[str]:
    """What a reader of the first page must know about how this issue came to be."""
    issued, made, model = issuance["issued"], issuance["made_at"], issuance["model"]
    notices = []
    if month_of(made) > month_of(issued):
        scored = frame(
            con, "select max(year) from skill_by_year where model = $model", {"model": model}
        ).item()
        notices.append(
            f"Made after the fact, on {day_name(made)}, from data for the months before "
            f"{month_name(issued)}. It was not available at the time."
            + (
                f" The past record below includes years up to {scored}."
                if (scored or 0) >= issued.year
                else ""
            )
        )
    if issuance["version"] > 1:
        notices.append(
            f"Version {issuance['version']} of this issue. The earlier ones are kept in the warehouse."
        )
    if issuance["note"]:
        notices.append(f"Made with incomplete inputs: {issuance['note']}.")
    made_for = {(one.target.season, one.target.lead) for one in outlooks}
    if lacking := [
        f"{task.season.name} from {month_name(first_day(start))}"
        for task in study.tasks
        if task.year_of(start := month_of(issued) + task.lead) is not None
        and (task.season.name, task.lead) not in made_for
    ]:
        notices.append(f"This issue has no forecast by {model} for {listing(lacking)}.")
    return notices


def quality_section(con: Connection, atlas: Atlas, outlooks: list[Outlook]) -> Section:
    blocks = [*_forecast_notes(outlooks), *_flags(con, atlas), *_checks(con), *_agreement(con, atlas)]
    return Section("Data quality", blocks)


def _forecast_notes(outlooks: list[Outlook]) -> list[Block]:
    rows = [
        (str(one.target), note, f"{count:,}")
        for one in outlooks
        for note, count in one.cells["note"].drop_nulls().value_counts().sort("note").iter_rows()
    ]
    return [Table("Notes on this forecast", ("Period", "Note", "Places"), rows, words=(0, 1))] if rows else []


def _period(first: date | None, last: date | None) -> str:
    return " to ".join(dict.fromkeys(f"{day:%Y-%m}" for day in (first, last) if day)) or DASH


def _flags(con: Connection, atlas: Atlas) -> list[Block]:
    flags = frame(con, _FLAGS)
    if flags.is_empty():
        return ["The checks raised no flags."]
    total = len(atlas.places)
    rows = [
        (
            flag,
            _MEANINGS.get(flag, "Found while reading the files"),
            f"{cells:,} of {total:,}" if cells else DASH,
            _period(first, last),
            "; ".join(filter(None, examples)),
        )
        for flag, cells, first, last, examples in flags.iter_rows()
    ]
    head = ("Flag", "Meaning", "Places", "Months", "For example")
    blocks: list[Block] = [Table("Flags", head, rows, "The table quality_flags has every one.", (0, 1, 4))]
    flagged = frame(con, _MAPPED_FLAGS)
    if len(flagged) and total > 1:
        panels = [
            Panel(str(flag), np.isin(atlas.places.id, own["cell_id"].to_numpy()), None)
            for (flag,), own in flagged.group_by("flag", maintain_order=True)
        ]
        blocks.append(
            Picture(
                small_maps(atlas, panels, tallest=1.7), "Where the flags fall", "Flagged places are dark."
            )
        )
    return blocks


def _checks(con: Connection) -> list[Block]:
    checks = frame(con, "from check_results order by all")
    failed = checks.filter(~pl.col("passed")).select("source", "expectation", "columns", "failed_rows")
    if failed.is_empty():
        return [f"All {counted(len(checks), 'check')} of the landed tables passed."] if len(checks) else []
    rows = [[DASH if value is None else str(value) for value in row] for row in failed.iter_rows()]
    return [Table("Checks that failed", ("Source", "Expectation", "Columns", "Rows"), rows, words=(0, 1, 2))]


def _agreement(con: Connection, atlas: Atlas) -> list[Block]:
    rows = frame(con, "select season, cell_id, same as value from product_agreement order by season")
    if rows["value"].is_null().all():
        return []
    same = per_cent(rows.select(pl.mean("value")).item())
    words = (
        f"The two rainfall products put a season in the same tercile in {same} "
        "of years, on average. Chance gives 33%."
    )
    if len(atlas.places) == 1:
        return [words]
    panels = [
        Panel.of(str(name), atlas, own, SHARE)
        for (name,), own in rows.group_by("season", maintain_order=True)
    ]
    return [Picture(small_maps(atlas, panels), "Agreement between rainfall products", words)]


def sources_section(con: Connection, issuance: dict[str, Any] | None) -> Section:
    sources = frame(con, "select source, files, first_month, last_month, sha256 from sources order by source")
    rows = [
        (source, files or DASH, _period(first, last), (sha256 or DASH)[:12])
        for source, files, first, last, sha256 in sources.iter_rows()
    ]
    blocks: list[Block] = [Table("Sources", ("Source", "Files", "Months", "SHA-256"), rows, words=(0, 1))]
    if issuance:
        now = dict(sources.select("source", "sha256").iter_rows())
        changed = [
            source for source, sha256 in json.loads(issuance["inputs"]).items() if now.get(source) != sha256
        ]
        blocks.append(
            f"Version {issuance['version']} of this forecast was made on {day_name(issuance['made_at'])} at "
            f"{issuance['made_at']:%H:%M} UTC by Rainhouse {issuance['rainhouse_version']}, with the "
            f"fingerprint {issuance['fingerprint'][:12]}."
            + (f" These sources have changed since: {listing(changed, 20)}." if changed else "")
        )
    return Section("Sources and provenance", blocks)
