"""What acting on a threshold's forecast would have done, for each probability at which one might act."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap

from ..language import _, number
from ..palette import FAINT, SKILL
from .sheet import Sheet

COST_LOSS = (0.1, 0.2, 0.3, 0.5)
# A correct negative, a false alarm, a miss and a hit, each of a different lightness for print in grey.
_COLOURS = ("#f3f3f1", "#f6cf65", "#d55e00", "#12467a")
_ROW, _TOP = 0.125, 0.62
_LEFT, _YEARS_WIDTH, _COUNT_WIDTH, _VALUE_WIDTH = 0.6, 4.05, 0.26, 0.4


class TriggerRow(NamedTuple):
    """`results` has a position in the colours for each year, or NaN. `values` go with `COST_LOSS`."""

    label: str
    results: np.ndarray
    counts: tuple[int, int, int]
    values: list[float | None]
    bold: bool


def trigger_chart(years: list[str], rows: list[TriggerRow], *, wide_labels: bool = False) -> Sheet:
    """For each row: every year's result, the hits, misses and false alarms, and the value of acting."""
    tall, margin = _ROW * len(rows), _LEFT + 1.1 * wide_labels
    width = _LEFT + _YEARS_WIDTH - margin
    sheet = Sheet(_TOP + tall + 0.42)
    kinds = (_("Rightly did nothing"), _("False alarm"), _("Miss"), _("Hit"))
    left = _LEFT
    for colour, words in zip(_COLOURS[::-1], kinds[::-1], strict=True):
        sheet.swatch(left, 0.04, colour)
        sheet.text(left + 0.25, 0.105, words, size=7)
        left += 0.45 + 0.055 * len(words)

    ax, results = sheet.axes(margin, _TOP, width, tall), np.array([row.results for row in rows])
    ax.imshow(results.repeat(8, 0).repeat(8, 1), ListedColormap(_COLOURS), vmin=0, vmax=3, aspect="auto",
              interpolation="none", extent=(0, len(years), len(rows), 0))  # fmt: skip
    ax.hlines(np.arange(len(rows)), 0, len(years), color="white", lw=0.6)
    pitch = width / len(years)
    if pitch > 0.02:
        ax.vlines(np.arange(len(years)), 0, len(rows), color="white", lw=0.4)
    ax.set_axis_off()
    for column in range(0, len(years), int(np.ceil(0.085 / pitch))):
        weight = "bold" if (results[:, column] > 1).all() else None
        style = {"rotation": 90, "ha": "center", "size": 6, "weight": weight}
        sheet.text(margin + (column + 0.5) * pitch, _TOP + tall + 0.22, years[column], **style)

    counts = _LEFT + _YEARS_WIDTH + 0.08
    values = counts + 3 * _COUNT_WIDTH + 0.06
    sheet.text(0.02, _TOP - 0.1, _("Act at a chance of"), size=7, weight="bold")
    heading = _("Value of acting, if\ncost ÷ loss is")
    sheet.text(values + 2 * _VALUE_WIDTH, _TOP - 0.32, heading, size=7, weight="bold", ha="center")
    for column, colour in enumerate(_COLOURS[:0:-1]):
        sheet.swatch(counts + column * _COUNT_WIDTH + 0.04, _TOP - 0.16, colour, _COUNT_WIDTH - 0.08)
    for column, ratio in enumerate(COST_LOSS):
        sheet.text(
            values + (column + 0.5) * _VALUE_WIDTH, _TOP - 0.1, number(ratio, None), ha="center", size=7
        )
    for at, row in enumerate(rows):
        top = _TOP + (at + 0.55) * _ROW
        sheet.text(margin - 0.05, top, row.label, ha="right", size=6.5, weight="bold" if row.bold else None)
        for column, count in enumerate(row.counts):
            sheet.text(counts + (column + 0.5) * _COUNT_WIDTH, top, str(count), ha="center", size=6.5)
        for column, value in enumerate(row.values):
            style = (
                {"color": SKILL.colours[-1], "weight": "bold"} if (value or 0) > 0.005 else {"color": FAINT}
            )
            sheet.text(
                values + (column + 0.92) * _VALUE_WIDTH, top, number(value), ha="right", size=6.5, **style
            )
    return sheet
