-- Grain: month. The whole of one index.
select 0 as series, 0 as period, datediff('month', date '1970-01-01', month) as month, value::float as value
from indices
where value is not null
order by all
