-- Grain: season, lead, target, cell (null for an index) and feature.
select season, lead, target_start, cell_id, feature, value, period
from feature_values

union all

select lagged.season, lagged.lead, lagged.target_start, rainfall.cell_id, lagged.feature, rainfall.mm, lagged.period
from feature_months as lagged
inner join rainfall on lagged.month = rainfall.month and rainfall.months = 1
