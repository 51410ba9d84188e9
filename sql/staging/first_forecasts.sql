-- Grain: model, season, lead, target and cell. Each forecast as it was first issued, since a later version
-- has the benefit of revised data, beside the climatology that was issued with it.
with first_issued as (
    select *
    from forecast_versions
    semi join cells using (cell_id)
    qualify version = min(version) over (partition by model, issued, season, lead)
),

reference as (
    select issued, season, lead, cell_id, quantiles_value as climatology_quantiles
    from first_issued
    where model = 'climatology'
)

select first_issued.*, reference.climatology_quantiles
from first_issued
left join reference using (issued, season, lead, cell_id)
order by model, season, lead, target_start, cell_id
