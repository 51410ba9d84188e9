-- Grain: model, season, lead, target and present cell. Each forecast as it was first issued, since a later
-- version has the benefit of revised data, beside the climatology that was issued with it. Only forecasts
-- of the study's present $target, for seasons that had begun by the month $until.
with of_target as (
    select model, issued, version
    from issuances
    where (settings ->> '$.study.target') = $target
),

first_issued as (
    select forecast_versions.* replace (present_id as cell_id)
    from forecast_versions
    semi join of_target using (model, issued, version)
    inner join present_places using (model, issued, version, cell_id)
    where target_start <= $until
    qualify version = min(version) over (partition by model, issued, season, lead) and present_id is not null
),

reference as (
    select issued, season, lead, cell_id, target_start, quantiles_value as climatology_quantiles
    from first_issued
    where model = 'climatology'
)

select first_issued.*, reference.climatology_quantiles
from first_issued
left join reference using (issued, season, lead, cell_id, target_start)
order by model, season, lead, target_start, cell_id
