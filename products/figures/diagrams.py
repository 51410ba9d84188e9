"""Diagrams of skill. Each takes rows of the table that it draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..language import _, per_cent
from ..palette import FAINT, INK, SERIES
from .sheet import WIDTH, Sheet, short

_FEWEST_IN_BIN = 5
GUIDE = {"color": FAINT, "lw": 0.7, "ls": "--", "zorder": 0}


@dataclass(frozen=True)
class Curve:
    name: str
    colour: str
    marker: str
    reliability: pl.DataFrame
    roc: pl.DataFrame


def how_to_read(level: float) -> str:
    """The caption of `probability_diagrams`, whose intervals are at `level`."""
    return _(
        "Trustworthy probabilities lie on the diagonal of the first panel, which leaves out bins of under "
        "{fewest} forecasts. The second shows how often each probability is forecast. A ROC curve above "
        "the diagonal tells events from non-events. Bars and bands are {level} intervals.",
        fewest=_FEWEST_IN_BIN,
        level=per_cent(level),
    )


def arrays(rows: pl.DataFrame, *columns: str) -> list[np.ndarray]:
    return [rows[column].cast(float).to_numpy() for column in columns]


def row_of_axes(sheet: Sheet, titles: Sequence[str], top: float, height: float) -> list[Axes]:
    pitch = WIDTH / len(titles)
    for number, title in enumerate(titles):
        sheet.text((number + 0.5) * pitch + 0.2, top + 0.08, title, ha="center", weight="bold")
    return [sheet.axes(n * pitch + 0.5, top + 0.2, pitch - 0.6, height) for n in range(len(titles))]


def _mark(colour: str, marker: str) -> Line2D:
    return Line2D([], [], color=colour, marker=marker)


def probability_diagrams(curves: Sequence[Curve]) -> Sheet:
    """Reliability, sharpness and ROC side by side, with their intervals."""
    sheet = Sheet(2.6)
    sheet.legend([_mark(one.colour, one.marker) for one in curves], [one.name for one in curves])
    reliability, sharpness, roc = row_of_axes(sheet, (_("Reliability"), _("Sharpness"), "ROC"), 0.25, 1.75)
    for number, curve in enumerate(curves):
        style: dict[str, Any] = {"color": curve.colour, "marker": curve.marker}
        bins = curve.reliability.sort("bin")
        x, y, low, high = arrays(
            bins.filter(pl.col("n") >= _FEWEST_IN_BIN), "probability", "frequency", "low", "high"
        )
        reliability.plot(x, y, clip_on=False, **style)
        reliability.vlines(x, low, high, color=curve.colour, lw=0.6, alpha=0.7)
        edge, share = arrays(bins, "bin_low", "share")
        thick = 0.09 / len(curves)
        sharpness.vlines(edge + 0.005 + (number + 0.5) * thick, 0, share, color=curve.colour, lw=125 * thick)
        points = curve.roc.sort("threshold")
        x, y, low, high = arrays(points, "false_alarm_rate", "hit_rate", "hit_rate_low", "hit_rate_high")
        roc.plot(x, y, clip_on=False, ms=2.5, **style)
        roc.fill_between(x, low, high, color=curve.colour, alpha=0.13, lw=0)
    ticks = (0, 0.5, 1)
    for ax, across, up in (
        (reliability, _("Forecast probability"), _("Observed frequency")),
        (roc, _("False-alarm rate"), _("Hit rate")),
    ):
        ax.plot((0, 1), (0, 1), **GUIDE)
        ax.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks, xlabel=across, ylabel=up)
    sharpness.set(xlim=(0, 1), ylim=(0, None), xticks=ticks)
    sharpness.set(xlabel=_("Forecast probability"), ylabel=_("Share of forecasts"))
    sharpness.locator_params(axis="y", nbins=3, steps=[1, 2, 5])
    return sheet


def history(years: pl.DataFrame, ranks: pl.DataFrame, unit: str, tick: Callable[[float], str]) -> Sheet:
    """Rows of `skill_by_year` beside those of `pit_histogram`. `tick` writes a value."""
    sheet = Sheet(2.15)
    ax = sheet.axes(0.65, 0.25, 4.2, 1.5)
    sheet.text(0.65, 0.1, _("Forecast and observed, year by year"), weight="bold")
    _two_series(ax, *arrays(years, "year", "forecast_value", "observed_value"))
    ax.plot(*arrays(years, "year", "climatology_value"), **GUIDE)
    ax.set_ylabel(unit)
    ax.yaxis.set_major_formatter(lambda value, _position: tick(value))
    ax.legend(ax.lines, (_("Observed"), _("Forecast"), _("Climatology")), ncols=3, loc=(0.1, -0.3))
    if len(ranks):
        ax = sheet.axes(5.45, 0.25, 1.65, 1.5)
        sheet.text(5.45, 0.1, _("Rank histogram"), weight="bold")
        rank_histogram(ax, ranks)
        ax.axhline(0.1, **GUIDE | {"zorder": 2})
        ax.set_ylabel(_("Share"))
    return sheet


def rank_histogram(ax: Axes, rows: pl.DataFrame) -> None:
    """Rows of a table like `pit_histogram`."""
    edge, share, low, high = arrays(rows.sort("bin"), "bin_low", "share", "low", "high")
    ax.stairs(share, [*edge, 1], fill=True, color="#cbc9e2")
    ax.vlines(edge + 0.05, low, high, color=INK, lw=0.7)
    ax.set(xlim=(0, 1), xticks=(0, 0.5, 1), xlabel=_("Outcome's rank in the forecast"))
    ax.locator_params(axis="y", nbins=3, steps=[1, 2, 5])


def _two_series(ax: Axes, year: np.ndarray, forecast: np.ndarray, observed: np.ndarray) -> None:
    ax.plot(year, observed, color=INK, marker="o", ms=2.5, lw=0.8)
    ax.plot(year, forecast, color=SERIES[1][0], marker="s", ms=2.5)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.locator_params(axis="y", nbins=4)


def weekly_history(panels: dict[str, pl.DataFrame]) -> Sheet:
    """Each panel's rows have `year`, `forecast` and `observed`."""
    sheet = Sheet(2.1)
    axes = row_of_axes(sheet, list(panels), 0.25, 1.4)
    for ax, rows in zip(axes, panels.values(), strict=True):
        _two_series(ax, *arrays(rows, "year", "forecast", "observed"))
        ax.axhline(0, **GUIDE)
    axes[0].set_ylabel(_("Anomaly, mm"))
    sheet.legend(axes[0].lines[:2], (_("Observed"), _("Forecast")))
    return sheet


