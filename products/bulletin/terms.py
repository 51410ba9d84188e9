"""What the models learned: coefficients, the predictors that they selected, and weights."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..figures import diagrams
from ..figures.maps import small_maps
from ..figures.sheet import Sheet
from ..language import DASH, N_, _, per_cent
from ..page.blocks import Block, Picture, Table
from ..palette import SHARE, about_zero
from .notes import term_name
from .report import Report

_MOST_MAPS = 8
_MOST_ROWS = 16
_TASK = "season = $season and lead = $lead"
# The amplification of a blend is no predictor, and the logits of near-normal rain follow from the others.
_MAPPED = f"""model = $model and {_TASK} and cell_id is not null
    and kind in ('coefficient', 'selected', 'member')
    and term <> 'amplification' and not suffix(term, ':normal')"""
_SIZES = f"""
    select kind, term, avg(weight) as weight, null::double as low, null::double as high
    from model_terms where {_MAPPED} group by kind, term
    order by kind, count(*) filter (weight <> 0) desc, avg(abs(weight)) desc, term
"""
_WEIGHTS = f"""
    select model, kind, if(kind = 'resample', source, term) as term, avg(weight) as weight,
        quantile_cont(weight, 0.05) as low, quantile_cont(weight, 0.95) as high
    from model_terms
    where {_TASK} and (
        kind in ('member', 'selection') and target_start is not null or kind = 'resample'
    )
    group by all order by model, weight desc, term
"""
_SELECTION = N_("Selection weights of {model}")
_OVER_HINDCASTS = N_("The mean over the hindcasts, with the range that holds 90% of them.")
_WEIGHT_WORDS = {
    "member": (N_("Weights of the members of {model}"), _OVER_HINDCASTS),
    "selection": (_SELECTION, _OVER_HINDCASTS),
    "resample": (_SELECTION, N_("The mean over the networks, with the range that holds 90% of them.")),
}
_KINDS = {
    "coefficient": (N_("Coefficients"), N_("Coefficients of {model}")),
    "member": (N_("Weight"), N_("Local weights of {model}")),
    "selected": (N_("Correlation"), N_("Correlations of the predictors that {model} selected")),
}


def term_blocks(report: Report) -> list[Block]:
    """`report` is about one season and lead."""
    weights = report.read(_WEIGHTS)
    blocks = _coefficients(report)
    # A combination has no coefficients, so those of its heaviest member stand for it.
    for member in weights.filter(model=report.model, kind="member")["term"]:
        if found := _coefficients(replace(report, model=member)):
            blocks += found
            break
    resampled = set(weights.filter(kind="resample")["model"])
    for (model, kind), rows in weights.group_by("model", "kind", maintain_order=True):
        if model == report.model if kind == "member" else (kind == "resample") == (model in resampled):
            title, caption = _WEIGHT_WORDS[str(kind)]
            sheet = _bars(report, rows.head(_MOST_ROWS), _("Weight"))
            blocks.append(Picture(sheet, _(title, model=model), _(caption)))
    return blocks + _predictor_use(report)


def _bars(report: Report, rows: pl.DataFrame, title: str) -> Sheet:
    names = [term_name(term, report.subject) for term in rows["term"]]
    return diagrams.weights(rows.with_columns(term=pl.Series(names)), title)


def _coefficients(report: Report) -> list[Block]:
    sizes = report.read(_SIZES)
    if not report.atlas.mapped:
        sizes = sizes.filter(pl.col("kind") != "member")
    if sizes.is_empty():
        return []
    kind = sizes["kind"][0]
    sizes = sizes.filter(kind=kind)
    what, title = _KINDS[kind]
    sentences = [_("From the fit on all training years.")]
    if kind == "coefficient":
        sql = f"select count(*) from model_terms where model = $model and {_TASK} and kind = 'driver'"
        if report.read(sql).item():
            sentences.append(_("Each is per standard deviation of its predictor."))
        else:
            sentences.append(_("Each is per unit of its predictor, so sizes compare only where units do."))
    if len(sizes) > (most := _MOST_MAPS if len(report.atlas.places) > 1 else _MOST_ROWS):
        sentences.append(_("The {shown} most used of {count} terms are shown.", shown=most, count=len(sizes)))
    if len(report.atlas.places) == 1:
        sheet = _bars(report, sizes.head(most), _(what))
    else:
        sql = f"""select cell_id, weight as value from model_terms
            where {_MAPPED} and kind = $kind and term = $term"""
        panels = [
            report.panel(term_name(term, report.subject), None, sql, kind=kind, term=term)
            for term in sizes["term"].head(most)
        ]
        values = np.hstack([panel.values for panel in panels])
        scale = SHARE if kind == "member" else about_zero(what, values, report.subject.ramps)
        sheet = small_maps(report.atlas, [replace(panel, scale=scale) for panel in panels], tallest=2)
    return [Picture(sheet, _(title, model=report.model), " ".join(sentences))]


def _predictor_use(report: Report) -> list[Block]:
    use = report.read(f"select source, model, share from predictor_use where {_TASK} and region = 'all'")
    if (use["share"] > 1 - 1e-9).all():
        return []
    share = {(source, model): one for source, model, one in use.iter_rows()}
    models = sorted(set(use["model"]))
    rows = [
        [
            term_name(source, report.subject),
            *(per_cent(share[source, model]) if (source, model) in share else DASH for model in models),
        ]
        for source in sorted(set(use["source"]))
    ]
    caption = _("The share of places in which each model's fit uses the source, at any lag.")
    return [Table(_("Predictors selected"), [_("Source"), *models], rows, caption)]
