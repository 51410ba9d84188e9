"""What lies behind an issued forecast: its predictors, its members, and what the other models say."""

from datetime import date

import numpy as np
import polars as pl

from ...warehouse.views import Connection, frame
from ..confidence import REGION_TRUST
from ..figures.cell_map import Atlas
from ..figures.maps import Panel, small_maps
from ..figures.palette import PER_CENT
from ..language import DASH, listing, number, per_cent, with_interval
from ..selection import REFERENCE
from .blocks import Block, Picture, Section, Table
from .outlook import Outlook, whole_per_cents

_MOST_PREDICTORS = 10
_EXTREME_Z = 2.5
_THIS = """model = $model and issued = $issued and season = $season and lead = $lead
    and version = (select max(version) from issuances where model = $model and issued = $issued)"""
_PREDICTORS = f"""
    with wet as (select cell_id from forecast_versions where {_THIS} and flag is null),
    uses as (
        select split_part(term, ':', 1) as feature,
            count(distinct cell_id) / (select count(*) from wet) as share
        from forecast_terms inner join wet using (cell_id)
        where {_THIS} and kind in ('coefficient', 'selected') and weight <> 0
        group by 1
    ),
    links as (
        select name, median(spearman) as link
        from (
            from index_correlations where season = $season and lead = $lead
            qualify lag = min(lag) over (partition by name)
        )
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
_WEIGHTS = f"""
    select kind, term, avg(weight) as weight from forecast_terms
    where {_THIS} and kind in ('member', 'selection') and target_start is not null
    group by all having avg(weight) >= 0.005 order by weight desc, term
"""
_MODELS = f"""
    select model, rpss, low, high, proven, weighted_avg(forecast_mm, area) as mm,
        [weighted_avg(p_below, area), weighted_avg(p_normal, area), weighted_avg(p_above, area)] as chances
    from forecasts
    inner join cells using (cell_id)
    left join (from {REGION_TRUST} where region = 'all') using (model, season, lead)
    where issued = $issued and season = $season and lead = $lead and flag is null and forecast_mm is not null
    group by model, rpss, low, high, proven order by model <> $model, rpss desc nulls last, model
"""


def drivers_section(con: Connection, atlas: Atlas, outlook: Outlook, model: str, issued: date) -> Section:
    target = outlook.target
    keys = {"model": model, "issued": issued, "season": target.season, "lead": target.lead}
    blocks = [
        *_predictors(frame(con, _PREDICTORS, keys)),
        *_weights(frame(con, _WEIGHTS, keys)),
        *_other_models(frame(con, _MODELS, keys)),
        *_amounts(atlas, outlook),
    ]
    return Section(f"What drove the forecast for {target}", blocks)


def _state(z: float | None) -> str:
    if z is None:
        return "Missing"
    side = "above" if z > 0 else "below"
    return "Near average" if abs(z) < 0.5 else f"{'Far' if abs(z) >= 1.5 else 'Somewhat'} {side} average"


def _link(link: float | None, z: float | None) -> str:
    if link is None or z is None or abs(z) < 0.5:
        return DASH
    words = "No general link" if abs(link) < 0.15 else "More rain" if link * z > 0 else "Less rain"
    return f"{words} (r = {number(link)})"


def _predictors(rows: pl.DataFrame) -> list[Block]:
    if rows.is_empty():
        return ["This model read no climate index or dynamical forecast."]
    head = ["Predictor", "State at issue", "Value", "Standard deviations", "Such a state has gone with"]
    # A combination has no coefficients of its own, so nothing is known of where it uses a predictor.
    knows_use = (rows["used"] > 0).any()
    lines = [
        [feature, _state(z), number(value), number(z, 1, signed=True), _link(link, z)]
        + [f"{per_cent(used)} of places" if used else "None"] * knows_use
        for feature, value, z, link, used in rows.head(_MOST_PREDICTORS).iter_rows()
    ]
    caption = (
        "The most unusual come first. r is the median over all places of the index's past rank correlation "
        "with the rain: it describes the record, and is neither a cause nor a measure of skill."
    )
    if (rows["value_z"].abs() >= _EXTREME_Z).any():
        caption += " A predictor is at a level that the model has seldom or never seen, so take extra care."
    if len(rows) > _MOST_PREDICTORS:
        caption += f" The table forecast_predictors has all {len(rows)}."
    return [Table("What the model read", head + ["Used in"] * knows_use, lines, caption, (0, 1, 4))]


def _weights(rows: pl.DataFrame) -> list[Block]:
    openings = {"member": "The forecast combines these models", "selection": "The network weighed its inputs"}
    return [
        f"{opening}: {listing([f'{term} {per_cent(weight)}' for _, term, weight in own.iter_rows()], 8)}."
        for kind, opening in openings.items()
        if len(own := rows.filter(kind=kind))
    ]


def _other_models(rows: pl.DataFrame) -> list[Block]:
    lines = [
        [
            model,
            *([DASH] * 3 if None in chances else [f"{one}%" for one in whole_per_cents(chances)]),
            number(mm, 0),
            with_interval(rpss, low, high),
            "Unknown" if proven is None else "Yes" if proven else "No",
        ]
        for model, rpss, low, high, proven, mm, chances in rows.iter_rows()
        if model != REFERENCE
    ]
    head = ("Model", "Below", "Near", "Above", "Amount, mm", "Past RPSS (90% interval)", "Skill shown")
    caption = "Averages of the local forecasts, over the places that are not too dry."
    return [Table("What each model says", head, lines, caption)] if len(lines) > 1 else []


def _amounts(atlas: Atlas, outlook: Outlook) -> list[Block]:
    cells, chances = outlook.cells, outlook.chances
    usual = np.where(chances.dry, np.nan, cells["climatology_mm"].to_numpy())
    amounts = {
        "Expected" if chances.verified else "Expected (unverified)": np.where(
            chances.shown, cells["forecast_mm"].to_numpy(), np.nan
        ),
        "Observed since": cells["observed_mm"].to_numpy(),
    }
    panels = [
        Panel(title, 100 * mm / usual, PER_CENT) for title, mm in amounts.items() if np.isfinite(mm).any()
    ]
    if not panels or len(atlas.places) == 1:
        return []
    caption = "An expected amount is left out where the place is too dry or the model has shown no skill."
    return [Picture(small_maps(atlas, panels), "Amounts against the usual", caption)]
