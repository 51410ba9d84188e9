-- Macro. Grain: cell and target. Totals over `length` months from each calendar month in `firsts`, from a
-- table shaped like `rainfall` or `observed_values`. A total with a missing month is null.
create or replace macro season_totals(source, firsts, length) as table
with placed as (
    select
        rain.cell_id,
        rain.months,
        columns('^(mm|value)$') as mm,
        cast(rain.month - to_months(cast((month(rain.month) - first + 12) % 12 as integer)) as date)
            as target_start
    from query_table(source) as rain, unnest(firsts) as calendar (first)
    where
        rain.months in (1, length)
        and (month(rain.month) - first + 12) % 12 + rain.months <= length
)

select
    cell_id,
    target_start,
    coalesce(
        any_value(mm) filter (where months = length),
        -- Decimals add up exactly, in whatever order the threads deliver them.
        case when count(mm) = length then cast(sum(cast(mm as decimal(18, 9))) as double) end
    ) as mm
from placed
group by all
