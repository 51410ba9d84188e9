"""Where a model has shown skill: the one rule behind the mask, the wording and the exports."""

from datetime import date

import polars as pl

from ..warehouse.views import Connection, frame

# Grain: model, season, lead and region. `proven` is the leaderboard's test, where that has been made.
REGION_TRUST = """(
    select model, season, lead, region, own.value as rpss, own.low, own.high, own.years,
        coalesce(own.low > 0, false) and coalesce(shared.beats_climatology, true) as proven
    from skill as own
    left join shared_skill as shared using (model, season, lead, region, metric)
    where metric = 'rpss' and own.value is not null
)"""

# Grain: model, season, lead and cell. Many useless cells score over 0 by luck, so a cell also needs the
# support of its smallest region, or a test of its own. A lone cell is its region.
CELL_TRUST = f"""(
    with sizes as (select region, count(*) as size from cell_regions group by all),
    homes as (
        select cell_id, coalesce(arg_min(region, (size, region)), 'all') as region
        from cells left join cell_regions using (cell_id) left join sizes using (region)
        group by all
    ),
    tests as (
        select model, season, lead, cell_id, significant
        from significance
        where metric = 'spearman' and (select count(*) from cells) > 1
    )
    select model, season, lead, cell_id, scores.value as rpss,
        scores.value > 0 and coalesce(regions.proven or significant, false) as skilful
    from skill_by_cell as scores
    inner join homes using (cell_id)
    left join {REGION_TRUST} as regions using (model, season, lead, region)
    left join tests using (model, season, lead, cell_id)
    where scores.metric = 'rpss' and scores.value is not null
)"""

TABLES = ("skill", "shared_skill", "skill_by_cell", "significance")

RULE = (
    "A place counts as skilful only if its own ranked probability skill score (RPSS) is above 0, and either "
    "its region beat climatology by more than luck explains, or its own rank correlation is significant "
    "at a false-discovery rate of 5%."
)

GRADES = ("none", "tentative", "established")


def cell_confidence(con: Connection, issued: date, model: str | None = None) -> pl.DataFrame:
    """`model`, `season`, `lead`, `cell_id`, `rpss`, `confidence` and `skilful` of each scored cell."""
    sql = f"""select *, if(skilful, 'established', 'none') as confidence from {CELL_TRUST}
        semi join (from forecasts where issued = $issued) using (model, season, lead)
        where model = coalesce($model, model)"""
    return frame(con, sql, {"issued": issued, "model": model})
