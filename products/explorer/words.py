"""The script's texts, in the bulletin's language. It fills their `{placeholders}` itself."""

from typing import Any

from ..confidence import ESTABLISHED, NONE, TENTATIVE
from ..language import DASH, _, number
from ..names import NO_FORECAST, TOO_DRY
from ..outlook import ABSENT, UNVERIFIED, Outlook


def script_words(outlook: Outlook) -> dict[str, Any]:
    subject, value = outlook.subject, "{value}"
    unskilled = _("The model has no demonstrated skill here. Go by climatology.")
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
        "understood": _("Read as {amount}.", amount=f"{{value}} {subject.unit}"),
        "unread": _("That is no possible value. Write a number as in {example}.", example=number(1234.5, 1)),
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
            NONE: f"{outlook.unskilled}." if outlook.baseline else unskilled,
            UNVERIFIED: _("This forecast is unverified. Do not act on it."),
            ABSENT: _(NO_FORECAST),
            "dry": _(TOO_DRY),
        },
    }
