"""The most-likely-tercile map, and rows of small maps."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
import polars as pl

from ..chances import LEAN_FROM, Chances
from ..language import _, per_cent
from ..names import NO_FORECAST, TOO_DRY
from ..outlook import Outlook
from ..palette import BLANK, MASK, NO_LEAN, NO_SKILL, PER_CENT, STRIPE, Scale, about_zero, is_dark, rgba_of
from ..subjects import Subject
from .cell_map import Atlas
from .labels import label
from .map_frame import MOST_LISTED
from .marks import Mark, mark_area
from .sheet import WIDTH, Sheet, short

_NAMES_WIDTH = 1.35
_KEY_WIDTH = 2.0
_PHONE_WIDTH = 3.4
_MOST_LABELS = 30
_MOST_BARS_NAMED = 300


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


def against_usual(subject: Subject, maps: Mapping[str, np.ndarray]) -> list[Panel]:
    """Panels on one scale. `maps` has each one's title, with its values and the usual ones, `(2, cell)`."""
    values, usual = np.stack(list(maps.values()), axis=1).astype(float)
    if subject.relative:
        shown, scale = 100 * values / np.where(usual > 0, usual, np.nan), PER_CENT
    else:
        title = _("Difference from the usual, {unit}", unit=subject.unit)
        title = _("Days after the usual date") if subject.quantity.is_date else title
        shown, scale = values - usual, about_zero(title, (values - usual).ravel(), subject.ramps)
    return [Panel(name, own, scale) for name, own in zip(maps, shown, strict=True)]


def tercile_map(atlas: Atlas, outlook: Outlook, *, narrow: bool = False, credit: str = "") -> Sheet:
    """The likeliest tercile in each place. Places that make no map get a bar each.

    A `narrow` map, for a phone, has its key below it. `credit` is a line of small print at the foot.
    """
    subject, chances = outlook.subject, outlook.chances
    title = f"{_(subject.name)}, {outlook.target}"
    title = _("{title} (UNVERIFIED)", title=title) if chances.unverified else title
    if not atlas.mapped:
        return _tercile_bars(atlas, outlook, title, credit)
    width, tall = atlas.fit(_PHONE_WIDTH - 0.55 if narrow else WIDTH - _KEY_WIDTH - 0.7, 3.7)
    whole_width = _PHONE_WIDTH if narrow else width + _KEY_WIDTH + 0.7
    lines = textwrap.wrap(title, int(13.5 * (whole_width - 0.45)))
    top = 0.11 + 0.14 * len(lines)
    sheet = Sheet(top + (tall + 2.05 if narrow else max(tall + 0.2, 3.05)), whole_width, credit)
    sheet.text(0.45, top / 2, "\n".join(lines), weight="bold", size=8)
    ax = sheet.axes(0.45, top, width, tall)
    colours = chances.rgba(subject.scales)
    atlas.draw(ax, colours, sharp=not narrow)
    atlas.hatch(ax, chances.dry, "dots")
    atlas.hatch(ax, chances.striped & is_dark(colours), "stripes", BLANK)
    atlas.hatch(ax, chances.striped & ~is_dark(colours), "stripes", STRIPE)
    atlas.hatch(ax, chances.absent, "crosses")
    atlas.graticule(ax)
    named = outlook.stations if 0 < len(outlook.stations) <= _MOST_LABELS else outlook.regions[1:]
    if len(named) <= _MOST_LABELS:
        label(ax, atlas.places, [(line.name, line.cells) for line in named], atlas.dot(ax))

    left, top = (0.12, top + tall + 0.33) if narrow else (width + 0.68, top + 0.07)
    sheet.text(left, top, _("Likeliest outcome, % chance"), weight="bold", size=7)
    for row, scale in enumerate(reversed(subject.scales)):
        sheet.key(left, top + 0.13 + 0.52 * row, (0.25 if narrow else 0.32) * len(scale.colours), scale)
        sheet.text(left, top + 0.49 + 0.52 * row, str(LEAN_FROM), ha="center", size=6.5)
    others: list[tuple[str, Mark | None, str, bool]] = [
        (NO_LEAN, None, _("No clear lean"), True),
        (BLANK, "stripes", _stripes_mean(chances), bool(chances.striped.any())),
        (NO_SKILL, None, outlook.unskilled, chances.verified),
        (BLANK, "dots", _(TOO_DRY), bool(chances.dry.any())),
        (BLANK, "crosses", _(NO_FORECAST), bool(chances.absent.any())),
    ]
    left, top, pitch = (1.65, top + 0.28, 0.28) if narrow else (left, top + 1.78, 0.21)
    for row, (colour, mark, words, _wanted) in enumerate(one for one in others if one[-1]):
        sheet.swatch(left, top + pitch * row, colour, mark=mark)
        sheet.text(left + 0.27, top + 0.065 + pitch * row, textwrap.fill(words, 26 if narrow else 32), size=7)
    return sheet


def _stripes_mean(chances: Chances) -> str:
    return _("Tentative skill") if chances.verified else _("UNVERIFIED: skill unknown")


