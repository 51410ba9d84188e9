"""What the models learned: coefficients, the predictors that they selected, and weights."""

import polars as pl

from ...warehouse.views import Connection, frame
from ..figures import diagrams
from ..figures.cell_map import Atlas
from ..figures.maps import Panel, small_maps
from ..figures.palette import SHARE, about_zero
from ..language import DASH, per_cent
from .blocks import Block, Picture, Table

_MOST_MAPS = 8
_MOST_ROWS = 16
_TASK = "season = $season and lead = $lead"
# The amplification of a blend is no predictor, and the logits of near-normal rain follow from the others.
_MAPPED = """cell_id is not null and kind in ('coefficient', 'selected', 'member')
    and term <> 'amplification' and not suffix(term, ':normal')"""
_WEIGHTS = f"""
    select model, kind, term, avg(weight) as weight, quantile_cont(weight, 0.05) as low,
        quantile_cont(weight, 0.95) as high
    from model_terms
    where {_TASK} and kind in ('member', 'selection') and target_start is not null
    group by all order by model, weight desc, term
"""


def term_blocks(con: Connection, atlas: Atlas, keys: dict) -> list[Block]:
    """`keys` has the lead `model`, the `season` and the `lead`."""
    task = {"season": keys["season"], "lead": keys["lead"]}
    weights = frame(con, _WEIGHTS, task)
    terms = frame(
        con,
        f"select model, kind, term, cell_id, weight as value from model_terms where {_TASK} and {_MAPPED}",
        task,
    )
    # A combination has no coefficients, so those of its heaviest member stand for it.
    members = weights.filter(model=keys["model"], kind="member")["term"]
    fitted = set(terms.filter(pl.col("kind") != "member")["model"])
    shown = [keys["model"], *[name for name in members if name in fitted][:1]]
    blocks = [block for model in shown for block in _coefficients(atlas, model, terms.filter(model=model))]
    for (model, kind), rows in weights.group_by("model", "kind", maintain_order=True):
        if kind == "selection" or model == keys["model"]:
            title = "Selection weights" if kind == "selection" else "Weights of the members"
            caption = "The mean over the hindcasts, with the range that holds 90% of them."
            blocks.append(
                Picture(diagrams.weights(rows.head(_MOST_ROWS), "Weight"), f"{title} of {model}", caption)
            )
    return blocks + _predictor_use(con, task)


def _coefficients(atlas: Atlas, model: str, terms: pl.DataFrame) -> list[Block]:
    if not atlas.mapped:
        terms = terms.filter(pl.col("kind") != "member")
    if terms.is_empty():
        return []
    kind, value = terms["kind"][0], pl.col("value")
    sizes = terms.group_by("term").agg(
        (value != 0).sum().alias("cells"),
        value.abs().mean().alias("size"),
        value.median().alias("weight"),
        value.quantile(0.05).alias("low"),
        value.quantile(0.95).alias("high"),
    )
    sizes = sizes.sort("cells", "size", "term", descending=[True, True, False])
    what = {"member": "Local weights", "selected": "Correlations of the selected predictors"}.get(
        kind, "Coefficients"
    )
    caption = "From the fit on all training years."
    if kind == "coefficient":
        caption += " Each is per unit of its predictor, so sizes compare only where units do."
    if len(sizes) > (most := _MOST_MAPS if len(atlas.places) > 1 else _MOST_ROWS):
        caption += f" The {most} most used of {len(sizes)} terms are shown."
    if len(atlas.places) == 1:
        return [Picture(diagrams.weights(sizes.head(most), what), f"{what} of {model}", caption)]
    names = sizes["term"].head(most).to_list()
    values = terms.filter(pl.col("term").is_in(names))["value"].to_numpy()
    scale = SHARE if kind == "member" else about_zero(what, values)
    panels = [Panel.of(name, atlas, terms.filter(term=name), scale) for name in names]
    return [Picture(small_maps(atlas, panels, tallest=2), f"{what} of {model}", caption)]


def _predictor_use(con: Connection, task: dict) -> list[Block]:
    use = frame(con, f"select source, model, share from predictor_use where {_TASK} and region = 'all'", task)
    if use.is_empty():
        return []
    share = {(source, model): one for source, model, one in use.iter_rows()}
    models = sorted(set(use["model"]))
    rows = [
        [source, *(per_cent(share[source, model]) if (source, model) in share else DASH for model in models)]
        for source in sorted(set(use["source"]))
    ]
    caption = "The share of places in which each model's fit uses the source, at any lag."
    return [Table("Predictors selected", ["Source", *models], rows, caption)]
