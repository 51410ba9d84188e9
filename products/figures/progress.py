"""A season's course so far, and the fan to its end."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..language import _, per_cent
from ..palette import BLUES, INK
from .sheet import WIDTH, Sheet, short

_ROW = 2.1


class Progress(NamedTuple):
    """`observed` and `usual` are the season's values after `months` months. `usual` has its end too.

    `fan` is the forecast of that end, at the levels 0.1, 0.25, 0.5, 0.75 and 0.9.
    """

    months: np.ndarray
    observed: np.ndarray
    usual: np.ndarray
    fan: Sequence[float]


def progress_chart(places: Mapping[str, Progress], months: Sequence[str], unit: str) -> Sheet:
    """A chart for each place. `months` are the names of the season's."""
    columns = min(len(places), 2)
    sheet, pitch = Sheet(0.3 + _ROW * ceil(len(places) / columns)), WIDTH / columns
    for number, (name, one) in enumerate(places.items()):
        left, top = 0.65 + number % columns * pitch, 0.5 + number // columns * _ROW
        sheet.text(left, top - 0.12, short(name), weight="bold")
        ax = sheet.axes(left, top, pitch - 0.95, _ROW - 0.5)
        ahead, now = [one.months[-1], len(months)], one.observed[-1]
        for band, colour in enumerate(BLUES[:2]):
            ax.fill_between(ahead, [now, one.fan[band]], [now, one.fan[-1 - band]], color=colour, lw=0)
        ax.plot(ahead, [now, one.fan[2]], color=BLUES[4])
        ax.plot([*one.months, len(months)], one.usual, color=INK, ls="--", lw=0.9)
        ax.plot(one.months, one.observed, color=INK, marker="o", lw=1.8)
        ax.set_xticks(np.arange(len(months)) + 1, [name if len(months) < 5 else name[:3] for name in months])
        ax.set_ylabel(unit)
        ax.locator_params(axis="y", nbins=5)
    lines = {
        _("Observed"): Line2D([], [], color=INK, marker="o", lw=1.8),
        _("Usual"): Line2D([], [], color=INK, ls="--", lw=0.9),
        _("Median"): Line2D([], [], color=BLUES[4]),
        _("{share} range", share=per_cent(0.5)): Patch(color=BLUES[1]),
        _("{share} range", share=per_cent(0.8)): Patch(color=BLUES[0]),
    }
    sheet.legend(list(lines.values()), list(lines))
    return sheet
