"""Diagrams that set several models side by side, after the figures of the papers."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from math import ceil

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..language import _
from ..names import model_name
from ..palette import SERIES
from .diagrams import GUIDE, arrays, rank_histogram, row_of_axes
from .sheet import WIDTH, Sheet, short

MOST_SERIES = len(SERIES)
_MOST_LEVEL_LABELS = 7
_PANEL_HEIGHT, _ROW_HEIGHT = 1.25, 1.95


def _panels(
    titles: Sequence[str], columns: int, label: str, legend: Mapping[str, Line2D]
) -> tuple[Sheet, list[Axes]]:
    """Axes in rows under a legend. `label` stands beside the first of each row."""
    columns, top = min(columns, len(titles)), 0.25 * bool(legend)
    sheet = Sheet(top + _ROW_HEIGHT * ceil(len(titles) / columns) - 0.1)
    if legend:
        sheet.legend(list(legend.values()), [short(model_name(name), 18) for name in legend])
    axes: list[Axes] = []
    for first in range(0, len(titles), columns):
        own = [short(title, 100 // columns) for title in titles[first : first + columns]]
        row = row_of_axes(sheet, [*own, *[""] * (columns - len(own))], top, _PANEL_HEIGHT)
        for unused in row[len(own) :]:
            unused.remove()
        row[0].set_ylabel(label)
        axes, top = axes + row[: len(own)], top + _ROW_HEIGHT
    return sheet, axes


def _marks(models: Sequence[str]) -> dict[str, Line2D]:
    return {
        model: Line2D([], [], color=colour, marker=marker)
        for model, (colour, marker) in zip(models, cycle(SERIES), strict=False)
    }


def ranges(
    panels: Mapping[str, pl.DataFrame], models: Sequence[str], across: str, up: str, *, zero: bool = True
) -> Sheet:
    """In each `group` and for each `model`, a mark at `value` on a line from `low` to `high`.

    Rows with `q25` and `q75` have a box between those. The groups stand in the order of the rows.
    `zero` draws a line at 0.
    """
    marks = _marks(models)
    sheet, axes = _panels(list(panels), 3, up, marks)
    for ax, rows in zip(axes, panels.values(), strict=True):
        groups = rows["group"].unique(maintain_order=True).to_list()
        step = 0.8 / len(models)
        thick = min(0.75 * step * 72 * ax.get_position().width * WIDTH / max(len(groups), 1), 12)
        for number, (model, mark) in enumerate(marks.items()):
            own, colour = rows.filter(model=model), mark.get_color()
            x = np.array([groups.index(group) for group in own["group"]]) + (number + 0.5) * step - 0.4
            value, low, high = arrays(own, "value", "low", "high")
            ax.vlines(x, low, high, color=colour, lw=0.7)
            if boxed := "q25" in own.columns:
                lower, upper = arrays(own, "q25", "q75")
                ax.vlines(x, lower, upper, color=colour, lw=thick)
            ax.plot(
                x,
                value,
                ls="",
                marker=mark.get_marker(),
                mec=colour,
                mfc="white" if boxed else colour,
                mew=0.6,
            )
        if zero:
            ax.axhline(0, **GUIDE)
        ax.set_xticks(range(len(groups)), groups, rotation=90 * (len(groups) > _MOST_LEVEL_LABELS))
        ax.set(xlim=(-0.5, len(groups) - 0.5), xlabel=across)
        ax.locator_params(axis="y", nbins=4)
    return sheet


def rank_histograms(panels: Mapping[str, pl.DataFrame]) -> Sheet:
    """Each panel's rows are those of a table like `pit_histogram`."""
    sheet, axes = _panels(list(panels), 3, _("Share"), {})
    for ax in axes[1:]:
        ax.sharey(axes[0])
    for ax, rows in zip(axes, panels.values(), strict=True):
        rank_histogram(ax, rows)
    return sheet


def expected_terciles(panels: Mapping[str, pl.DataFrame], models: Sequence[str]) -> Sheet:
    """Each panel's rows have `model`, `year`, `expected_tercile` and `observed_tercile`."""
    marks, grey = _marks(models), "#c4c8cc"
    legend = {_("Observed"): Line2D([], [], color=grey, lw=5), **marks}
    sheet, axes = _panels(list(panels), 1, _("Mean tercile"), legend)
    for ax, rows in zip(axes, panels.values(), strict=True):
        year, observed = arrays(rows.unique("year", keep="first"), "year", "observed_tercile")
        ax.vlines(year, 0, observed, color=grey, lw=min(300 / len(year), 12))
        for model, mark in marks.items():
            own = arrays(rows.filter(model=model).sort("year"), "year", "expected_tercile")
            ax.plot(*own, color=mark.get_color(), marker=mark.get_marker(), ms=2.5, lw=0.8)
        ax.axhline(0, **GUIDE)
        ax.set(ylim=(-1, 1), yticks=(-1, 0, 1))
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    return sheet
