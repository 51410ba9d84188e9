"""The review's page."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ...models.folds.terciles import CATEGORIES
from ...studies.study import Study
from ...verification.cases import Weights
from ...warehouse.catalogue import open_catalogue
from ..bulletin.report import Report
from ..chances import whole_per_cents
from ..figures.cell_map import Atlas
from ..figures.geography import read_outlines
from ..figures.maps import Panel, against_usual, small_maps
from ..figures.sheet import house_style
from ..language import (
    DASH,
    _,
    listing,
    month_name,
    number,
    per_cent,
    season_name,
    speaking_for,
    with_interval,
)
from ..names import region_name, task_name, with_level
from ..page.blocks import Block, Picture, Section, Table
from ..page.render import Chapter, render, require_html, write_page
from ..palette import Scale, diverging
from ..places import Places
from ..selection import by_people, choose_leader, is_synthetic
from ..subjects import subject_of
from ..targets import Target, targets_of
from .season import CHANCES, Forecast, read_season, what_came

_MOST_MAPS = 8
_RECORD = """
    select model, lead, issues.years, issues.value, issues.low, issues.high,
        if(others.model is null, [past.value, past.low, past.high], null) as promise
    from forecast_skill as issues
    left join skill as past using (model, season, lead, region, metric)
    left join (
        select distinct model, season, lead from (from unverified_issues union all by name from kept_skill)
        where reason is distinct from 'provisional'
    ) as others using (model, season, lead)
    where season = $season and region = 'all' and metric = 'rpss_baseline' and model <> 'climatology'
        and issues.n > 0 and not provisional
    order by model, lead desc
