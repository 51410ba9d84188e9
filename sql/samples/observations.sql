-- Grain: series, period and month. The values of 64 cells, chosen by their ids alone, so that a later
-- landing gives the same ones.
select cell_id as series, months as period, datediff('month', date '1970-01-01', month) as month, {value}::float as value
from {table}
semi join (from cells order by cell_id % 1000003 * 7919 % 10007, cell_id limit 64) using (cell_id)
where {table}.{value} is not null
order by all