def _tercile_bars(atlas: Atlas, outlook: Outlook, title: str, credit: str) -> Sheet:
    subject, chances, count = outlook.subject, outlook.chances, len(atlas.places)
    if count > MOST_LISTED and not credit:
        # On a page, the table of places has the same bars.
        return Sheet(0)
    named = count <= _MOST_BARS_NAMED
    tall = min(0.3 * count, 0.14 * max(min(count, _MOST_BARS_NAMED), MOST_LISTED))
    sheet = Sheet(tall + 0.55, WIDTH, credit)
    sheet.text(1.7, 0.11, title, weight="bold", size=8)
    ax = sheet.axes(1.7, 0.5, WIDTH - 1.9, tall)
    ax.set(xlim=(0, 100), ylim=(count - 0.5, -0.5))
    ax.set_axis_off()
    rows, ends = np.flatnonzero(chances.shown), chances.per_cent.cumsum(axis=1)
    for tercile, (name, colour) in enumerate(zip(subject.labels, subject.colours, strict=True)):
        share = chances.per_cent[rows, tercile]
        bars = ax.barh(rows, share, left=ends[rows, tercile] - share, fc=colour, lw=0)
        if named:
            box = {"fc": colour, "ec": "none", "pad": 0.5}
            words = [per_cent(one / 100) if one >= 6 else "" for one in share]
            ax.bar_label(bars, words, label_type="center", color="white", weight="bold", bbox=box)
        sheet.swatch(0.3 + 1.6 * tercile, 0.28, colour)
        sheet.text(0.57 + 1.6 * tercile, 0.345, _(name))
    if len(rows := np.flatnonzero(chances.striped)):
        mark_area(ax, np.outer(rows, [0, 1, 0, 1]) + np.array([0, -0.4, 100, 0.4]), "stripes", BLANK)
        sheet.swatch(5.1, 0.28, BLANK, mark="stripes")
        sheet.text(5.37, 0.345, _stripes_mean(chances))
    ax.barh(np.flatnonzero(~chances.shown), 100, fc=NO_SKILL)
    why = np.select([chances.dry, chances.absent], [_(TOO_DRY), _(NO_FORECAST)], outlook.unskilled)
    for row, name in enumerate(atlas.places.labels if named else ()):
        ax.text(-1, row, short(name), ha="right", va="center")
        ax.text(50, row, "" if chances.shown[row] else why[row], ha="center", va="center")
    return sheet


def small_maps(
    atlas: Atlas, panels: Sequence[Panel], *, unskilled: str = "", columns: int = 4, tallest: float = 2.6
) -> Sheet:
    """Panels in rows, above a key for each scale that they use. `unskilled` names the masked cells.

    The sheet is blank for places that have no coordinates and are too many to name.
    """
    if not atlas.mapped and len(atlas.places) > MOST_LISTED:
        return Sheet(0)
    columns = min(columns, len(panels))
    margin = 0 if atlas.mapped else _NAMES_WIDTH
    pitch = (WIDTH - margin) / columns
    rows = ceil(len(panels) / columns)
    wide, tall = atlas.fit(pitch - 0.08, min(tallest, max(8 / rows - 0.24, 0.7)))
    scales = list(dict.fromkeys(panel.scale for panel in panels if panel.scale))
    # The sheet is no wider than its maps and keys need, so that a phone shows them at once.
    width = min(max(margin + columns * (wide + 0.3), _PHONE_WIDTH, 2.4 * len(scales) + 1), WIDTH)
    pitch = (width - margin) / columns
    letters = int(pitch * 17)
    titles = [textwrap.wrap(short(panel.title, 2 * letters), letters)[:2] for panel in panels]
    head = 0.08 + 0.12 * max(map(len, titles))
    bottom = rows * (head + tall + 0.04)
    sheet = Sheet(bottom + 0.48 * bool(scales), width)
    others: dict[str, tuple[str, Mark | None]] = {}
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        middle, top = margin + (column + 0.5) * pitch, row * (head + tall + 0.04)
        sheet.text(middle, top + head / 2, "\n".join(titles[number]), ha="center")
        ax = sheet.axes(middle - wide / 2, top + head, wide, tall)
        colours, gaps = (panel.scale or MASK).rgba(panel.values), np.isnan(panel.values)
        if panel.masked is not None and (panel.masked & ~gaps).any():
            colours[panel.masked & ~gaps] = rgba_of(NO_SKILL)
            others[unskilled or _("No demonstrated skill")] = (NO_SKILL, None)
        if gaps.any():
            others[_("No value")] = (BLANK, "crosses")
        atlas.draw(ax, colours, dots=panel.dots)
        atlas.hatch(ax, gaps, "crosses")
        if not atlas.mapped and column == 0:
            atlas.name_rows(ax)
    beside = 0.4 + 0.057 * max(map(len, others)) if others else 0
    room = min((width - beside) / max(len(scales), 1), 2.8)
    left = (width - beside - room * len(scales)) / 2 + 0.1
    for number, scale in enumerate(scales):
        sheet.key(left + number * room, bottom + 0.04, room - 0.2, scale)
    for row, (words, (colour, mark)) in enumerate(others.items()):
        sheet.swatch(left + len(scales) * room, bottom + 0.19 + 0.17 * row, colour, mark=mark)
        sheet.text(left + len(scales) * room + 0.25, bottom + 0.255 + 0.17 * row, words, size=7)
    return sheet
