-- Grain: start, member and cell. A system's totals for the targets of $months months that begin $lead months
-- after one of the dates $starts. A target that lacks a month has no row. A sum is divided by $parts, for a mean.
with periods as not materialized (
    select start, member, cell_id, months, value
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
            any_value(value) filter (where months = $months),
            -- Decimals add up exactly, in whatever order the threads deliver them.
            case when count(*) = $months then cast(sum(cast(value as decimal(18, 6))) as float) / $parts end
        ) as value
    from periods
    group by all
)

-- A single month has nothing to add up.
select start, member, cell_id, value from periods where $months = 1 and value is not null
union all
select start, member, cell_id, value from totals where $months > 1 and value is not null
