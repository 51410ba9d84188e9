-- Grain: issued version, season, lead, target, threshold, and cell or region. Each chance that was issued,
-- with whether what was `observed` passed the value that was issued with it.
select
    chances.* exclude (period),
    observed.provisional,
    if(side = 'below', observed_value < threshold_value, observed_value > threshold_value) as happened
from threshold_forecast_versions as chances
inner join observed
    on (chances.model, chances.issued, chances.version, chances.season, chances.lead, chances.target_start)
        = (observed.model, observed.issued, observed.version, observed.season, observed.lead, observed.target_start)
    and chances.cell_id is not distinct from observed.cell_id
    and chances.region is not distinct from observed.region
where observed_value is not null and threshold_value is not null
order by all
