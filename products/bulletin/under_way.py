"""A season under way: what has come so far, what is still needed, and how the chances have moved."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ...studies.months import MONTHS
from ..chances import THIS_FORECAST, whole_per_cents
from ..figures.maps import Panel, against_usual, small_maps
from ..figures.progress import Progress, progress_chart
from ..language import DASH, N_, _, month_name, per_cent
from ..outlook import Line, Outlook
from ..page.blocks import Block, Picture, Section, Table
from ..palette import RISK
from .report import Report

_MOST_CHARTS = 6
_NEEDED = N_("Needed, % of the usual amount")
Row = dict[str, Any]
_STILL_NEEDED = {
    "sum": N_(
        "To reach the season's normal, the rest ({months}) must bring {amount}. It usually brings {usual}."
    ),
    "mean": N_(
        "To reach the season's normal, the rest ({months}) must average {amount}. It usually averages "
        "{usual}."
    ),
}
_SEASON = "model = $model and season = $season and target_start = $start and issued <= $issued"
_ISSUES = f"""
    select {{key}} as place, issued, months_seen, so_far_value, so_far_normal_value, climatology_value,
        climatology_sd_value, p_below, p_normal, p_above,
        chance_above(quantiles_value, climatology_value) as over_normal,
        list_transform([0.1, 0.25, 0.5, 0.75, 0.9], lambda p: quantile_mm(quantiles_value, p)) as fan
    from {{table}} where {_SEASON} and list_contains($places, {{key}}) order by issued
"""
_THRESHOLDS = f"""
    select {{key}} as place, issued, threshold, definition, side, threshold_value, probability
    from threshold_forecasts where {_SEASON} and list_contains($places, {{key}}) order by threshold, issued
"""
_CELLS = f"""select cell_id, months_seen, so_far_value, so_far_normal_value, climatology_value
    from forecasts where {THIS_FORECAST}"""


@dataclass(frozen=True)
class _Place:
    """A region or a station. `issues` are its forecasts of the season, and the last is the bulletin's own."""

    name: str
    issues: list[Row]
    thresholds: list[Row]

    @property
    def now(self) -> Row:
        return self.issues[-1]

    def threshold(self, name: str, issued: date) -> Row | None:
        """None unless that issue defined the threshold as the last one does."""
        own = {row["issued"]: row for row in self.thresholds if row["threshold"] == name}
        then, now = own.get(issued), own.get(self.now["issued"])
        return then if then and now and then["definition"] == now["definition"] else None


@dataclass(frozen=True)
class _Update:
    """One period of an issue at a negative lead. `cells` has a row for each place on the map."""

    report: Report
    outlook: Outlook
    cells: pl.DataFrame

    @classmethod
    def of(cls, report: Report, outlook: Outlook) -> "_Update | None":
        if not outlook.under_way:
            return None
        report = report.about(**outlook.target.task(report.model), start=outlook.target.start)
        return cls(report, outlook, report.atlas.places.align(report.read(_CELLS)))

    @cached_property
    def seen(self) -> int:
        return self.cells["months_seen"].drop_nulls()[0]

    @cached_property
    def places(self) -> list[_Place]:
        regions = self._places("regional_forecasts", "region", self.outlook.regions)
        return regions + self._places("forecasts", "cell_id", self.outlook.stations)

    def _places(self, table: str, key: str, lines: list[Line]) -> list[_Place]:
        if not lines:
            return []
        issues, thresholds = (
            self.report.read(sql.format(key=key, table=table), places=[line.row[key] for line in lines])
            for sql in (_ISSUES, _THRESHOLDS)
        )
        found = []
        for line in lines:
            rows = issues.filter(place=line.row[key]).drop_nulls("climatology_value").to_dicts()
            if rows and rows[-1]["issued"] == self.report.issued:
                # An earlier issue with another normal forecast something else.
                normal, near = rows[-1]["climatology_value"], rows[-1]["climatology_sd_value"] / 4
                rows = [row for row in rows if abs(row["climatology_value"] - normal) <= near]
                found.append(_Place(line.name, rows, thresholds.filter(place=line.row[key]).to_dicts()))
        return found

    @property
    def threshold_sides(self) -> dict[str, str]:
        rows = (row for place in self.places for row in place.thresholds)
        return {row["threshold"]: row["side"] for row in rows if row["issued"] == self.report.issued}

    def month(self, number: int) -> date:
        """Counted from the season's first, which is 0."""
        return MONTHS.date(MONTHS.number(self.outlook.target.start) + number)

    def months(self, first: int, end: int) -> str:
        ends = [month_name(self.month(number), year=False) for number in (first, end - 1)]
        return ends[0] if end - first == 1 else _("{first} to {last}", first=ends[0], last=ends[1])

    @property
    def past(self) -> str:
        return self.months(0, self.seen)

    @property
    def rest(self) -> str:
        return self.months(self.seen, self.outlook.target.months)

    def needed(self, whole: Any, so_far: Any) -> Any:
        """What the remaining months must bring for the season to end at `whole`."""
        if self.outlook.subject.quantity.over_time == "sum":
            return whole - so_far
        target = self.outlook.target
        share = (target.end - self.month(self.seen)) / (target.end - target.start)
        return (whole - (1 - share) * so_far) / share

    def usual_rest(self, row: Any) -> Any:
        return self.needed(row["climatology_value"], row["so_far_normal_value"])

    def value(self, value: float | None) -> str:
        return self.outlook.subject.value(value, self.outlook.target)

    def amount(self, value: float) -> str:
        return self.outlook.subject.amount(value, self.outlook.target)

    def titled(self, title: str) -> str:
        return _("{title} (UNVERIFIED)", title=title) if self.outlook.chances.unverified else title


