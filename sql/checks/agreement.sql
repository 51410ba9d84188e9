-- Grain: cell. How often two products put one season in the same tercile, each by its own climatology of
-- the years that both have (Scheuerer et al. 2024, figure 3).
with paired as (
    select cell_id, ours.mm as ours, theirs.mm as theirs
    from season_totals('{table}', [$first], $months) as ours
    inner join season_totals('{table}_compared', [$first], $months) as theirs using (cell_id, target_start)
    where ours.mm is not null and theirs.mm is not null
),

terciles as (
    select
        cell_id,
        quantile_cont(ours, [1 / 3, 2 / 3]) as our_bounds,
        quantile_cont(theirs, [1 / 3, 2 / 3]) as their_bounds
    from paired
    group by cell_id
    having count(*) >= 6 and our_bounds[1] < our_bounds[2] and their_bounds[1] < their_bounds[2]
),

distances as (
    select
        cell_id,
        tercile_of(ours, our_bounds[1], our_bounds[2]) as our_tercile,
        tercile_of(theirs, their_bounds[1], their_bounds[2]) as their_tercile,
        abs(our_tercile - their_tercile) as apart
    from paired
    inner join terciles using (cell_id)
)

select
    cell_id,
    count(*) filter (where apart = 0) / count(*) as same,
    count(*) filter (where apart = 2) / count(*) as opposite,
    count(*) as n,
    round(corr(our_tercile, their_tercile), 12) as correlation
from distances
group by cell_id
order by cell_id
