"""Colours. Dry is yellow to brown and wet is blue, which colour-blind readers tell apart too."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba_array

TERCILES = ("below", "normal", "above")
EVENT = {"below": "#b8651b", "normal": "#767676", "above": "#1f78b4"}
INK, FAINT = "#1c2733", "#8a939c"
NO_SKILL, NO_LEAN, BLANK = "#dfdedb", "#fffae4", "#ffffff"
# Okabe and Ito's colours, each with a marker of its own for print in grey.
SERIES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#e69f00", "v"))

_BROWN_TO_BLUE = ("#8c510a", "#cf9a4a", "#f2deb0", "#f5f5f5", "#bfe3ee", "#5fb0d5", "#14609f")
_ORANGE_TO_PURPLE = ("#e08214", "#fee0b6", "#f1eff6", "#cbc9e2", "#9e9ac8", "#756bb1", "#4a1f86")
_PURPLES = _ORANGE_TO_PURPLE[2:]


@dataclass(frozen=True)
class Scale:
    """One more colour than `edges`. A value on an edge takes the colour above it."""

    title: str
    edges: tuple[float, ...]
    colours: tuple[str, ...]

    def rgba(self, values: np.ndarray) -> np.ndarray:
        """`(value, 4)`, blank for NaN."""
        step = np.where(np.isnan(values), len(self.colours), np.digitize(values, self.edges))
        return to_rgba_array([*self.colours, BLANK])[step]


LEAN_FROM = 40
CHANCE = {
    "below": Scale("Below normal", (45, 50, 60, 70), ("#fbe67a", "#f3bc45", "#de8a26", "#ad5714", "#6e300b")),
    "normal": Scale("Near normal", (50,), ("#9a9a9a", "#636363")),
    "above": Scale("Above normal", (45, 50, 60, 70), ("#9ad9fa", "#5db8ec", "#2f94d4", "#1a67b3", "#123c85")),
}
SKILL = Scale("Skill score", (-0.1, 0, 0.05, 0.1, 0.2, 0.3), _ORANGE_TO_PURPLE)
CORRELATION = Scale("Correlation", (-0.2, 0, 0.2, 0.35, 0.5, 0.65), _ORANGE_TO_PURPLE)
ROC_AREA = Scale("ROC area", (0.4, 0.5, 0.6, 0.7, 0.8, 0.9), _ORANGE_TO_PURPLE)
SHARE = Scale("Share", (0.2, 0.4, 0.6, 0.8), _PURPLES)
MASK = Scale("", (0.5,), (_PURPLES[0], _PURPLES[-1]))
SPREAD = Scale("Ratio", (0.25, 0.5, 0.75, 1), _PURPLES)
PER_CENT = Scale("% of the usual amount", (60, 80, 95, 105, 120, 140), _BROWN_TO_BLUE)


def about_zero(title: str, values: np.ndarray) -> Scale:
    """A scale in round numbers for signed values, with room for all but the largest few."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    step = float(f"{np.quantile(sizes, 0.95) / 6:.1g}") if len(sizes) else 1
    return Scale(title, tuple(step * times for times in (-5, -3, -1, 1, 3, 5)), _BROWN_TO_BLUE)
