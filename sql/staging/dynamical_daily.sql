-- Grain: as `dynamical_windows.sql`, from single days. A window that lacks a day has no row.
-- Whole millionths add up to the same total in any order, which floating point does not.
select start, first_day, member, cell_id, sum((mm::double * 1e6)::bigint)::double / 1e6 as value
from dynamical_daily, unnest($first_days) as windows (first_day)
where day >= first_day and day < first_day + $days and isfinite(mm)
group by all
having count(*) = $days
order by start, first_day, member
