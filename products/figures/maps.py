"""The most-likely-tercile map, and rows of small maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
import polars as pl
from matplotlib.colors import to_rgba

from .cell_map import MOST_LISTED, Atlas
from .palette import BLANK, CHANCE, EVENT, LEAN_FROM, MASK, NO_LEAN, NO_SKILL, TERCILES, Scale
from .sheet import WIDTH, Sheet, short

_DRY_HATCH, _UNVERIFIED_HATCH, _ABSENT_HATCH = "....", "////", "xxxxx"
_NAMES_WIDTH = 1.35


@dataclass(frozen=True)
class Panel:
    """`values` and `dots` are `(cell,)`. Without a scale, `values` is a mask."""

    title: str
    values: np.ndarray
    scale: Scale | None
    dots: np.ndarray | None = None

    @classmethod
    def of(cls, title: str, atlas: Atlas, rows: pl.DataFrame, scale: Scale) -> "Panel":
        """From rows of `cell_id`, `value` and perhaps `significant`."""
        cells = atlas.places.align(rows)
        dots = cells["significant"].fill_null(False).to_numpy() if "significant" in rows.columns else None
        return cls(title, cells["value"].cast(float).to_numpy(), scale, dots)


@dataclass(frozen=True)
class Chances:
    """One forecast in every cell. `per_cent` is `(cell, 3)`; the masks are `(cell,)`."""

    per_cent: np.ndarray
    dry: np.ndarray
    masked: np.ndarray
    verified: bool

    @classmethod
    def of(cls, atlas: Atlas, rows: pl.DataFrame) -> "Chances":
        """From rows of `forecast_versions` with the columns of `trust.CELL_TRUST`."""
        cells = atlas.places.align(rows)
        verified = cells["rpss"].is_not_null().any()
        masked = ~cells["skilful"].fill_null(False).to_numpy() & verified
        per_cent = 100 * cells.select(f"p_{name}" for name in TERCILES).to_numpy()
        return cls(per_cent, cells["flag"].eq_missing("dry").to_numpy(), masked, verified)

    @property
    def absent(self) -> np.ndarray:
        return np.isnan(self.per_cent).any(axis=1) & ~self.dry

    @property
    def shown(self) -> np.ndarray:
        return ~(self.dry | self.masked | self.absent)

    @property
    def lean(self) -> np.ndarray:
        """The likeliest tercile from 0, or -1 where it is masked, tied or under `LEAN_FROM` per cent."""
        _, second, first = np.sort(self.per_cent, axis=1).T
        clear = self.shown & (first.round(6) >= LEAN_FROM) & (first > second)
        return np.where(clear, self.per_cent.argmax(axis=1), -1)

    def rgba(self) -> np.ndarray:
        colours = np.tile(to_rgba(NO_LEAN), (len(self.dry), 1))
        for number, name in enumerate(TERCILES):
            cells = self.lean == number
            colours[cells] = CHANCE[name].rgba(self.per_cent[cells, number].round(6))
        colours[self.masked] = to_rgba(NO_SKILL)
        colours[self.absent | self.dry] = to_rgba(BLANK)
        return colours


def tercile_map(
    atlas: Atlas, chances: Chances, title: str, *, labels: dict[str, np.ndarray], height: float = 3.7
) -> Sheet:
    """`labels` names groups of cells. Places that make no map get a bar each."""
    title += "" if chances.verified else " (UNVERIFIED)"
    if not atlas.mapped:
        return _tercile_bars(atlas, chances, title)
    width, tall = atlas.fit(4.75, height)
    sheet = Sheet(max(tall + 0.45, 3.1), width + 2.45)
    sheet.text(0.45, 0.11, title, weight="bold", size=8)
    ax = sheet.axes(0.45, 0.25, width, tall)
    atlas.draw(ax, chances.rgba())
    atlas.hatch(ax, chances.dry, _DRY_HATCH)
    atlas.hatch(ax, chances.shown & (not chances.verified), _UNVERIFIED_HATCH)
    atlas.hatch(ax, chances.absent, _ABSENT_HATCH)
    atlas.graticule(ax)
    atlas.label(ax, labels)

    left = width + 0.68
    sheet.text(left, 0.32, "Likeliest outcome, % chance", weight="bold", size=7)
    for row, scale in enumerate(reversed(CHANCE.values())):
        sheet.key(left, 0.45 + 0.52 * row, 0.32 * len(scale.colours), scale)
        sheet.text(left, 0.81 + 0.52 * row, str(LEAN_FROM), ha="center", size=6.5)
    others = [(NO_LEAN, "", f"No outcome reaches {LEAN_FROM}%")]
    if chances.verified:
        others.append((NO_SKILL, "", "No demonstrated skill"))
    else:
        others.append((BLANK, _UNVERIFIED_HATCH, "UNVERIFIED: skill unknown"))
    others += [(BLANK, _DRY_HATCH, "Too dry to forecast")] * bool(chances.dry.any())
    others += [(BLANK, _ABSENT_HATCH, "No forecast")] * bool(chances.absent.any())
    for row, (colour, hatch, words) in enumerate(others):
        sheet.swatch(left, 2.1 + 0.21 * row, colour, hatch=hatch)
        sheet.text(left + 0.27, 2.165 + 0.21 * row, words, size=7)
    return sheet


def _tercile_bars(atlas: Atlas, chances: Chances, title: str) -> Sheet:
    count = len(atlas.places)
    named = count <= MOST_LISTED
    tall = min(0.3 * count, 0.13 * MOST_LISTED)
    sheet = Sheet(tall + 0.55)
    sheet.text(1.7, 0.11, title, weight="bold", size=8)
    ax = sheet.axes(1.7, 0.5, WIDTH - 1.9, tall)
    ax.set(xlim=(0, 100), ylim=(count - 0.5, -0.5))
    ax.set_axis_off()
    rows, ends = np.flatnonzero(chances.shown), chances.per_cent.cumsum(axis=1)
    hatch = "" if chances.verified else _UNVERIFIED_HATCH
    for number, name in enumerate(TERCILES):
        share = chances.per_cent[rows, number]
        bars = ax.barh(
            rows, share, left=ends[rows, number] - share, fc=EVENT[name], ec="white", hatch=hatch, lw=0
        )
        if named:
            box = {"fc": EVENT[name], "ec": "none", "pad": 0.5}
            words = [f"{one:.0f}%" if one >= 6 else "" for one in share]
            ax.bar_label(bars, words, label_type="center", color="white", weight="bold", bbox=box)
        sheet.swatch(1.7 + 1.2 * number, 0.28, EVENT[name])
        sheet.text(1.97 + 1.2 * number, 0.345, CHANCE[name].title)
    ax.barh(np.flatnonzero(~chances.shown), 100, fc=NO_SKILL)
    why = np.select(
        [chances.dry, chances.absent], ["Too dry to forecast", "No forecast"], "No demonstrated skill"
    )
    for row, name in enumerate(atlas.places.names if named else ()):
        ax.text(-1, row, short(name), ha="right", va="center")
        ax.text(50, row, "" if chances.shown[row] else why[row], ha="center", va="center")
    return sheet


def small_maps(
    atlas: Atlas, panels: Sequence[Panel], *, columns: int = 4, width: float = WIDTH, tallest: float = 2.6
) -> Sheet:
    """Panels in rows, above a key for each scale that they use."""
    columns = min(columns, len(panels))
    margin = 0 if atlas.mapped else _NAMES_WIDTH
    pitch = (width - margin) / columns
    rows = ceil(len(panels) / columns)
    wide, tall = atlas.fit(pitch - 0.08, min(tallest, max(8 / rows - 0.24, 0.7)))
    scales = list(dict.fromkeys(panel.scale for panel in panels if panel.scale))
    bottom = rows * (tall + 0.24)
    sheet = Sheet(bottom + 0.48 * bool(scales), width)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        middle, top = margin + (column + 0.5) * pitch, row * (tall + 0.24)
        sheet.text(middle, top + 0.11, short(panel.title, int(pitch * 17)), ha="center")
        ax = sheet.axes(middle - wide / 2, top + 0.2, wide, tall)
        atlas.draw(ax, (panel.scale or MASK).rgba(panel.values), dots=panel.dots)
        atlas.hatch(ax, np.isnan(panel.values), _ABSENT_HATCH)
        if not atlas.mapped and column == 0:
            atlas.name_rows(ax)
    gaps = any(np.isnan(panel.values).any() for panel in panels)
    room = min((width - 0.9 * gaps) / max(len(scales), 1), 2.8)
    left = (width - 0.9 * gaps - room * len(scales)) / 2 + 0.1
    for number, scale in enumerate(scales):
        sheet.key(left + number * room, bottom + 0.04, room - 0.2, scale)
    if gaps:
        sheet.swatch(left + len(scales) * room, bottom + 0.19, BLANK, hatch=_ABSENT_HATCH)
        sheet.text(left + len(scales) * room + 0.25, bottom + 0.255, "No value", size=7)
    return sheet
