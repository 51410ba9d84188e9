"""The script's texts, in the bulletin's language. It fills their `{placeholders}` itself."""

from typing import Any

from ..confidence import ESTABLISHED, NONE, TENTATIVE
from ..language import DASH, _
from ..names import NO_FORECAST, TOO_DRY
from ..outlook import ABSENT, UNVERIFIED
from ..subjects import Subject


def script_words(subject: Subject) -> dict[str, Any]:
    value = "{value}"
    if subject.quantity.is_date:
        below, above = _("Before {value}", value=value), _("Not before {value}", value=value)
        curve = _("Chance that it comes after each date")
    elif not subject.whole:
        value += f" {subject.unit}"
        below, above = _("Under {value}", value=value), _("Over {value}", value=value)
        curve = _("Chance of exceeding each value")
    else:
        below, above = _("Under {value} days", value=value), _("{value} days or more", value=value)
        curve = _("Chance of more than each number of days")
    return {
        "below": below,
        "above": above,
        "curve": curve,
        "dash": DASH,
        "perCent": _("{number}%", number="{number}"),
        "least": _("under 1%"),
        "most": _("over 99%"),
        "regions": _("Regions"),
        "places": _("Places"),
        "terciles": [_(label) for label in subject.labels],
        "within": _(
            "Years in which the outcome fell within the forecast's 80% range: {hits} of {years}.",
            hits="{hits}",
            years="{years}",
        ),
        "noPast": _("There are no past forecasts of this system for this place."),
        "standing": {
            ESTABLISHED: _("The model has established skill here."),
            TENTATIVE: _("The model's skill here is tentative."),
            NONE: _("The model has no demonstrated skill here. Go by climatology."),
            UNVERIFIED: _("This forecast is unverified. Do not act on it."),
            ABSENT: _(NO_FORECAST),
            "dry": _(TOO_DRY),
        },
    }
