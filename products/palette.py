"""Colours, in pairs that colour-blind readers tell apart too: brown and blue, or purple and green."""

from dataclasses import dataclass

import numpy as np

from .language import N_

INK, FAINT, STRIPE, ALARM = "#1c2733", "#8a939c", "#3a444e", "#a3261b"
NO_SKILL, NO_LEAN, BLANK, SEA = "#dfdedb", "#fffae4", "#ffffff", "#ecf3f8"
# Okabe and Ito's colours, each with a marker of its own for print in grey.
SERIES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#e69f00", "v"))

BROWNS = ("#fbe67a", "#f3bc45", "#de8a26", "#ad5714", "#6e300b")
BLUES = ("#9ad9fa", "#5db8ec", "#2f94d4", "#1a67b3", "#123c85")
GREENS = ("#cbe881", "#9bd253", "#62ae2f", "#34801a", "#17500a")
PURPLES = ("#dcb3f5", "#c08aea", "#9f5fd3", "#7a36ad", "#4d1578")
REDS = ("#fbb4a0", "#f58468", "#e4513c", "#b92020", "#7a0c1a")
RAMPS = {"brown": BROWNS, "blue": BLUES, "green": GREENS, "purple": PURPLES, "red": REDS}
# For the middle tercile. Grey is kept for the lack of skill.
TEALS = ("#4fae9a", "#1f7564")
_BROWN_TO_BLUE = ("#8c510a", "#cf9a4a", "#f2deb0", "#f5f5f5", "#bfe3ee", "#5fb0d5", "#14609f")
_ORANGE_TO_PURPLE = ("#e08214", "#fee0b6", "#f1eff6", "#cbc9e2", "#9e9ac8", "#756bb1", "#4a1f86")
_PALE_TO_PURPLE = _ORANGE_TO_PURPLE[2:]


def rgba_of(*colours: str) -> np.ndarray:
    """`(colour, 4)` from 0 to 1."""
    return np.array([[*bytes.fromhex(colour[1:]), 255] for colour in colours], "float32") / 255


def is_dark(rgba: np.ndarray) -> np.ndarray:
    """Whether a mark on each colour should be white."""
    return rgba[..., :3].mean(axis=-1) < 0.55


@dataclass(frozen=True)
class Scale:
    """One more colour than `edges`. A value on an edge takes the colour above it.

    `title` is a message. So are `names`, with which a key names each colour in place of the edges.
    """

    title: str
    edges: tuple[float, ...]
    colours: tuple[str, ...]
    names: tuple[str, ...] = ()

    def rgba(self, values: np.ndarray) -> np.ndarray:
        """`(value, 4)`, blank for NaN."""
        step = np.where(np.isnan(values), len(self.colours), np.digitize(values, self.edges))
        return rgba_of(*self.colours, BLANK)[step]


def chance_scale(title: str, colours: tuple[str, ...]) -> Scale:
    """For a tercile's chance in per cent. That of the middle one seldom passes 50."""
    return Scale(title, (50,) if colours == TEALS else (45, 50, 60, 70), colours)


SKILL = Scale(N_("Skill score"), (-0.1, 0, 0.05, 0.1, 0.2, 0.3), _ORANGE_TO_PURPLE)
CORRELATION = Scale(N_("Correlation"), (-0.2, 0, 0.2, 0.35, 0.5, 0.65), _ORANGE_TO_PURPLE)
ROC_AREA = Scale(N_("ROC area"), (0.4, 0.5, 0.6, 0.7, 0.8, 0.9), _ORANGE_TO_PURPLE)
SHARE = Scale(N_("Share"), (0.2, 0.4, 0.6, 0.8), _PALE_TO_PURPLE)
MASK = Scale("", (0.5,), (_PALE_TO_PURPLE[0], _PALE_TO_PURPLE[-1]))
SPREAD = Scale(N_("Ratio"), (0.25, 0.5, 0.75, 1), _PALE_TO_PURPLE)
PER_CENT = Scale(N_("Per cent of the usual amount"), (60, 80, 95, 105, 120, 140), _BROWN_TO_BLUE)
RISK = Scale(
    N_("Chance, %"),
    (10, 20, 30, 40, 50, 70),
    ("#fff7f3", "#fdd5cf", "#fba3b4", "#f768a1", "#d62a90", "#96017a", "#49006a"),
)


def about_zero(title: str, values: np.ndarray, ramps: tuple[tuple[str, ...], ...] = (BROWNS, BLUES)) -> Scale:
    """A scale in round numbers for signed values, with room for all but the largest few."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    step = float(f"{np.quantile(sizes, 0.95) / 6:.1g}") if len(sizes) else 1
    return diverging(title, step, ramps)


def diverging(title: str, step: float, ramps: tuple[tuple[str, ...], ...]) -> Scale:
    """Blank within `step` of 0."""
    low, high = (ramp[::2] for ramp in ramps)
    colours = _BROWN_TO_BLUE if ramps == (BROWNS, BLUES) else (*low[::-1], _BROWN_TO_BLUE[3], *high)
    return Scale(title, tuple(step * times for times in (-5, -3, -1, 1, 3, 5)), colours)
