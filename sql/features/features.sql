-- Grain: season, lead, target, cell (null for an index) and feature.
select season, lead, target_start, cell_id, feature, value, period
from feature_values

union all

select lagged.season, lagged.lead, lagged.target_start, observations.cell_id, lagged.feature, observations.value, lagged.period
from feature_months as lagged
inner join observations on lagged.month = observations.month and observations.months = 1
