-- Grain: issued version, season, lead and target. The versions that are scored: the first complete one and
-- the first provisional one. A later version has the benefit of revised data.
with targets as (
    select distinct model, issued, version, season, lead, target_start
    from forecast_versions
)

select
    targets.*,
    provisional,
    settings ->> '$.study.target' as target,
    settings ->> '$.study.quantity' as quantity,
    settings ->> '$.study.daily' as daily,
    settings ->> '$.study.weekly' as weekly,
    cast((settings -> '$.lengths') ->> season as integer) as length,
    system ->> '$.data.rainfall.rows' as landing
from targets
inner join issuances using (model, issued, version)
qualify version = min(version) over (partition by model, issued, season, lead, provisional)
order by all
