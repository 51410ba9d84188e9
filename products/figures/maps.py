"""The most-likely-tercile map, and rows of small maps."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
import polars as pl

from ..chances import LEAN_FROM, Chances
from ..language import N_, _, per_cent
from ..names import NO_FORECAST, TOO_DRY
from ..outlook import Outlook
from ..palette import BLANK, MASK, NO_LEAN, NO_SKILL, Scale, is_dark, rgba_of
from ..subjects import Subject
from .cell_map import Atlas
from .map_frame import MOST_LISTED
from .sheet import WIDTH, Sheet, short

_DRY_HATCH, _STRIPES, _ABSENT_HATCH = "....", "////", "xxxxx"
_STRIPE_COLOUR = "#4a5560"
_NAMES_WIDTH = 1.35
_KEY_WIDTH = 2.0
_MOST_LABELS = 30
UNSKILLED = N_("No demonstrated skill")


@dataclass(frozen=True)
class Panel:
    """`values` and `dots` are `(cell,)`. Without a scale, `values` is a mask.

    The cells that are `masked` are grey, for want of skill.
    """

    title: str
    values: np.ndarray
    scale: Scale | None
    dots: np.ndarray | None = None
    masked: np.ndarray | None = None

    @classmethod
    def of(cls, title: str, atlas: Atlas, rows: pl.DataFrame, scale: Scale | None) -> "Panel":
        """From rows of `cell_id`, `value` and perhaps `significant`."""
        cells = atlas.places.align(rows)
        dots = cells["significant"].fill_null(False).to_numpy() if "significant" in rows.columns else None
        return cls(title, cells["value"].cast(float).to_numpy(), scale, dots)


def tercile_map(atlas: Atlas, outlook: Outlook) -> Sheet:
    """The likeliest tercile in each place. Places that make no map get a bar each."""
    subject, chances = outlook.subject, outlook.chances
    title = f"{_(subject.name)}, {outlook.target}"
    title = title if chances.verified else _("{title} (UNVERIFIED)", title=title)
    if not atlas.mapped:
        return _tercile_bars(atlas, subject, chances, title)
    width, tall = atlas.fit(WIDTH - _KEY_WIDTH - 0.7, 3.7)
    sheet = Sheet(max(tall + 0.45, 3.3), width + _KEY_WIDTH + 0.7)
    sheet.text(0.45, 0.11, title, weight="bold", size=8)
    ax = sheet.axes(0.45, 0.25, width, tall)
    striped = chances.shown & (chances.tentative | (not chances.verified))
    colours = chances.rgba(subject.scales)
    atlas.draw(ax, colours)
    atlas.hatch(ax, chances.dry, _DRY_HATCH)
    atlas.hatch(ax, striped & is_dark(colours), _STRIPES, BLANK)
    atlas.hatch(ax, striped & ~is_dark(colours), _STRIPES, _STRIPE_COLOUR)
    atlas.hatch(ax, chances.absent, _ABSENT_HATCH)
    atlas.graticule(ax)
    named = outlook.stations if 0 < len(outlook.stations) <= _MOST_LABELS else outlook.regions[1:]
    if len(named) <= _MOST_LABELS:
        atlas.label(ax, {line.name: line.cells for line in named})

    left = width + 0.68
    sheet.text(left, 0.32, _("Likeliest outcome, % chance"), weight="bold", size=7)
    for row, scale in enumerate(reversed(subject.scales)):
        sheet.key(left, 0.45 + 0.52 * row, 0.32 * len(scale.colours), scale)
        sheet.text(left, 0.81 + 0.52 * row, str(LEAN_FROM), ha="center", size=6.5)
    stripes = _("Tentative skill") if chances.verified else _("UNVERIFIED: skill unknown")
    others = [
        (NO_LEAN, "", _("No clear lean"), True),
        (BLANK, _STRIPES, stripes, striped.any()),
        (NO_SKILL, "", _(UNSKILLED), chances.verified),
        (BLANK, _DRY_HATCH, _(TOO_DRY), chances.dry.any()),
        (BLANK, _ABSENT_HATCH, _(NO_FORECAST), chances.absent.any()),
    ]
    for row, (colour, hatch, words) in enumerate(entry for *entry, wanted in others if wanted):
        sheet.swatch(left, 2.1 + 0.21 * row, colour, hatch=hatch)
        sheet.text(left + 0.27, 2.165 + 0.21 * row, words, size=7)
    return sheet


def _tercile_bars(atlas: Atlas, subject: Subject, chances: Chances, title: str) -> Sheet:
    count = len(atlas.places)
    named = count <= MOST_LISTED
    tall = min(0.3 * count, 0.13 * MOST_LISTED)
    sheet = Sheet(tall + 0.55)
    sheet.text(1.7, 0.11, title, weight="bold", size=8)
    ax = sheet.axes(1.7, 0.5, WIDTH - 1.9, tall)
    ax.set(xlim=(0, 100), ylim=(count - 0.5, -0.5))
    ax.set_axis_off()
    rows, ends = np.flatnonzero(chances.shown), chances.per_cent.cumsum(axis=1)
    for tercile, (label, colour) in enumerate(zip(subject.labels, subject.colours, strict=True)):
        share = chances.per_cent[rows, tercile]
        bars = ax.barh(rows, share, left=ends[rows, tercile] - share, fc=colour, lw=0)
        if named:
            box = {"fc": colour, "ec": "none", "pad": 0.5}
            words = [per_cent(one / 100) if one >= 6 else "" for one in share]
            ax.bar_label(bars, words, label_type="center", color="white", weight="bold", bbox=box)
        sheet.swatch(1.7 + 1.35 * tercile, 0.28, colour)
        sheet.text(1.97 + 1.35 * tercile, 0.345, _(label))
    striped = chances.shown & (chances.tentative | (not chances.verified))
    ax.barh(np.flatnonzero(striped), 100, fill=False, ec="white", hatch=_STRIPES, lw=0)
    if chances.tentative.any():
        sheet.swatch(5.75, 0.28, BLANK, hatch=_STRIPES)
        sheet.text(6.02, 0.345, _("Tentative skill"))
    ax.barh(np.flatnonzero(~chances.shown), 100, fc=NO_SKILL)
    why = np.select([chances.dry, chances.absent], [_(TOO_DRY), _(NO_FORECAST)], _(UNSKILLED))
    for row, name in enumerate(atlas.places.names if named else ()):
        ax.text(-1, row, short(name), ha="right", va="center")
        ax.text(50, row, "" if chances.shown[row] else why[row], ha="center", va="center")
    return sheet


def small_maps(atlas: Atlas, panels: Sequence[Panel], *, columns: int = 4, tallest: float = 2.6) -> Sheet:
    """Panels in rows, above a key for each scale that they use."""
    columns = min(columns, len(panels))
    margin = 0 if atlas.mapped else _NAMES_WIDTH
    pitch = (WIDTH - margin) / columns
    letters = int(pitch * 17)
    titles = [textwrap.wrap(short(panel.title, 2 * letters), letters)[:2] for panel in panels]
    head = 0.08 + 0.12 * max(map(len, titles))
    rows = ceil(len(panels) / columns)
    wide, tall = atlas.fit(pitch - 0.08, min(tallest, max(8 / rows - 0.24, 0.7)))
    scales = list(dict.fromkeys(panel.scale for panel in panels if panel.scale))
    bottom = rows * (head + tall + 0.04)
    sheet = Sheet(bottom + 0.48 * bool(scales))
    others: dict[str, tuple[str, str]] = {}
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        middle, top = margin + (column + 0.5) * pitch, row * (head + tall + 0.04)
        sheet.text(middle, top + head / 2, "\n".join(titles[number]), ha="center")
        ax = sheet.axes(middle - wide / 2, top + head, wide, tall)
        colours, gaps = (panel.scale or MASK).rgba(panel.values), np.isnan(panel.values)
        if panel.masked is not None and (panel.masked & ~gaps).any():
            colours[panel.masked & ~gaps] = rgba_of(NO_SKILL)
            others[_(UNSKILLED)] = (NO_SKILL, "")
        if gaps.any():
            others[_("No value")] = (BLANK, _ABSENT_HATCH)
        atlas.draw(ax, colours, dots=panel.dots)
        atlas.hatch(ax, gaps, _ABSENT_HATCH)
        if not atlas.mapped and column == 0:
            atlas.name_rows(ax)
    beside = 0.35 + 0.055 * max(map(len, others)) if others else 0
    room = min((WIDTH - beside) / max(len(scales), 1), 2.8)
    left = (WIDTH - beside - room * len(scales)) / 2 + 0.1
    for number, scale in enumerate(scales):
        sheet.key(left + number * room, bottom + 0.04, room - 0.2, scale)
    for row, (words, (colour, hatch)) in enumerate(others.items()):
        sheet.swatch(left + len(scales) * room, bottom + 0.19 + 0.17 * row, colour, hatch=hatch)
        sheet.text(left + len(scales) * room + 0.25, bottom + 0.255 + 0.17 * row, words, size=7)
    return sheet