def so_far_answer(report: Report, outlook: Outlook) -> str:
    """For the first page. It is empty unless part of the season has been observed."""
    update = _Update.of(report, outlook)
    if update is None:
        return ""
    quantity = outlook.subject.quantity
    if quantity.is_date:
        return _date_so_far(update)
    now = next((place.now for place in update.places if place.name == outlook.whole.name), None)
    if now is None:
        return ""
    if (so_far := now["so_far_value"]) is None:
        return _("Too few places have reported {months} to give the area's mean.", months=update.past)
    words = {"months": update.past, "amount": update.amount(so_far)}
    if (usual := now["so_far_normal_value"]) is None:
        return _("Observed ({months}): {amount}.", **words)
    said = _("Observed ({months}): {amount}, against a usual {usual}.", **words, usual=update.amount(usual))
    if (needed := update.needed(now["climatology_value"], so_far)) <= quantity.least:
        return f"{said} {_('The season has already reached its normal.')}"
    words = {"months": update.rest, "amount": update.amount(needed)}
    goal = _(_STILL_NEEDED[quantity.over_time], **words, usual=update.amount(update.usual_rest(now)))
    return f"{said} {goal}"


def _date_so_far(update: _Update) -> str:
    day, area = update.cells["so_far_value"], update.outlook.cells["area"]
    month = month_name(update.month(update.seen - 1), year=False)
    if not day.count():
        return _("By the end of {month}, it had not been confirmed.", month=month)
    if update.outlook.lone:
        return _("It has been observed, on {date}. That is no longer a forecast.", date=update.value(day[0]))
    return _(
        "By the end of {month}, it had been observed in {share} of the places. There the date is no longer "
        "a forecast.",
        month=month,
        share=per_cent(area.to_numpy() @ day.is_not_null().to_numpy() / area.to_numpy().sum()),
    )


def under_way_sections(report: Report) -> list[Section]:
    sections = []
    for update in filter(None, (_Update.of(report, outlook) for outlook in report.outlooks)):
        in_days = update.outlook.subject.whole
        blocks = [*_days_so_far(update)] if in_days else [*_fans(update), *_still_needed(update)]
        sections.append(Section(str(update.outlook.target), [*blocks, *_maps(update), *_moves(update)]))
    return sections


def _fans(update: _Update) -> list[Block]:
    subject, charts = update.outlook.subject, {}
    known = [one for one in update.places if None not in (one.now["so_far_value"], *one.now["fan"])]
    for place in known[:_MOST_CHARTS]:
        seen = {
            row["months_seen"]: (row["so_far_value"], row["so_far_normal_value"])
            for row in place.issues
            if row["so_far_value"] is not None and row["months_seen"] <= update.seen
        }
        seen = ({0: (0, 0)} if subject.quantity.over_time == "sum" else {}) | dict(sorted(seen.items()))
        observed, usual = np.array(list(seen.values()), dtype=float).T
        charts[place.name] = Progress(
            np.array(list(seen)), observed, np.r_[usual, place.now["climatology_value"]], place.now["fan"]
        )
    if not charts:
        return []
    months = [update.months(number, number + 1) for number in range(update.outlook.target.months)]
    caption = _(
        "Each value is that of the season up to the end of its month. The forecast is of the season's end, "
        "and straight lines join it to what has been observed."
    )
    sheet = progress_chart(charts, months, subject.unit)
    return [Picture(sheet, update.titled(_("So far, and the forecast to the season's end")), caption)]


