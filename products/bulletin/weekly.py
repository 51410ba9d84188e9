"""The verification of weekly forecasts, at the three levels of Coelho et al. 2018."""

import polars as pl

from ...warehouse.views import Connection, frame
from ..figures import diagrams
from ..figures.cell_map import Atlas
from ..figures.maps import Panel, small_maps
from ..figures.palette import CORRELATION, ROC_AREA, SERIES, SHARE, SKILL, SPREAD, about_zero
from ..language import listing, number, with_interval
from .blocks import Block, Picture, Section, Table, region_name

_LEVELS = {1: "Level 1: the target week", 2: "Level 2: all hindcasts", 3: "Level 3: real-time forecasts"}
# Each metric's title, and the value that it is judged by.
_METRICS = {
    "pearson": ("Correlation", 0.0),
    "msss": ("MSSS", 0.0),
    "sd_ratio": ("Amplitude ratio", 1.0),
    "roc": ("ROC area", 0.5),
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


def weekly_sections(con: Connection, atlas: Atlas) -> list[Section]:
    systems = frame(con, "select distinct system from subseasonal_skill order by 1")["system"]
    return [_system(con, atlas, system) for system in systems]


def _system(con: Connection, atlas: Atlas, system: str) -> Section:
    def read(table: str) -> pl.DataFrame:
        return frame(con, f"from {table} where system = $system order by level, week", {"system": system})

    scores = read("subseasonal_skill").filter(pl.col("n") > 0)
    whole = scores.filter(region="all")
    if whole.is_empty():
        return Section(f"Weekly forecasts of {system}", ["No forecast week has observations to verify it."])
    levels = {level: name for level, name in _LEVELS.items() if level in whole["level"]}
    caption = "Bars are 90% intervals. The dashed line is no skill or, for the amplitude, a perfect ratio."
    blocks: list[Block] = [
        _summary(whole, levels),
        Picture(diagrams.skill_by_week(whole, _METRICS, levels), "Skill by week", caption),
        _table(scores),
    ]
    by_cell, reliability, roc = map(
        read, ("subseasonal_skill_by_cell", "subseasonal_reliability", "subseasonal_roc_curves")
    )
    for level, name in levels.items():
        weeks = sorted(set(whole.filter(level=level)["week"]))
        if len(atlas.places) > 1:
            panels = [
                Panel.of(
                    f"{title}, week {week}",
                    atlas,
                    by_cell.filter(level=level, week=week, metric=metric),
                    _SCALES[metric],
                )
                for week in weeks
                for metric, (title, _) in _METRICS.items()
            ]
            caption = (
                "Dots mark a correlation or ROC area that is significant at a false-discovery rate of 5%."
            )
            blocks.append(Picture(small_maps(atlas, panels), f"{name}. Skill in each place", caption))
        curves = [
            diagrams.Curve(
                f"Week {week}",
                *SERIES[(week - 1) % len(SERIES)],
                *(rows.filter(level=level, week=week, region="all") for rows in (reliability, roc)),
            )
            for week in weeks
        ]
        event = "a wetter week than usual" if "positive" in reliability["event"] else "the study's tercile"
        title = f"{name}. Reliability, sharpness and ROC for {event}"
        blocks.append(Picture(diagrams.probability_diagrams(curves), title, diagrams.READING))
    return Section(f"Weekly forecasts of {system}", blocks + _target_week(con, atlas, system))


def _summary(whole: pl.DataFrame, levels: dict[int, str]) -> str:
    level = 2 if 2 in levels else min(levels)
    scores = whole.filter(level=level, metric="msss")
    better = pl.col("low").fill_null(0) > 0
    sentences = []
    for rows, words in (
        (scores.filter(better), "beat climatology, with a 90% interval of MSSS above 0,"),
        (scores.filter(~better), "showed no clear skill over climatology"),
    ):
        if weeks := [str(week) for week in rows["week"]]:
            sentences.append(f"{words} in week{'s' * (len(weeks) > 1)} {listing(weeks, len(weeks))}")
    return f"At level {level}, the forecast amounts {', and '.join(sentences)}."


def _table(scores: pl.DataFrame) -> Table:
    rows = []
    ordered = scores.sort(pl.col("region") != "all", "region", "level", "week")
    for (region, level, week), own in ordered.group_by("region", "level", "week", maintain_order=True):
        score = {metric: ends for metric, *ends in own.select("metric", "value", "low", "high").iter_rows()}
        values = (with_interval(*score.get(metric, [None] * 3)) for metric in _METRICS)
        rows.append([region_name(str(region)), str(level), str(week), number(max(own["n"]), 0), *values])
    head = ["Region", "Level", "Week", "Starts", *(title for title, _ in _METRICS.values())]
    return Table("Scores of weekly anomalies", head, rows, "90% intervals come from resampling whole years.")


def _target_week(con: Connection, atlas: Atlas, system: str) -> list[Block]:
    years, latest = (frame(con, sql, {"system": system}) for sql in (_TARGET_WEEK, _LATEST))
    if years.is_empty():
        return []
    series = {
        f"Forecast as week {week}": rows for (week,), rows in years.group_by("week", maintain_order=True)
    }
    blocks: list[Block] = [
        Picture(
            diagrams.weekly_history(series), "The target week, year by year", "Means over the whole area."
        )
    ]
    if len(atlas.places) > 1:
        anomaly = about_zero(
            "Anomaly, mm", latest.select("forecast_anomaly_mm", "observed_anomaly_mm").to_numpy().ravel()
        )
        columns = (
            ("Forecast", "forecast_anomaly_mm", anomaly),
            ("Chance of the event", "probability", SHARE),
            ("Observed", "observed_anomaly_mm", anomaly),
        )
        panels = [
            Panel.of(f"{title}, week {week}", atlas, rows.select("cell_id", value=column), scale)
            for (week,), rows in latest.group_by("week", maintain_order=True)
            for title, column, scale in columns
        ]
        caption = "The system's own forecast, unmasked: read it beside the skill maps above."
        blocks.append(
            Picture(small_maps(atlas, panels, columns=3), f"The week from {latest['week_start'][0]}", caption)
        )
    return blocks
