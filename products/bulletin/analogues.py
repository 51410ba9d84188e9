"""Past years whose climate indices were most like the issue's, and what came in them."""

from ..chances import whole_per_cents
from ..figures.maps import against_usual, small_maps
from ..language import _, number, per_cent
from ..outlook import Outlook
from ..page.blocks import Block, Picture, Section, Table
from .report import MOST_IN_DETAIL, Report

_THIS = "where issued = $issued and season = $season and lead = $lead"


def analogue_sections(report: Report) -> list[Section]:
    if not report.comparable:
        return []
    found = (
        _section(report.about(**one.target.task(report.model)), one)
        for one in report.outlooks[:MOST_IN_DETAIL]
    )
    return [section for section in found if section]


def _section(report: Report, outlook: Outlook) -> Section | None:
    years, subject = report.read(f"from analogues {_THIS} order by rank"), outlook.subject
    if years.is_empty():
        return None
    shares = whole_per_cents(years.select("share_below", "share_normal", "share_above").to_numpy()) / 100
    rows = [
        [
            str(row["year"]),
            number(row["distance"]),
            *(subject.value(row[name], outlook.target) for name in ("observed_value", "climatology_value")),
            *map(per_cent, own),
        ]
        for row, own in zip(years.iter_rows(named=True), shares, strict=True)
    ]
    head = (_("Year"), _("Distance"), subject.heading, _("Usual"), *map(_, subject.labels))
    caption = _(
        "The distance compares the last three months of all the study's indices, in standard deviations: 0 "
        "would be the same state. The values are means over the places observed in that year, and the last "
        "columns are the share of them in each tercile."
    )
    blocks: list[Block] = [
        _(
            "This is an illustration, and no forecast. These years began most like this one, yet five "
            "years are too few to give chances, and their skill has not been tested."
        ),
        Table(_("What came in similar years"), head, rows, caption),
    ]
    if report.atlas.mapped:
        cells = report.read(f"from analogues_by_cell {_THIS}")
        maps = {
            str(year): report.atlas.places.align(cells.filter(year=year))
            .select("observed_value", "climatology_value")
            .to_numpy()
            .T
            for year in years["year"]
        }
        sheet = small_maps(report.atlas, against_usual(subject, maps), columns=len(maps))
        blocks.append(Picture(sheet, _("Similar years against the usual (illustration)")))
    return Section(_("Analogue years for {period} (illustration)", period=outlook.target), blocks)
