-- Grain: start, member and cell. A system's totals for the targets of $months months that begin $lead months
-- after a start in one of the calendar months $start_months. Null where a month is absent.
with totals as (
    select
        start,
        member,
        cell_id,
        coalesce(
            any_value(mm) filter (where months = $months),
            -- Decimals add up exactly, in whatever order the threads deliver them.
            case when count(*) = $months then cast(sum(cast(mm as decimal(18, 6))) as float) end
        ) as mm
    from dynamical
    where
        list_contains($start_months, month(start)) and lead >= $lead and lead < $lead + $months
        and lead + months <= $lead + $months and months in (1, $months)
    group by all
)

select start, member, cell_id, mm
from totals
where mm is not null
