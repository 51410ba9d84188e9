-- Grain: model, issue month, season, lead and region. The newest version of each issue.
with newest as (
    select model, issued, max(version) as version, arg_max(provisional, version) as provisional
    from issuances
    group by all
)

select regional_forecast_versions.*, newest.provisional
from regional_forecast_versions
inner join newest using (model, issued, version)
