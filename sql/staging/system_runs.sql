-- Grain: start, member and cell. A system's totals for the targets of $months months that begin $lead months
-- after one of the dates $starts. A target that lacks a month has no row.
with periods as not materialized (
    select start, member, cell_id, months, mm
    from dynamical
    where
        start in $starts and lead >= $lead and lead < $lead + $months
        and lead + months <= $lead + $months and months in (1, $months)
),

totals as (
    select
        start,
        member,
        cell_id,
        coalesce(
            any_value(mm) filter (where months = $months),
            -- Decimals add up exactly, in whatever order the threads deliver them.
            case when count(*) = $months then cast(sum(cast(mm as decimal(18, 6))) as float) end
        ) as mm
    from periods
    group by all
)

-- A single month has nothing to add up.
select start, member, cell_id, mm from periods where $months = 1 and mm is not null
union all
select start, member, cell_id, mm from totals where $months > 1 and mm is not null
