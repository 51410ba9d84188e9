-- Grain: model, season, lead, region and source. In how many cells the fit on all training years uses the
-- source, at any lag (Torres et al. 2024, table 2).
with regions as (
    select cell_id, region from cell_regions
    union
    select cell_id, 'all' from cells
),

sizes as (
    select region, count(*) as size
    from regions
    group by all
),

used as (
    select distinct model, period, season, lead, cell_id, source
    from model_terms
    where kind in ('coefficient', 'selected') and weight <> 0 and source is not null
)

select model, season, lead, region, source, count(*) as cells, count(*) / any_value(size) as share, period
from used
inner join regions using (cell_id)
inner join sizes using (region)
group by model, period, season, lead, region, source
