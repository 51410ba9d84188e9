-- Grain: series, period and month of the start. As `dynamical.sql`; a period is a window and a day of the month.
select
    cell_id as series,
    (first_day * 1000 + last_day) * 100 + day(start) as period,
    datediff('month', date '1970-01-01', start) as month,
    avg(value)::float as value
from dynamical_windows
semi join (from (select distinct cell_id from dynamical_windows) order by cell_id % 1000003 * 7919 % 10007, cell_id limit 64) using (cell_id)
group by all
order by all
