"""The loss of each single forecast, and the skill score that compares two sums of losses.

Arrays may have any shape. Chances have the three terciles on their first axis, and a category is 0, 1 or 2.
A missing forecast is NaN, and so is its loss.
"""

import numpy as np

ROUNDING = 1e-9
"""Losses that differ by a smaller share than this differ by arithmetic alone."""


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def brier_score(chance: np.ndarray, happened: np.ndarray) -> np.ndarray:
    """(p - o)², where o is 1 if the event happened and 0 if not (Brier 1950).

    >>> float(brier_score(np.array(0.75), np.array(True)))
    0.0625
    """
    return (chance - happened) ** 2


def ranked_probability_score(chances: np.ndarray, category: np.ndarray) -> np.ndarray:
    """The sum of the squared errors of the cumulative chances.

    With three categories, those are the Brier scores of the outer two.

    >>> float(ranked_probability_score(np.array([0.5, 0.25, 0.25]), np.array(0)))
    0.3125
    """
    return brier_score(chances[0], category == 0) + brier_score(chances[2], category == 2)


def cost_of_counting(chances: np.ndarray, members: np.ndarray) -> np.ndarray:
    """What counting m members adds to the expected RPS: p (1 - p) / (m - 1) an outer tercile (Ferro 2014).

    >>> float(cost_of_counting(np.array([0.5, 0.5, 0]), np.array(2)))
    0.25
    """
    return (chances[0] * (1 - chances[0]) + chances[2] * (1 - chances[2])) / (members - 1)


def ignorance(chances: np.ndarray, category: np.ndarray) -> np.ndarray:
    """-log2 of the chance that was given to the outcome, in bits.

    >>> float(ignorance(np.array([0.5, 0.25, 0.25]), np.array(2)))
    2.0
    """
    given = np.where(category == 0, chances[0], np.where(category == 1, chances[1], chances[2]))
    with np.errstate(divide="ignore"):
        return -np.log2(np.maximum(given, 0))


def skill_score(loss: np.ndarray, reference: np.ndarray, *, least: np.ndarray | float = 0) -> np.ndarray:
    """1 - loss / reference: 1 is perfect, and 0 is no better than the reference. NaN up to `least`.

    It is rounded, so that the reference scores exactly 0, and no interval clears 0 by arithmetic alone.

    >>> float(skill_score(np.array(3.0), np.array(4.0)))
    0.25
    """
    skill = np.round(1 - loss / np.where(reference > least, reference, np.nan), 12)
    return np.where(np.abs(skill) < ROUNDING, 0, skill)
