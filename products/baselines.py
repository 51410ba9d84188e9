"""What one knows without a model. Where that is more than climatology, skill is told beyond it."""

from dataclasses import dataclass

from ..studies.quantities import Quantity
from .language import N_, _


@dataclass(frozen=True)
class Baseline:
    """Its `name` completes "better than". `meaning` is a sentence that says what it is."""

    name: str
    meaning: str


_BY_KIND = {
    "trend": (N_("the trend"), N_("The trend is the straight line through each place's past years.")),
    "persistence": (
        N_("persistence"),
        N_("Persistence carries each place's recent values forward, as far as they lasted in past years."),
    ),
    # A quantity with no baseline of its own has one in a season that is under way.
    "climatology": (
        N_("the months already observed"),
        N_("Part of the period has been observed, and the rest is taken to be as in past years."),
    ),
}


def baseline_of(quantity: Quantity) -> Baseline:
    """For forecasts that carry a baseline's chances, in the reader's language."""
    return Baseline(*map(_, _BY_KIND[quantity.baseline]))
