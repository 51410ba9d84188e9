"""The state of ENSO and of the study's other climate indices, as it was known at the issue."""

import re
from typing import Any

from ..language import DASH, N_, _, month_name, number
from ..page.blocks import Section, Table
from .report import Report

# Indices are known by their usual names. Those of ENSO come in the order in which they are trusted.
_ENSO = ("oni", "roni", "nino34", "nino3", "mei", "soi")
_TITLES = {
    **dict.fromkeys((*_ENSO, "nino12", "nino4", "best"), N_("El Niño and La Niña (ENSO)")),
    **dict.fromkeys(("dmi", "iod"), N_("Indian Ocean Dipole")),
    **dict.fromkeys(("sam", "aao"), N_("Southern Annular Mode")),
    "tna": N_("Tropical North Atlantic"),
    "tsa": N_("Tropical South Atlantic"),
    "amm": N_("Atlantic Meridional Mode"),
    "atl3": N_("Equatorial Atlantic"),
    "nao": N_("North Atlantic Oscillation"),
    "ao": N_("Arctic Oscillation"),
    "pdo": N_("Pacific Decadal Oscillation"),
    "qbo": N_("Quasi-Biennial Oscillation"),
}
_PHASES = (
    (1.5, N_("Strong {phase} conditions")),
    (1.0, N_("Moderate {phase} conditions")),
    (0.5, N_("Weak {phase} conditions")),
)
_MOST_TOLD = 3
# Each index's newest month that the issue could know, against the same month of up to 30 earlier years.
_STATES = """
    with known as (
        select name, month, value, raw
        from indices inner join (select name, delay, raw from sources where kind = 'index') using (name)
        where month + to_months(1 + coalesce(delay, 0)) <= $issued
            -- A month's mean says nothing of a daily index's state on the date of issue.
            and name not in (select name from indices_daily)
    ),
    compared as (
        select *, avg(value) over earlier as mean, stddev_samp(value) over earlier as deviation
        from known
        window earlier as (
            partition by name, month(month) order by month rows between 30 preceding and 1 preceding
        )
    )
    select name, month, if(raw, value - mean, value) as anomaly, (value - mean) / nullif(deviation, 0) as z
    from compared
    where month >= $issued::date - interval 1 year
    qualify month = max(month) over (partition by name)
    order by abs(z) desc nulls last, name
"""


def climate_answer(report: Report) -> str:
    """For the first page: ENSO, and the few other indices that are furthest from their average."""
    rows = _states(report)
    enso = [row for name in _ENSO for row in rows if row["known_as"] == name and row["z"] is not None][:1]
    sentences = [
        _(
            "{state}: {index} was {value} in {month}.",
            state=_enso_state(row),
            index=row["name"],
            value=number(row["anomaly"], 1, signed=True),
            month=month_name(row["month"]),
        )
        for row in enso
    ]
    others = [row for row in rows if not (enso and row["title"] == enso[0]["title"])]
    unusual = [row for row in others if abs(row["z"] or 0) >= 0.5]
    sentences += [
        _("{name}: {state}.", name=row["title"] or row["name"], state=state_of(row["z"]).lower())
        for row in unusual[:_MOST_TOLD]
    ]
    if others and not unusual:
        sentences.append(
            _("No other index is far from average.") if enso else _("No index is far from average.")
        )
    return " ".join(sentences)


def climate_sections(report: Report) -> list[Section]:
    lines = [
        [
            row["name"],
            row["title"] or DASH,
            month_name(row["month"]),
            number(row["anomaly"], signed=True),
            number(row["z"], 1, signed=True),
            _enso_state(row) if row["known_as"] in _ENSO and row["z"] is not None else state_of(row["z"]),
        ]
        for row in _states(report)
    ]
    head = (
        _("Index"),
        _("Measures"),
        _("Month"),
        _("Anomaly"),
        _("Standard deviations"),
        _("State at issue"),
    )
    caption = _(
        "The newest month known at the issue, against the same month of the 30 years before. One month's "
        "value does not make an official El Niño or La Niña, and an unusual index need not matter here."
    )
    table = Table(_("Climate indices"), head, lines, caption, (0, 1, 2, 5))
    return [Section(_("The state of the climate"), [table])] if lines else []


def state_of(z: float | None) -> str:
    """Of a value that lies `z` standard deviations from its average."""
    if z is None:
        return _("Missing")
    if abs(z) < 0.5:
        return _("Near average")
    if abs(z) < 1.5:
        return _("Somewhat above average") if z > 0 else _("Somewhat below average")
    return _("Far above average") if z > 0 else _("Far below average")


def _states(report: Report) -> list[dict[str, Any]]:
    rows = report.read(_STATES).to_dicts() if report.outlooks else []
    for row in rows:
        source = report.study.indices.get(row["name"])
        name = re.sub(r"[\W_]", "", ((source and source.index) or row["name"]).lower().replace("ñ", "n"))
        row |= {"known_as": name, "title": _(_TITLES[name]) if name in _TITLES else None}
        row["z"] = row["z"] and round(row["z"], 1)
    return rows


def _enso_state(row: dict[str, Any]) -> str:
    # The Southern Oscillation Index falls in an El Niño, and its providers scale it differently.
    warmth = -row["z"] if row["known_as"] == "soi" else round(row["anomaly"], 1)
    for least, message in _PHASES:
        if abs(warmth) >= least:
            return _(message, phase="El Niño" if warmth > 0 else "La Niña")
    return _("Neither El Niño nor La Niña")
