-- Grain: series, period and month of the start. A forecast field at 64 points, chosen by their places alone.
with placed as (
    select round((lat + 90) * 1000)::bigint * 1000000 + round((lon + 360) * 1000)::bigint as series, *
    from forecast_fields
)

select series, lead * 100 + months as period, datediff('month', date '1970-01-01', start) as month, value::float as value
from placed
semi join (from (select distinct series from placed) order by series % 1000003 * 7919 % 10007, series limit 64) using (series)
order by all
