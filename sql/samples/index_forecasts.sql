-- Grain: series, period and month of the start. Each system's forecasts of one index.
select
    (md5_number_lower(system) % 1000000007)::bigint as series,
    lead * 100 + months as period,
    datediff('month', date '1970-01-01', start) as month,
    value::float as value
from index_forecasts
order by all
