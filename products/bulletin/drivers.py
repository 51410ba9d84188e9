"""What lies behind an issued forecast: its predictors, its members, and what the other models say."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..chances import THIS_FORECAST, whole_per_cents
from ..confidence import regions_of_task
from ..figures.cell_map import Atlas
from ..figures.maps import against_usual, small_maps
from ..language import DASH, N_, _, listing, number, per_cent, with_interval
from ..names import skill_word, with_level
from ..outlook import Outlook
from ..page.blocks import Block, Picture, Section, Table
from ..palette import diverging
from ..selection import REFERENCE
from ..subjects import Subject
from .climate import state_of
from .notes import term_name
from .report import MOST_IN_DETAIL, Report

_MOST_PREDICTORS = 10
_MOST_DRIVER_MAPS = 3
_EXTREME_Z = 2.5
# Shifts under this many standard deviations move a tercile's chance by under 2 points.
_LEAST_SHIFT = 0.05
_THIS = f"""{THIS_FORECAST}
    and version = (select max(version) from issuances where model = $model and issued = $issued)"""
_WET = f"(select cell_id from forecast_versions where {_THIS} and flag is null)"
_PREDICTORS = f"""
    with uses as (
        select split_part(term, ':', 1) as feature,
            count(distinct cell_id) / (select count(*) from {_WET}) as share
        from forecast_terms inner join {_WET} using (cell_id)
        where {_THIS} and kind in ('coefficient', 'selected') and weight <> 0
        group by 1
    ),
    links as (
        select name, median(spearman) as link
        from index_correlations
        semi join (
            select name, min(lag) as lag from index_correlations
            where season = $season and lead = $lead group by name
        ) using (name, lag)
        where season = $season and lead = $lead
        group by name
    )
    select feature, value, value_z, if(regexp_matches(feature, '_lag\\d|_change$'), null, link) as link,
        coalesce(share, 0) as used
    from forecast_predictors
    left join uses using (feature)
    left join links on name = source
    where {_THIS}
    order by used = 0, abs(value_z) desc nulls last, feature
"""
_DRIVERS = f"""
    select term, weighted_avg(weight, area) as mean, weighted_avg(abs(weight), area) as size
    from forecast_terms inner join {_WET} using (cell_id) inner join cells using (cell_id)
    where {_THIS} and kind = 'driver' and weight is not null
    group by term order by size desc, term
"""
_DRIVER = f"""select cell_id, weight as value from forecast_terms
    where {_THIS} and kind = 'driver' and term = $term and cell_id is not null"""
_WEIGHTS = f"""
    select kind, term, avg(weight) as weight from forecast_terms
    where {_THIS} and kind in ('member', 'selection') and target_start is not null
    group by all having avg(weight) >= 0.005 order by weight desc, term
"""
_MODELS = """
    select model, weighted_avg(expected, area) as value,
        [weighted_avg(p_below, area), weighted_avg(p_normal, area), weighted_avg(p_above, area)] as chances
    from {forecasts}
    where issued = $issued and season = $season and lead = $lead and model <> $reference
        and flag is distinct from 'dry' and forecast_value is not null
    group by model order by model <> $model, model
