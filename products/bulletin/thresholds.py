"""The chances of passing the study's thresholds, and what acting on such chances would have done."""

from math import ceil, floor
from typing import Any

import numpy as np
import polars as pl

from ..chances import THIS_FORECAST
from ..figures.maps import Panel, small_maps
from ..figures.triggers import COST_LOSS, trigger_chart
from ..language import DASH, N_, _, listing, number, per_cent
from ..names import region_name, task_name
from ..outlook import Line, Outlook
from ..page.blocks import Block, Picture, Section, Table
from ..palette import RISK
from .report import Report

_MOST_CHARTS = 8
# By whether the target is a date, and by the side.
_LOCAL = {
    False: {
        "below": N_("among the lowest {share} of local years"),
        "above": N_("among the highest {share} of local years"),
    },
    True: {
        "below": N_("among the earliest {share} of local years"),
        "above": N_("among the latest {share} of local years"),
    },
}
_REGIONS = f"""
    select threshold, region, side, threshold_value, probability, climatology_probability
    from threshold_forecasts where {THIS_FORECAST} and region is not null order by threshold
"""
_CELLS = f"""
    select cell_id, side, threshold_value, probability, climatology_probability
    from threshold_forecasts where {THIS_FORECAST} and threshold = $threshold and cell_id is not null
"""
_DECISION = (
    "model = $model and season = $season and lead = $lead and threshold = $threshold and region = $region"
)
_YEARS = f"""
    select if(count(*) over (partition by year) > 1, strftime(target_start, '%y-%m'), year::text) as label,
        probability, happened
    from threshold_hindcasts where {_DECISION} and probability is not null and happened is not null
    order by target_start
"""
_TRIGGERS = f"""
    select *, list_transform(
        {list(COST_LOSS)}, lambda ratio: value_of_acting(hits, misses, false_alarms, correct_negatives, ratio)
    ) as values
    from trigger_skill where {_DECISION} order by trigger
"""


def threshold_sections(report: Report) -> list[Section]:
    found = (_section(report.about(**one.target.task(report.model)), one) for one in report.outlooks)
    return [section for section in found if section]


def _section(report: Report, outlook: Outlook) -> Section | None:
    names = report.read(f"select distinct threshold from threshold_forecasts where {THIS_FORECAST}")
    if names.is_empty():
        return None
    rows, panels = [], []
    regions = report.read(_REGIONS)
    for name in names["threshold"].sort():
        cells = report.atlas.places.align(report.read(_CELLS, threshold=name))
        chance = 100 * cells["probability"].to_numpy()
        title = f"{name}: {_definition(outlook, cells)}"
        panels.append(Panel(title, chance, RISK, masked=~outlook.chances.shown))
        found = {row["region"]: row for row in regions.filter(threshold=name).iter_rows(named=True)}
        if outlook.lone:
            found["all"] = cells.row(0, named=True)
        rows += [_row(outlook, name, line, found.get(line.row["region"])) for line in outlook.regions]
        rows += [
            _row(outlook, name, line, cells.row(n, named=True)) for n, line in enumerate(outlook.stations)
        ]
    head = (_("Threshold"), _("Where"), _("Event"), _("Chance"), _("Usual chance"), _("Skill"))
    caption = _(
        "A region's chance is that of its own mean. Skill is that of the terciles on the first page: where "
        "there is none, go by the usual chance."
    )
    blocks: list[Block] = [Table(_("Chance of passing each threshold"), head, rows, caption, (0, 1, 2, 5))]
    if not outlook.lone:
        title = _("Chance in each place")
        title = title if outlook.chances.verified else _("{title} (UNVERIFIED)", title=title)
        blocks.insert(0, Picture(small_maps(report.atlas, panels, columns=3), title))
    return Section(_("Thresholds for {period}", period=outlook.target), blocks)


def _event(outlook: Outlook, side: str, value: float | None) -> str:
    if value is None:
        return DASH
    subject = outlook.subject
    if subject.whole:
        # Whole days that lie strictly beyond the value also lie strictly beyond this day.
        value = ceil(value) if side == "below" else floor(value)
    amount = subject.amount(value, outlook.target)
    if subject.quantity.is_date:
        return _("before {date}", date=amount) if side == "below" else _("after {date}", date=amount)
    return _("under {amount}", amount=amount) if side == "below" else _("over {amount}", amount=amount)


def _definition(outlook: Outlook, cells: pl.DataFrame) -> str:
    """Read from the issue itself, since the study file may have changed."""
    known = cells.drop_nulls("threshold_value")
    if known.is_empty():
        return DASH
    side, values = known["side"][0], known["threshold_value"].to_numpy()
    if np.ptp(values) < 1e-6:
        return _event(outlook, side, values[0])
    usual = per_cent(known.select(pl.median("climatology_probability")).item())
    return _(_LOCAL[outlook.subject.quantity.is_date][side], share=usual)


def _row(outlook: Outlook, name: str, line: Line, row: dict[str, Any] | None) -> list[str]:
    if row is None:
        return [name, line.name, *[DASH] * 4]
    chances = (per_cent(row[column]) for column in ("probability", "climatology_probability"))
    event = _event(outlook, row["side"], row["threshold_value"])
    return [name, line.name, event, *chances, outlook.entries(line)["skill"] or DASH]


def trigger_sections(report: Report) -> list[Section]:
    """A chart for each threshold over the whole area, and for as many named regions as there is room."""
    sql = """select season, lead, threshold, region from threshold_hindcasts
        where model = $model and region is not null and probability is not null and happened is not null
        group by season, lead, threshold, region order by region <> 'all', lead, season, threshold, region"""
    found = [row for row in report.read(sql).to_dicts() if (row["season"], row["lead"]) in report.detailed]
    single = report.read(
        "select count(distinct region) = 1 and count(*) = (select count(*) from cells) from cell_regions"
    )
    if single.item():
        # The one named region is the whole area.
        found = [row for row in found if row["region"] != "all"]
    if not found:
        return []
    blocks: list[Block] = [
        _(
            "Each row of a chart shows what acting would have done in the hindcasts, had one acted whenever "
            "the chance reached that row's trigger. The counts are of hits, misses and false alarms, and "
            "years in bold are those of the event. The value is the share of a perfect forecast's saving, "
            "where acting costs {ratios} times the loss that it prevents. At 0 or under, always or never "
            "acting did as well. Events are few, and picking the best trigger with hindsight flatters it.",
            ratios=" / ".join(number(ratio, None) for ratio in COST_LOSS),
        )
    ]
    blocks += [_chart(report.about(**row)) for row in found[:_MOST_CHARTS]]
    if others := sorted({region_name(row["region"]) for row in found[_MOST_CHARTS:]}):
        blocks.append(_("The table trigger_skill has the same for {places}.", places=listing(others)))
    return [Section(_("When to act"), blocks)]


def _chart(report: Report) -> Picture:
    years, triggers = report.read(_YEARS), report.read(_TRIGGERS)
    sql = f"select max(probability) from threshold_forecasts where {_DECISION} and issued = $issued"
    now = report.read(sql).item()
    # Past the first trigger that no hindcast reached, every row is the same.
    highest = max(*years["probability"], now or 0)
    triggers = triggers.filter(pl.col("trigger") <= highest + 0.05)
    keys = report.keys
    title = f"{keys['threshold']}, {region_name(keys['region'])}: {task_name(keys['season'], keys['lead'])}"
    caption = ""
    if now is not None:
        caption = _(
            "This issue's chance is {chance}. Triggers that it reaches are marked ▸.", chance=per_cent(now)
        )
    return Picture(trigger_chart(years, triggers, now), title, caption)
