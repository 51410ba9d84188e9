"""The issue's scenarios: fans by month and of the running total, and how such paths have done."""

import numpy as np

from ...models.scenarios import running
from ...studies.months import month_of
from ...studies.seasons import Season
from ..figures.fans import fans
from ..language import _, month_name, number, per_cent, season_name, with_interval
from ..names import region_name, with_level
from ..page.blocks import Block, Picture, Section, Table
from ..paths import Paths
from ..places import MEMBERS
from ..targets import Target
from .report import Report

_MOST_FANS, _MOST_LINES = 4, 300
_USUAL = """
    select cell_id, month(month) as calendar, avg(value) as value from observations
    where months = 1 and month < $issued and year(month) between $first and $last group by all
"""
_SKILL = """
    select months, any_value(value) filter (metric = 'coverage_80'),
        any_value([value, low, high]) filter (metric = 'crpss_baseline')
    from scenario_skill where model = $model and region = 'all'
        and not exists (from unverified_issues where model = $model and issued = $issued)
        and not exists (from kept_skill where model = $model and issued = $issued)
    group by months order by months
"""


def scenario_sections(report: Report) -> list[Section]:
    places, subject = report.atlas.places, report.subject
    paths = Paths.read(report.con, places, report.issued) if report.issued and report.outlooks else None
    if paths is None or report.outlooks[0].chances.by_people:
        return []
    usual, usual_means = _usual(report, paths)
    lines = {
        region_name(name): (paths.means[..., at], usual_means[:, at]) for at, name in enumerate(paths.regions)
    }
    lines = {} if len(places) == 1 else lines
    if not places.gridded or len(places) == 1:
        # The largest places come first, so that they get the charts.
        order = np.argsort(-np.nan_to_num(usual.mean(axis=0)), kind="stable")[:_MOST_LINES]
        lines |= {places.labels[at]: (paths.cells[..., at], usual[:, at]) for at in map(int, order)}
    issue = month_of(paths.months[0])
    totals = {
        name: [running(one[..., None], issue, subject.quantity)[..., 0] for one in own]
        for name, own in lines.items()
    }
    is_sum = subject.quantity.over_time == "sum"
    titles = [_("each month"), _("running total") if is_sum else _("running mean")]
    charts = {name: [lines[name], (totals[name][0], totals[name][1])] for name in list(lines)[:_MOST_FANS]}
    ticks = [season_name(Season(month.month, 1).name) for month in paths.months]
    span = Target(paths.months[0], len(paths.months), Season(paths.months[0].month, 1).name, 0)
    rows = [
        [name, *(subject.value(one, span) for one in (*np.quantile(own[:, -1], [0.1, 0.5, 0.9]), normal[-1]))]
        for name, (own, normal) in totals.items()
    ]
    head = (_("Where"), _("Low (10%)"), _("Median"), _("High (90%)"), _("Usual"))
    blocks: list[Block] = [
        _(
            "{count} equally likely paths from the model {model}. Do not add up the months' low ends: one "
            "path is seldom low in every month. Use the right-hand chart and the table.",
            count=number(len(paths.cells), 0),
            model=paths.model,
        ),
        Picture(
            fans(charts, titles, ticks, subject.unit),
            _("Scenarios from {month}", month=month_name(span.start)),
        ),
        *_record(report, paths.model),
        Table(f"{subject.heading}, {span}", head, rows),
    ]
    return [Section(_("Scenarios for {period}", period=span), blocks)]


def _usual(report: Report, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each month in the training years: `(month, place)` and `(month, region)`."""
    validation = report.study.validation
    first, last = validation.climatology or validation.train or (0, 9999)
    if validation.max_years:
        first = max(first, min(last, paths.months[0].year - 1) - validation.max_years + 1)
    cells = report.read(_USUAL, first=first, last=last)
    # A region's paths are of the places that have a forecast, so its usual value is too.
    sql = f"""select region, calendar, weighted_avg(value, area * share) as value from ({_USUAL})
        inner join {MEMBERS} using (cell_id) inner join (select cell_id, area from cells) using (cell_id)
        semi join (from scenarios where issued = $issued) using (cell_id) group by all"""
    means = {
        (region, month): value for region, month, value in report.read(sql, first=first, last=last).rows()
    }
    return (
        np.array(
            [
                report.atlas.places.align(cells.filter(calendar=one.month))["value"].to_numpy()
                for one in paths.months
            ]
        ),
        np.array([[means.get((name, one.month), np.nan) for name in paths.regions] for one in paths.months]),
    )


def _record(report: Report, model: str) -> list[Block]:
    rows = [
        [str(months), per_cent(coverage), with_interval(*score)]
        for months, coverage, score in report.read(_SKILL, model=model).rows()
    ]
    if not rows:
        return [_("These scenarios have not been tested on past years, so their skill is unknown.")]
    head = (_("Months"), _("Outcomes within the 80% range"), with_level(report.con, "CRPSS"))
    caption = _(
        "Hindcasts of the first months together, over all places. The CRPSS is above 0 where the paths did "
        "better than those that need no model."
    )
    return [Table(_("How such scenarios have done"), head, rows, caption)]
