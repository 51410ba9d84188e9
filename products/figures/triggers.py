"""What acting on a threshold's forecast would have done, for each probability at which one might act."""

import numpy as np
import polars as pl
from matplotlib.colors import ListedColormap

from ..language import _, number, per_cent
from ..palette import FAINT, SKILL
from .sheet import Sheet

COST_LOSS = (0.1, 0.2, 0.3, 0.5)
# A correct negative, a false alarm, a miss and a hit, each of a different lightness for print in grey.
_COLOURS = ("#f3f3f1", "#f6cf65", "#d55e00", "#12467a")
_ROW, _TOP = 0.125, 0.62
_LEFT, _YEARS_WIDTH, _COUNT_WIDTH, _VALUE_WIDTH = 0.6, 4.05, 0.26, 0.4


def trigger_chart(years: pl.DataFrame, triggers: pl.DataFrame, now: float | None) -> Sheet:
    """A row for each trigger: every year's result, their counts, and the value of acting.

    `years` has `label`, `probability` and `happened`. `triggers` are rows of `trigger_skill` with `values`,
    one for each of `COST_LOSS`. Those that the chance `now` reaches are marked.
    """
    levels = triggers["trigger"].to_numpy()
    tall = _ROW * len(levels)
    sheet = Sheet(_TOP + tall + 0.42)
    kinds = (_("Rightly did nothing"), _("False alarm"), _("Miss"), _("Hit"))
    left = _LEFT
    for colour, words in zip(_COLOURS[::-1], kinds[::-1], strict=True):
        sheet.swatch(left, 0.04, colour)
        sheet.text(left + 0.25, 0.105, words, size=7)
        left += 0.45 + 0.055 * len(words)

    ax = sheet.axes(_LEFT, _TOP, _YEARS_WIDTH, tall)
    result = 2 * years["happened"].to_numpy() + (years["probability"].to_numpy() >= levels[:, None])
    ax.imshow(result.repeat(8, 0).repeat(8, 1), ListedColormap(_COLOURS), vmin=0, vmax=3, aspect="auto",
              interpolation="none", extent=(0, len(years), len(levels), 0))  # fmt: skip
    ax.hlines(np.arange(len(levels)), 0, len(years), color="white", lw=0.6)
    ax.vlines(np.arange(len(years)), 0, len(levels), color="white", lw=0.4)
    ax.set_axis_off()
    pitch = _YEARS_WIDTH / len(years)
    for column in range(0, len(years), int(np.ceil(0.085 / pitch))):
        style = {
            "rotation": 90,
            "ha": "center",
            "size": 6,
            "weight": "bold" if result[0, column] > 1 else None,
        }
        sheet.text(_LEFT + (column + 0.5) * pitch, _TOP + tall + 0.22, years["label"][column], **style)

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
    for row, trigger in enumerate(triggers.iter_rows(named=True)):
        top = _TOP + (row + 0.55) * _ROW
        reached = "▸ " if now is not None and now >= trigger["trigger"] else ""
        sheet.text(_LEFT - 0.05, top, reached + per_cent(trigger["trigger"]), ha="right", size=6.5)
        for column, name in enumerate(("hits", "misses", "false_alarms")):
            sheet.text(counts + (column + 0.5) * _COUNT_WIDTH, top, str(trigger[name]), ha="center", size=6.5)
        for column, value in enumerate(trigger["values"]):
            style = (
                {"color": SKILL.colours[-1], "weight": "bold"} if (value or 0) > 0.005 else {"color": FAINT}
            )
            sheet.text(
                values + (column + 0.92) * _VALUE_WIDTH, top, number(value), ha="right", size=6.5, **style
            )
    return sheet
