"""The English that the warehouse stores, in the reader's language: notes, checks, sources and terms."""

import re

from ...studies.quantities import QUANTITIES
from ..language import N_, _, current_language
from ..subjects import Subject

# The first pattern that matches is taken. The parts in braces are kept, and a `reason` is translated in turn.
_NOTES = (
    N_("climatology: {reason}"),
    N_("missing {reason}"),
    N_("probabilities without {names}"),
    N_("without {names}"),
    N_("a predictor in this cell"),
    N_("an ensemble mean alone gives no probabilities"),
    N_("no predictor selected"),
    N_("observed"),
    N_("no predictor varies"),
    N_("not among the network's cells"),
    N_("the values never vary"),
    N_("too dry for terciles"),
    N_("too dry for the EOFs"),
    N_("too dry for the network"),
    N_("too few complete years"),
    N_("too few years in which {name} varies and the outcome is known"),
    N_("too few years of observations in this cell"),
    N_("too few years of {name}"),
    N_("too few years with both {name} and observations"),
    N_("too many gaps for the EOFs"),
    N_("the run of {name} for {month}"),
    N_("the field {name} for {month}"),
    N_("{name} for {first} to {last}"),
    N_("{name} for {month}"),
)
# Models name the quantity where these messages do not.
_OF_ANY_QUANTITY = {
    "{} never varies": "the values never vary",
    "and {} is known": "and the outcome is known",
    "years of {} in": "years of observations in",
    " and {}$": " and observations",
}
_QUANTITY = f"(?:{'|'.join(QUANTITIES)})"
_CHECKS = (
    N_("the table's columns"),
    N_("at least one row"),
    N_("no duplicate"),
    N_("no null"),
    N_("at least {share} known"),
    N_("values from {low} to {high}"),
    N_("values from {low}"),
)
_SOURCES = (N_("index {name}"), N_("field {name}"), N_("dynamical {name}"))
_TERMS = (
    N_("{reason}:below"),
    N_("{reason}:above"),
    "{reason}:{name}",
    N_("trend"),
    N_("climatology"),
    N_("{name}_lag{months}"),
    N_("{name}_mean{months}"),
    N_("{name}_earlier"),
    N_("{name}_change"),
)


def translated(note: str) -> str:
    """A note that we do not know, such as one of a user's own model, stays as it is."""
    for stored, general in _OF_ANY_QUANTITY.items():
        note = re.sub(stored.format(_QUANTITY), general, note)
    return "; ".join(_matched(part, _NOTES) for part in note.split("; "))


def check_name(expectation: str) -> str:
    return _matched(expectation, _CHECKS)


def source_name(source: str, subject: Subject) -> str:
    name, space, rest = source.partition(" ")
    if name in ("rainfall", subject.quantity.name):
        return _observed(subject) + space + rest
    return _matched(source, _SOURCES)


def term_name(term: str, subject: Subject) -> str:
    """Of a predictor or a member. One that is the place's own past has the name of the quantity."""
    if current_language().code != "en":
        term = re.sub(rf"^{subject.quantity.observed.name}(?=_|$)", _observed(subject), term)
    return _matched(term, _TERMS)


def _observed(subject: Subject) -> str:
    return _(Subject(subject.quantity.observed).name).lower()


def _matched(text: str, messages: tuple[str, ...]) -> str:
    for message in messages:
        pattern = re.sub(r"\{(\w+)\}", r"(?P<\1>.+)", message.replace("{months}", r"(?P<months>\d+)"))
        if found := re.fullmatch(pattern, text):
            parts = found.groupdict()
            if "reason" in parts:
                parts["reason"] = _matched(parts["reason"], messages)
            return _(message, **parts)
    return text
