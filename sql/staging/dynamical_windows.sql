-- Grain: start, first day, member and cell. A system's values for the windows of $days days that begin on
-- one of the $first_days of a run.
select start, first_day, member, cell_id, value
from dynamical_windows
where first_day in $first_days and last_day = first_day + $days - 1