"""


def driver_sections(report: Report) -> list[Section]:
    return [
        _section(report.about(**outlook.target.task(report.model)), outlook)
        for outlook in report.outlooks[:MOST_IN_DETAIL]
        if not outlook.chances.by_people
    ]


def _section(report: Report, outlook: Outlook) -> Section:
    drivers = _drivers(report, outlook)
    blocks = [
        *drivers,
        # An index's link is from today's record, and may point against a driver's own push.
        *_predictors(
            report.read(_PREDICTORS), outlook.subject, links=outlook.chances.verified and not drivers
        ),
        *_weights(report.read(_WEIGHTS), outlook.subject),
        *_other_models(report, outlook),
        *_amounts(report.atlas, outlook),
    ]
    return Section(_("What drove the forecast for {period}", period=outlook.target), blocks)


def _push(subject: Subject, mean: float, size: float) -> str:
    if size < _LEAST_SHIFT:
        return _("Almost no effect")
    return _("Differs from place to place") if abs(mean) < size / 2 else _(subject.words.shifts[mean > 0])


def _drivers(report: Report, outlook: Outlook) -> list[Block]:
    subject, chances = outlook.subject, outlook.chances
    rows = report.read(_DRIVERS)
    if rows.is_empty():
        return []
    plain = {"trend": _("Long-term trend"), subject.quantity.observed.name: _("The place's recent values")}
    names = {term: plain.get(term) or term_name(term, subject) for term in rows["term"]}
    lines = [
        [names[term], _push(subject, mean, size), number(mean, signed=True), number(size)]
        for term, mean, size in rows.iter_rows()
    ]
    head = (_("Source"), _("Pushes towards"), _("Mean shift"), _("Typical size"))
    caption = _(
        "The shift that each source gave the local forecasts, in standard deviations. A shift of 0.43 moves "
        "a forecast's centre to the edge of the middle tercile. These are the model's own sums, not causes."
    )
    if outlook.under_way:
        caption += " " + _("They are shifts in the months that had not been observed.")
    blocks: list[Block] = [Table(_("What moved this forecast"), head, lines, caption, (0, 1))]
    strongest = rows.filter(pl.col("size") >= _LEAST_SHIFT)["term"].head(_MOST_DRIVER_MAPS)
    if len(strongest) and chances.shown.any() and not outlook.lone:
        scale = diverging(N_("Shift, in standard deviations"), 0.1, subject.ramps)
        panels = [
            replace(report.panel(names[term], scale, _DRIVER, term=term), masked=chances.masked)
            for term in strongest
        ]
        blocks.append(
            Picture(
                small_maps(report.atlas, panels, unskilled=outlook.unskilled, tallest=2.2),
                _("The strongest drivers in each place"),
            )
        )
    return blocks


def _link(subject: Subject, link: float | None, z: float | None) -> str:
    if link is None or z is None or abs(z) < 0.5:
        return DASH
    words = _("No general link") if abs(link) < 0.15 else _(subject.words.shifts[link * z > 0])
    return f"{words} (r = {number(link)})"


def _predictors(rows: pl.DataFrame, subject: Subject, *, links: bool) -> list[Block]:
    if rows.is_empty():
        return [_("This model read no climate index or dynamical forecast.")]
    head = [_("Predictor"), _("State at issue"), _("Value"), _("Standard deviations")]
    # A combination has no coefficients of its own, so nothing is known of where it uses a predictor.
    uses = links and (rows["used"] > 0).any()
    lines = [
        [term_name(feature, subject), state_of(z and round(z, 1)), number(value), number(z, 1, signed=True)]
        + [_link(subject, link, z)] * links
        + [per_cent(used)] * uses
        for feature, value, z, link, used in rows.head(_MOST_PREDICTORS).iter_rows()
    ]
    head += [_("Such a state has gone with")] * links + [_("Places that use it")] * uses
    sentences = [_("The most unusual come first.")]
    if links:
        sentences.append(
            _(
                "r is the median over all places of the index's past rank correlation with the outcome: it "
                "describes the record, and is neither a cause nor a measure of skill."
            )
        )
    if (rows["value_z"].abs() >= _EXTREME_Z).any():
        sentences.append(
            _("A predictor is at a level that the model has seldom or never seen, so take extra care.")
        )
    if len(rows) > _MOST_PREDICTORS:
        sentences.append(_("The table forecast_predictors has all {count}.", count=len(rows)))
    return [Table(_("What the model read"), head, lines, " ".join(sentences), (0, 1, 4) if links else (0, 1))]


def _weights(rows: pl.DataFrame, subject: Subject) -> list[Block]:
    messages = {
        "member": N_("The forecast combines these models: {weights}."),
        "selection": N_("The network weighed its inputs: {weights}."),
    }
    shares: dict[str, list[str]] = {kind: [] for kind in messages}
    for kind, term, weight in rows.iter_rows():
        shares[kind].append(f"{term_name(term, subject)} {per_cent(weight)}")
    return [_(messages[kind], weights=listing(own, 8)) for kind, own in shares.items() if own]


def _other_models(report: Report, outlook: Outlook) -> list[Block]:
    """On the footing of the first page, so that the leading model's line repeats it."""
    if outlook.own:
        forecasts = outlook.subject.with_centres("regional_forecasts", "region")
        forecasts += " inner join (select 'all' as region, 1 as area) using (region)"
        caption = _("Forecasts of the mean over the whole area.")
    else:
        forecasts = outlook.subject.with_centres("forecasts", "cell_id") + " inner join cells using (cell_id)"
        caption = (
            ""
            if outlook.lone
            else _("Averages of the local forecasts, over the places that are not too dry.")
        )
    rows = report.read(_MODELS.format(forecasts=forecasts), reference=REFERENCE)
    if len(rows) < 2:
        return []
    lines = []
    for model, value, chances in rows.iter_rows():
        scores = regions_of_task(report.con, outlook.target.task(model), own=outlook.own).filter(region="all")
        rpss, low, high, grade = (
            scores["rpss_baseline", "low", "high", "confidence"].row(0) if len(scores) else [None] * 4
        )
        shares = whole_per_cents(np.array([chances], float))[0] / 100
        amount = outlook.subject.value(value, outlook.target)
        skill = DASH if None in chances else skill_word(grade, rpss)
        lines.append([model, *map(per_cent, shares), amount, with_interval(rpss, low, high), skill])
    record = with_level(report.con, _("RPSS beyond the baseline") if outlook.baseline else "RPSS")
    head = (_("Model"), *map(_, outlook.subject.labels), outlook.subject.heading, record, _("Skill"))
    return [Table(_("What each model says"), head, lines, caption, (0, 6))]


def _amounts(atlas: Atlas, outlook: Outlook) -> list[Block]:
    cells, chances, subject = outlook.cells, outlook.chances, outlook.subject
    usual = np.where(chances.dry, np.nan, cells["usual"].to_numpy())
    title = _("Expected") if chances.verified else _("{title} (UNVERIFIED)", title=_("Expected"))
    columns = {title: "expected", _("Baseline"): "baseline_value", _("Observed since"): "observed_value"}
    maps = {name: np.array([cells[column].to_numpy(), usual]) for name, column in columns.items()}
    expected, *others = against_usual(subject, maps)
    panels = [replace(expected, masked=chances.masked), *others]
    panels = [panel for panel in panels if np.isfinite(panel.values).any()]
    if not panels or outlook.lone:
        return []
    return [
        Picture(small_maps(atlas, panels, unskilled=outlook.unskilled), _("The forecast against the usual"))
    ]
