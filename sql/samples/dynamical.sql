-- Grain: series, period and month of the start. A system's ensemble mean in 64 cells, chosen by their ids.
select
    cell_id as series,
    lead * 100 + months as period,
    datediff('month', date '1970-01-01', start) as month,
    avg(mm)::float as value
from dynamical
semi join (from (select distinct cell_id from dynamical) order by cell_id % 1000003 * 7919 % 10007, cell_id limit 64) using (cell_id)
group by all
order by all