"""


def write_review(
    study: Study,
    warehouse: Path,
    out: Path,
    *,
    season: str,
    year: int,
    observe: Callable[[], pl.DataFrame],
    language: str | None = None,
) -> None:
    """Write the page that sets what was forecast for one season beside what came.

    Args:
        study: The study.
        warehouse: Its warehouse's folder.
        out: The HTML file.
        season: The season's name, as in `OND`.
        year: The year in which it began.
        observe: Gives what came in each place, if the season has neither a scored forecast nor a hindcast.
        language: `en`, `pt`, `fr` or `es`. By default the study's.
    """
    require_html(out)
    with speaking_for(study, language), house_style(), open_catalogue(warehouse) as con:
        came, forecasts = read_season(con, season, year)
        came = observe() if came.is_empty() else came
        atlas = Atlas(Places.read(con), read_outlines(study.domain), borders=study.operation.borders)
        report, weights = Report(con, study, atlas, subject_of(con)).about(season=season), Weights.read(con)
        parts = {}
        for target in targets_of(con, came.with_columns(season=pl.lit(season), lead=0)):
            own = [one for one in forecasts if one.rows["target_start"][0] == target.start]
            parts[str(target)] = [
                _what_came(report, weights, target, came.filter(target_start=target.start)),
                _what_was_forecast(report, weights, own),
            ]
        parts[_("The running record")] = _running_record(report)
        synthetic = study.synthetic or is_synthetic(con)
        write_page(
            out,
            [Chapter(render("review.html", synthetic=synthetic, titled=parts))],
            study=study,
            title=_("Review of {season} {year}", season=season_name(season), year=year),
            subtitle=study.title or study.name,
            synthetic=synthetic,
            atlases=[atlas],
        )


def _what_came(report: Report, weights: Weights, target: Target, came: pl.DataFrame) -> Section:
    subject, regions = report.subject, what_came(weights, came)
    if regions.is_empty():
        return Section(_("What came"), [_("No value")])
    shares = whole_per_cents(regions[list(CATEGORIES)].to_numpy()) / 100
    rows = []
    for row, own in zip(regions.iter_rows(named=True), shares, strict=True):
        observed, usual = row["observed_value"], row["climatology_value"]
        change = (
            per_cent(observed / usual)
            if subject.relative and usual > 0
            else number(observed - usual, 1, signed=True)
        )
        values = (subject.value(one, target) for one in (observed, usual))
        rows.append([region_name(row["region"]), *values, change, *map(per_cent, own)])
    observed, usual = (
        subject.amount(regions[name][0], target) for name in ("observed_value", "climatology_value")
    )
    opening = [
        _("Over the whole area it was {observed}, against a usual {usual}.", observed=observed, usual=usual)
    ]
    had = [
        _("{share} had {outcome}", share=per_cent(shares[0, at]), outcome=_(subject.words.outcomes[at]))
        for at in np.argsort(-shares[0])
        if shares[0, at] > 0
    ]
    opening += [_("Of the places scored, {shares}.", shares=listing(had))] if had else []
    against = (
        _("Per cent of normal")
        if subject.relative
        else _("Difference from the usual, {unit}", unit=subject.unit)
    )
    head = (_("Where"), subject.heading, _("Usual"), against, *map(_, subject.labels))
    caption = _(
        "The values are means over the places. The last columns are the share of them in each tercile."
    )
    cells = report.atlas.places.align(came.filter(pl.col("flag").ne_missing("imputed")))
    tercile = cells["observed_category"].replace_strict(CATEGORIES, [0.0, 1.0, 2.0], default=None).to_numpy()
    key = Scale("", (0.5, 1.5), subject.colours, tuple(subject.columns))
    amounts = {against: cells["observed_value", "climatology_value"].to_numpy().T}
    panels = [Panel(_("The tercile that came"), tercile, key), *against_usual(subject, amounts)]
    picture = Picture(small_maps(report.atlas, panels, tallest=3.4), _("What came in each place"))
    table = Table(_("What came in each region"), head, rows, caption)
    return Section(_("What came"), [" ".join(opening), picture, table])


def _what_was_forecast(report: Report, weights: Weights, forecasts: list[Forecast]) -> Section:
    title, subject = _("What was forecast"), report.subject
    if not forecasts:
        return Section(title, [_("No forecast of this period has been scored.")])
    blocks: list[Block] = []
    if forecasts[0].issued is None:
        blocks.append(
            _("No issued forecast has been scored. These are hindcasts, made later without this year.")
        )
    scores = [one.by_region(weights, "rpss_baseline") for one in forecasts]
    head = (*map(_, subject.labels), _("Hits"), "RPSS")
    caption = _(
        "The chances are averages over the places. A hit is a place whose likeliest tercile came; guessing "
        "gets a third. The RPSS is above 0 where the chances did better than what is known without a model. "
        "One season says little about skill."
    )
    rows = [
        [_name(report, one), *_entries(own)[0]]
        for one, own in zip(forecasts, scores, strict=True)
        if len(own)
    ]
    blocks.append(Table(_("Each forecast, over the whole area"), (_("Forecast"), *head), rows, caption))
    # The outlooks of people and the leading model are shown in detail.
    leaders = {
        issued: {
            *by_people(report.con, issued),
            *([one.model] if (one := choose_leader(report.con, report.study, issued, None)) else []),
        }
        for issued in {one.issued for one in forecasts}
    }
    shown = [
        (one, own) for one, own in zip(forecasts, scores, strict=True) if one.model in leaders[one.issued]
    ]
    scale = replace(
        diverging("", 5, subject.ramps), title=_("Chance of the highest tercile less that of the lowest, %")
    )
    lean = pl.col("p_above") - pl.col("p_below")
    panels = [
        Panel.of(_name(report, one), report.atlas, one.rows.select("cell_id", value=100 * lean), scale)
        for one, _own in shown[-_MOST_MAPS:]
    ]
    if panels:
        blocks.append(Picture(small_maps(report.atlas, panels), _("Which way each forecast leaned")))
    for one, own in shown:
        if len(own) > 2:
            rows = [[region_name(name), *row] for name, row in zip(own["region"], _entries(own), strict=True)]
            blocks.append(Table(_name(report, one), (_("Where"), *head), rows))
    return Section(title, blocks)


def _name(report: Report, forecast: Forecast) -> str:
    if forecast.issued is None:
        return _("{model}, hindcast at lead {lead}", model=forecast.model, lead=forecast.lead)
    name = _("{model}, issued in {month}", model=forecast.model, month=month_name(forecast.issued))
    return _("{forecast} (provisional)", forecast=name) if forecast.provisional else name


def _entries(regions: pl.DataFrame) -> list[list[str]]:
    chances = whole_per_cents(regions[CHANCES].to_numpy()) / 100
    return [
        [*map(per_cent, own), per_cent(hits), number(score)]
        for own, (hits, score) in zip(chances, regions["hits", "value"].rows(), strict=True)
    ]


def _running_record(report: Report) -> list[Section]:
    rows = [
        [
            model,
            task_name(report.keys["season"], lead),
            str(years),
            with_interval(*score),
            with_interval(*past) if past else DASH,
        ]
        for model, lead, years, *score, past in report.read(_RECORD).iter_rows()
    ]
    title = _("Issued forecasts beside the hindcasts' promise")
    if not rows:
        return [Section(title, [_("No issued forecast of this season has been scored yet.")])]
    head = (
        _("Model"),
        _("Forecast"),
        _("Years"),
        with_level(report.con, _("Issued RPSS")),
        _("Hindcasts' RPSS"),
    )
    caption = _(
        "All scored issues of this season, backfilled ones included. A few years can fall far from the "
        "promise by luck. An outlook by people has no hindcasts, and none are shown for a model that has "
        "changed since it issued."
    )
    return [Section(title, [Table(_("Over the whole area"), head, rows, caption, (0, 1))])]
