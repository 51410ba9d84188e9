"""The notes that models store with their forecasts, in the reader's language."""

import re

from ..language import N_, _

# The warehouse holds them in English. The first that matches is taken, and the parts in braces are kept.
_NOTES = (
    N_("climatology: {reason}"),
    N_("missing {reason}"),
    N_("probabilities without {names}"),
    N_("without {names}"),
    N_("a predictor in this cell"),
    N_("an ensemble mean alone gives no probabilities"),
    N_("no predictor selected"),
    N_("no predictor varies"),
    N_("not among the network's cells"),
    N_("rain never varies"),
    N_("too dry for terciles"),
    N_("too dry for the EOFs"),
    N_("too dry for the network"),
    N_("too few complete years"),
    N_("too few years in which {name} varies and rain is known"),
    N_("too few years of rain in this cell"),
    N_("too few years of {name}"),
    N_("too few years with both {name} and rain"),
    N_("too many gaps for the EOFs"),
    N_("the run of {name} for {month}"),
    N_("the field {name} for {month}"),
    N_("{name} for {first} to {last}"),
    N_("{name} for {month}"),
)
_PATTERNS = [(note, re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>.+)", note))) for note in _NOTES]


def translated(note: str) -> str:
    """A note that we do not know, such as one of a user's own model, stays as it is."""
    return "; ".join(map(_part, note.split("; ")))


def _part(text: str) -> str:
    for note, pattern in _PATTERNS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            return _(note, **parts | ({"reason": _part(parts["reason"])} if "reason" in parts else {}))
    return text
