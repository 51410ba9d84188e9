"""An outlook that people have drawn, beside the model's forecast."""

from ..chances import whole_per_cents
from ..language import DASH, _
from ..names import region_name
from ..page.blocks import Section, Table
from ..places import MEMBERS
from ..selection import by_people, choose_leader
from .report import Report

_AVERAGES = f"""
    select region, model, weighted_avg(columns('^p_(below|normal|above)$'), area * share)
    from forecasts inner join {MEMBERS} using (cell_id)
    inner join (select cell_id, area from cells) using (cell_id)
    where issued = $issued and season = $season and lead = $lead and p_below is not null
    group by region, model order by region <> 'all', region
"""


def people_sections(report: Report) -> list[Section]:
    drawn = by_people(report.con, report.issued)
    if not drawn:
        return []
    leader = choose_leader(
        report.con, report.study, report.issued, None if report.model in drawn else report.model
    )
    names = [*drawn, *([leader.model] if leader and leader.model not in drawn else [])]
    caption = _("Chances in per cent ({terciles}), averaged over each region's places.",
                terciles=" / ".join(_(label).lower() for label in report.subject.labels))  # fmt: skip
    sections = []
    for outlook in report.outlooks:
        means = report.about(**outlook.target.task(report.model)).read(_AVERAGES)
        chances = whole_per_cents(means[:, 2:].to_numpy()).astype(int)
        texts = {
            key: " / ".join(map(str, own)) for key, own in zip(means[:, :2].rows(), chances, strict=True)
        }
        rows = [
            [region_name(region), *(texts.get((region, name), DASH) for name in names)]
            for region in means["region"].unique(maintain_order=True)
        ]
        table = Table(_("Chance, %"), (_("Where"), *names), rows, caption)
        sections.append(
            Section(_("The forecasters' outlook beside the model, {period}", period=outlook.target), [table])
        )
    return sections