def skill_by_week(rows: pl.DataFrame, metrics: dict[str, tuple[str, float]], levels: dict[int, str]) -> Sheet:
    """Rows of `subseasonal_skill`. `metrics` gives each one's title, and the value that it is judged by."""
    sheet = Sheet(2.3)
    sheet.legend([_mark(*SERIES[level - 1]) for level in levels], list(levels.values()))
    axes = row_of_axes(sheet, [_(title) for title, _guide in metrics.values()], 0.25, 1.45)
    for ax, (metric, (_title, guide)) in zip(axes, metrics.items(), strict=True):
        for level in levels:
            scores = rows.filter(metric=metric, level=level).sort("week")
            week, value, low, high = arrays(scores, "week", "value", "low", "high")
            colour, marker = SERIES[level - 1]
            ax.plot(week + (level - 2) * 0.13, value, color=colour, marker=marker, lw=0.8)
            ax.vlines(week + (level - 2) * 0.13, low, high, color=colour, lw=0.6)
        ax.axhline(guide, **GUIDE)
        ax.set(xticks=rows["week"].unique().to_list(), xlabel=_("Week"))
        ax.locator_params(axis="y", nbins=4)
    return sheet


def weights(rows: pl.DataFrame, title: str) -> Sheet:
    """A bar for each `term`, to its mean `weight`, with a line from `low` to `high`."""
    tall = 0.19 * len(rows)
    sheet = Sheet(tall + 0.45)
    ax = sheet.axes(2, 0.05, 3.8, tall)
    weight, low, high = arrays(rows, "weight", "low", "high")
    places = np.arange(len(rows))
    ax.barh(places, weight, 0.7, color="#9e9ac8")
    ax.hlines(places, low, high, color=INK, lw=0.8)
    ax.set_yticks(places, [short(term) for term in rows["term"]])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=title)
    ax.locator_params(axis="x", nbins=5)
    return sheet