def _still_needed(update: _Update) -> list[Block]:
    subject, sides = update.outlook.subject, update.threshold_sides

    def entry(now: Row, goal: float | None, chance: float | None) -> str:
        if goal is None or now["so_far_value"] is None:
            return DASH
        if (needed := update.needed(goal, now["so_far_value"])) <= subject.quantity.least:
            return _("reached")
        return update.value(needed) + f" ({per_cent(chance)})" * (chance is not None)

    rows = []
    for place in update.places:
        now, goals = place.now, []
        for name, side in sides.items():
            row = place.threshold(name, now["issued"]) or {}
            chance = row.get("probability")
            chance = 1 - chance if side == "below" and chance is not None else chance
            goals.append(entry(now, row.get("threshold_value"), chance))
        usual = None if now["so_far_normal_value"] is None else update.usual_rest(now)
        known = map(update.value, (now["so_far_value"], now["so_far_normal_value"], usual))
        rows.append([place.name, *known, entry(now, now["climatology_value"], now["over_normal"]), *goals])
    head = [
        _("Where"),
        _("Observed, {months}", months=update.past),
        _("Usual, {months}", months=update.past),
        _("Usual, {months}", months=update.rest),
        _("To reach normal"),
        *(
            _("To escape {name}", name=name) if side == "below" else _("To pass {name}", name=name)
            for name, side in sides.items()
        ),
    ]
    caption = _(
        "The last columns give what is still needed in the rest of the season ({months}). In brackets is "
        "the model's chance of at least that. Normal is the mean of past years.",
        months=update.rest,
    )
    title = update.titled(_("What is still needed, in {unit}", unit=subject.unit))
    return [Table(title, head, rows, caption)] if rows else []


def _days_so_far(update: _Update) -> list[Block]:
    is_date = update.outlook.subject.quantity.is_date
    rows = [
        [place.name, _("not confirmed") if is_date and day is None else update.value(day)]
        for place in update.places
        for day in [place.now["so_far_value"]]
    ]
    caption = _(
        "A date is given once the days after it have confirmed it, and for a region once all its places "
        "have one. A forecast gives a past day only if that day still awaits confirmation."
    )
    head = [_("Where"), update.outlook.subject.heading]
    return [Table(_("Observed, {months}", months=update.past), head, rows, caption * is_date)] if rows else []


def _maps(update: _Update) -> list[Block]:
    outlook, subject, observed = update.outlook, update.outlook.subject, update.past
    if outlook.lone:
        return []
    cells = {name: update.cells[name].cast(float).to_numpy() for name in update.cells.columns}
    so_far, title = cells["so_far_value"], _("Observed, {months}", months=observed)
    panels = [Panel(title, np.isfinite(so_far), None)] if subject.quantity.is_date else []
    if not subject.whole:
        needed = subject.quantity.bounded(update.needed(cells["climatology_value"], so_far))
        maps = {
            title: np.stack([so_far, cells["so_far_normal_value"]]),
            _("Needed to reach normal"): np.stack([needed, update.usual_rest(cells)]),
        }
        past, rest = against_usual(subject, maps)
        # A place that needs much has had little, so it takes the colours of the low side.
        assert rest.scale
        turned = replace(rest.scale, title=_NEEDED, colours=rest.scale.colours[::-1])
        panels = [past, replace(rest, scale=turned if subject.relative else rest.scale)]
    for side, label in (("below", subject.labels[0]), ("above", subject.labels[2])):
        chance = 100 * outlook.cells[f"baseline_p_{side}"].cast(float).to_numpy()
        panels.append(Panel(_("Baseline: {tercile}", tercile=_(label).lower()), chance, RISK))
    caption = _(
        "The baseline's chances need no model, so they hold also where the forecast's map is grey. They are "
        "for the whole season."
    )
    caption = (
        f"{_('In the first panel, dark places have had their date.')} " * subject.quantity.is_date + caption
    )
    return [Picture(small_maps(update.report.atlas, panels), _("The season so far in each place"), caption)]


def _moves(update: _Update) -> list[Block]:
    issues = sorted({row["issued"] for place in update.places for row in place.issues})
    if len(issues) < 2:
        return []
    subject, rows = update.outlook.subject, []
    for place in update.places:
        own = {row["issued"]: row for row in place.issues if row["p_below"] is not None}
        terciles = " / ".join(_(word) for word in subject.columns)
        rows.append([place.name, terciles, *(_terciles(own.get(issued)) for issued in issues)])
        for name in update.threshold_sides:
            found = (place.threshold(name, issued) if issued in own else None for issued in issues)
            rows.append([place.name, name, *(per_cent(row["probability"] if row else None) for row in found)])
    head = [_("Where"), _("Event"), *map(month_name, issues)]
    caption = _("The chances that each month's issue gave for the whole season. Terciles are in per cent.")
    return [Table(update.titled(_("How the chances have moved")), head, rows, caption, (0, 1))]


def _terciles(row: Row | None) -> str:
    if row is None:
        return DASH
    shares = whole_per_cents(np.array([[row["p_below"], row["p_normal"], row["p_above"]]]))[0]
    return " / ".join(str(int(share)) for share in shares)
