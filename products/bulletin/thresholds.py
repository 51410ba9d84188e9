"""The chances of passing the study's thresholds, and whether their agreed triggers fire."""

from math import ceil, floor
from typing import Any

import numpy as np
import polars as pl

from ..chances import THIS_FORECAST
from ..figures.maps import Panel, small_maps
from ..language import DASH, N_, _, listing, per_cent
from ..outlook import Line, Outlook
from ..page.blocks import Block, Picture, Section, Table
from ..palette import RISK
from .report import Report
from .triggers import reaches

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
    select threshold, region, side, threshold_value, probability, climatology_probability, trigger, definition
    from threshold_forecasts where {THIS_FORECAST} and region is not null order by threshold
"""
_CELLS = f"""
    select cell_id, side, threshold_value, probability, climatology_probability, trigger, definition
    from threshold_forecasts where {THIS_FORECAST} and threshold = $threshold and cell_id is not null
"""


def threshold_sections(report: Report) -> list[Section]:
    found = (_section(report.about(**one.target.task(report.model)), one) for one in report.outlooks)
    return [section for section in found if section]


def _section(report: Report, outlook: Outlook) -> Section | None:
    names = report.read(f"select distinct threshold from threshold_forecasts where {THIS_FORECAST}")
    if names.is_empty():
        return None
    rows, panels, decisions = [], [], []
    regions = report.read(_REGIONS)
    for name in names["threshold"].sort():
        cells = report.atlas.places.align(report.read(_CELLS, threshold=name))
        chance = 100 * cells["probability"].to_numpy()
        title = f"{name}: {_definition(outlook, cells)}"
        panels.append(Panel(title, chance, RISK, masked=~outlook.chances.shown))
        found = {row["region"]: row for row in regions.filter(threshold=name).iter_rows(named=True)}
        if outlook.lone:
            found["all"] = cells.row(0, named=True)
        places = [(line, found.get(line.row["region"])) for line in outlook.regions]
        places += [(line, cells.row(n, named=True)) for n, line in enumerate(outlook.stations)]
        rows += [_row(outlook, name, line, row) for line, row in places]
        decisions += _decision(outlook, name, places)
    head = [_("Threshold"), _("Where"), _("Event"), _("Chance"), _("Usual chance"), _("Skill"), _("Trigger")]
    if not decisions:
        head, rows = head[:-1], [row[:-1] for row in rows]
    caption = _(
        "A region's chance is that of its own mean. Skill is that of the terciles on the first page: where "
        "there is none, go by the usual chance."
    )
    if outlook.baseline:
        # The baseline may say far more than the usual chance does.
        caption = _("A region's chance is that of its own mean.")
    blocks: list[Block] = [Table(_("Chance of passing each threshold"), head, rows, caption, (0, 1, 2, 5, 6))]
    if not outlook.lone:
        title = _("Chance in each place")
        title = title if outlook.chances.verified else _("{title} (UNVERIFIED)", title=title)
        blocks.insert(
            0, Picture(small_maps(report.atlas, panels, columns=3, unskilled=outlook.unskilled), title)
        )
    return Section(_("Thresholds for {period}", period=outlook.target), [*decisions, *blocks])


def _decision(outlook: Outlook, name: str, places: list[tuple[Line, dict[str, Any] | None]]) -> list[str]:
    """A sentence, if the threshold has an agreed trigger."""
    known = [(line, row) for line, row in places if row and row["trigger"] and row["probability"] is not None]
    if not known:
        return []
    firing = [line.name for line, row in known if reaches(row["probability"], row["trigger"])]
    words = {"name": name, "trigger": per_cent(known[0][1]["trigger"]), "places": listing(firing or [""], 30)}
    if firing:
        said = _("{name}: the trigger of {trigger} FIRES for {places}.", **words)
    else:
        said = _("{name}: the trigger of {trigger} does not fire anywhere.", **words)
    return [said if outlook.chances.verified else _("{title} (UNVERIFIED)", title=said)]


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
    key, _equals, given = (known["definition"][0] or "").partition(" = ")
    if key.endswith("percent_of_normal"):
        share = per_cent(float(given) / 100)
        return (
            _("under {share} of normal", share=share)
            if side == "below"
            else _("over {share} of normal", share=share)
        )
    usual = per_cent(known.select(pl.median("climatology_probability")).item())
    return _(_LOCAL[outlook.subject.quantity.is_date][side], share=usual)


def _row(outlook: Outlook, name: str, line: Line, row: dict[str, Any] | None) -> list[str]:
    if row is None:
        return [name, line.name, *[DASH] * 5]
    chances = (per_cent(row[column]) for column in ("probability", "climatology_probability"))
    event = _event(outlook, row["side"], row["threshold_value"])
    return [name, line.name, event, *chances, outlook.entries(line)["skill"] or DASH, _firing(row)]


def _firing(row: dict[str, Any]) -> str:
    chance, trigger = row["probability"], row["trigger"]
    if chance is None or trigger is None:
        return DASH
    if reaches(chance, trigger):
        return _("FIRES")
    return _("Just short: does not fire") if per_cent(chance) == per_cent(trigger) else _("Does not fire")
