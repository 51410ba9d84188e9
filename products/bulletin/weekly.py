"""The verification of weekly forecasts, at the three levels of Coelho et al. 2018."""

import polars as pl

from ..figures import diagrams
from ..figures.maps import Panel, small_maps
from ..language import N_, _, day_name, listing, ngettext, number, per_cent, with_interval
from ..names import region_name
from ..page.blocks import Block, Picture, Section, Table
from ..palette import CORRELATION, ROC_AREA, SERIES, SHARE, SKILL, SPREAD, about_zero
from .report import Report

_LEVELS = {
    1: N_("Level 1: the target week"),
    2: N_("Level 2: all hindcasts"),
    3: N_("Level 3: real-time forecasts"),
}
# Each metric's title, and the value that it is judged by.
_METRICS = {
    "pearson": (N_("Correlation"), 0.0),
    "msss": ("MSSS", 0.0),
    "sd_ratio": (N_("Amplitude ratio"), 1.0),
    "roc": (N_("ROC area"), 0.5),
}
_SCALES = {"pearson": CORRELATION, "msss": SKILL, "sd_ratio": SPREAD, "roc": ROC_AREA}
_TARGET_WEEK = """
    select week, year(week_start) as year, weighted_avg(forecast_anomaly_mm, area) as forecast,
        weighted_avg(observed_anomaly_mm, area) as observed
    from subseasonal_forecasts inner join cells using (cell_id)
    where system = $system group by all order by all
"""
_LATEST = """
    from subseasonal_forecasts where system = $system
    qualify week_start = max(week_start) over () order by week
"""


def weekly_sections(report: Report) -> list[Section]:
    systems = report.read("select distinct system from subseasonal_skill order by 1")["system"]
    return [_system(report.about(system=system), system) for system in systems]


def _system(report: Report, system: str) -> Section:
    def read(table: str) -> pl.DataFrame:
        return report.read(f"from {table} where system = $system order by level, week")

    scores = read("subseasonal_skill").filter(pl.col("n") > 0)
    whole = scores.filter(region="all")
    if whole.is_empty():
        return Section(
            _("Weekly forecasts of {system}", system=system),
            [_("No forecast week has observations to verify it.")],
        )
    levels = {level: _(name) for level, name in _LEVELS.items() if level in whole["level"]}
    confidence = report.study.validation.confidence
    caption = _(
        "Bars are {level} intervals. The dashed line is no skill or, for the amplitude, a perfect ratio.",
        level=per_cent(confidence),
    )
    blocks: list[Block] = [
        _summary(whole, levels, confidence),
        Picture(diagrams.skill_by_week(whole, _METRICS, levels), _("Skill by week"), caption),
        _table(scores, confidence),
    ]
    by_cell, reliability, roc = map(
        read, ("subseasonal_skill_by_cell", "subseasonal_reliability", "subseasonal_roc_curves")
    )
    for level, name in levels.items():
        weeks = sorted(set(whole.filter(level=level)["week"]))
        if len(report.atlas.places) > 1:
            panels = [
                Panel.of(
                    _("{title}, week {week}", title=_(title), week=week),
                    report.atlas,
                    by_cell.filter(level=level, week=week, metric=metric),
                    _SCALES[metric],
                )
                for week in weeks
                for metric, (title, _guide) in _METRICS.items()
            ]
            caption = _(
                "Dots mark a correlation or ROC area that is significant at a false-discovery rate of 5%."
            )
            blocks.append(
                Picture(
                    small_maps(report.atlas, panels), _("{level}. Skill in each place", level=name), caption
                )
            )
        curves = [
            diagrams.Curve(
                _("Week {week}", week=week),
                *SERIES[(week - 1) % len(SERIES)],
                *(rows.filter(level=level, week=week, region="all") for rows in (reliability, roc)),
            )
            for week in weeks
        ]
        if "positive" in reliability["event"]:
            title = _("{level}. Reliability, sharpness and ROC for a wetter week than usual", level=name)
        else:
            title = _("{level}. Reliability, sharpness and ROC for the study's tercile", level=name)
        blocks.append(Picture(diagrams.probability_diagrams(curves), title, diagrams.how_to_read(confidence)))
    return Section(_("Weekly forecasts of {system}", system=system), blocks + _target_week(report))


def _summary(whole: pl.DataFrame, levels: dict[int, str], confidence: float) -> str:
    level = 2 if 2 in levels else min(levels)
    scores = whole.filter(level=level, metric="msss")
    better = pl.col("low").fill_null(0) > 0
    sentences = []
    for rows, message in (
        (scores.filter(better), N_("beat climatology, with a {level} interval of MSSS above 0, in {weeks}")),
        (scores.filter(~better), N_("showed no clear skill over climatology in {weeks}")),
    ):
        if weeks := [str(week) for week in rows["week"]]:
            which = ngettext(
                "week {numbers}", "weeks {numbers}", len(weeks), numbers=listing(weeks, len(weeks))
            )
            sentences.append(_(message, level=per_cent(confidence), weeks=which))
    return _(
        "At level {level}, the forecast amounts {results}.", level=level, results=_(", and ").join(sentences)
    )


def _table(scores: pl.DataFrame, confidence: float) -> Table:
    rows = []
    ordered = scores.sort(pl.col("region") != "all", "region", "level", "week")
    for (region, level, week), own in ordered.group_by("region", "level", "week", maintain_order=True):
        score = {metric: ends for metric, *ends in own.select("metric", "value", "low", "high").iter_rows()}
        values = (with_interval(*score.get(metric, [None] * 3)) for metric in _METRICS)
        rows.append([region_name(str(region)), str(level), str(week), number(max(own["n"]), 0), *values])
    head = [
        _("Region"),
        _("Level"),
        _("Week"),
        _("Starts"),
        *(_(title) for title, _guide in _METRICS.values()),
    ]
    return Table(
        _("Scores of weekly anomalies"),
        head,
        rows,
        _(
            "{level} intervals come from resampling whole years or, at level 3, the starts of each month.",
            level=per_cent(confidence),
        ),
    )


def _target_week(report: Report) -> list[Block]:
    years, latest = report.read(_TARGET_WEEK), report.read(_LATEST)
    if years.is_empty():
        return []
    series = {
        _("Forecast as week {week}", week=week): rows
        for (week,), rows in years.group_by("week", maintain_order=True)
    }
    blocks: list[Block] = [
        Picture(
            diagrams.weekly_history(series),
            _("The target week, year by year"),
            _("Means over the whole area."),
        )
    ]
    if len(report.atlas.places) > 1:
        anomaly = about_zero(
            N_("Anomaly, mm"), latest.select("forecast_anomaly_mm", "observed_anomaly_mm").to_numpy().ravel()
        )
        columns = (
            (_("Forecast"), "forecast_anomaly_mm", anomaly),
            (_("Chance of the event"), "probability", SHARE),
            (_("Observed"), "observed_anomaly_mm", anomaly),
            (_("The event happened"), "happened", None),
        )
        panels = [
            Panel.of(
                _("{title}, week {week}", title=title, week=week),
                report.atlas,
                rows.select("cell_id", value=column),
                scale,
            )
            for (week,), rows in latest.group_by("week", maintain_order=True)
            for title, column, scale in columns
        ]
        caption = _(
            "The system's own forecast, unmasked: read it beside the skill maps above. Purple in the last "
            "column marks where the event was observed."
        )
        blocks.append(
            Picture(
                small_maps(report.atlas, panels),
                _("The week from {day}", day=day_name(latest["week_start"][0])),
                caption,
            )
        )
    return blocks
