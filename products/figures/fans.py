"""Fan charts: the spread of paths through the months."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..language import _, per_cent
from ..palette import BLUES, INK
from .sheet import WIDTH, Sheet, short

_BANDS = ((0.1, 0.9, BLUES[0]), (0.25, 0.75, BLUES[1]))
_ROW = 1.65
Fan = tuple[np.ndarray, np.ndarray]
"""Paths `(scenario, month)`, and the usual path `(month,)`."""


def fans(
    rows: Mapping[str, Sequence[Fan]], columns: Sequence[str], months: Sequence[str], unit: str
) -> Sheet:
    """A row of charts for each place, with one under each title of `columns`."""
    sheet, pitch = Sheet(0.3 + _ROW * len(rows)), WIDTH / len(columns)
    x, every = np.arange(len(months)), 1 + (len(months) - 1) // 8
    for row, (name, charts) in enumerate(rows.items()):
        for column, (title, (paths, usual)) in enumerate(zip(columns, charts, strict=True)):
            left, top = 0.65 + column * pitch, 0.5 + row * _ROW
            sheet.text(left, top - 0.12, f"{short(name)}: {title}", weight="bold")
            ax = sheet.axes(left, top, pitch - 0.85, _ROW - 0.5)
            for low, high, colour in _BANDS:
                ax.fill_between(x, *np.quantile(paths, [low, high], axis=0), color=colour, lw=0)
            ax.plot(x, np.median(paths, axis=0), color=BLUES[4], marker="o")
            ax.plot(x, usual, color=INK, ls="--", lw=0.9)
            ax.set_xticks(x[::every], months[::every])
            ax.set_ylabel(unit)
            ax.locator_params(axis="y", nbins=4)
    handles = [Line2D([], [], color=BLUES[4], marker="o"), Line2D([], [], color=INK, ls="--", lw=0.9)]
    labels = [_("{share} of the scenarios", share=per_cent(high - low)) for low, high, _colour in _BANDS]
    sheet.legend([*(Patch(color=band[2]) for band in _BANDS), *handles], [*labels, _("Median"), _("Usual")])
    return sheet
