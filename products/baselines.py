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
}
_UNDER_WAY = {
    "climatology": (
        N_("the observed months plus climatology"),
        N_("Part of the period has been observed, and the rest is taken to be as in past years."),
    ),
    "trend": (
        N_("the observed months plus the trend"),
        N_("Part of the period has been observed, and the rest is taken to follow the trend of past years."),
    ),
    "persistence": (
        N_("the observed months plus persistence"),
        N_("Part of the period has been observed, and its latest values are carried forward to the rest."),
    ),
}


def baseline_of(quantity: Quantity, *, under_way: bool = False) -> Baseline:
    """For forecasts that carry a baseline's chances, in the reader's language."""
    kinds = _UNDER_WAY if under_way or quantity.baseline == "climatology" else _BY_KIND
    return Baseline(*map(_, kinds[quantity.baseline]))
