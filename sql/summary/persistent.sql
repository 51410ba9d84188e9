-- Grain: season. Those whose outcome persists from year to year, if the fits saw years after the one tested.
select distinct period
from skill
where region = 'all' and block_years > 1 and (select any_value(scheme) from study) like 'leave-%'
order by period
