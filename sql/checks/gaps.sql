-- Grain: cell and gap: periods missing between a cell's first and last value. Only the $calendar_months,
-- those that the source has at all, can be missing, so a seasonal file has no gaps.
with known as (
    select distinct cell_id, month from rainfall where mm is not null
),

expected as (
    select
        month,
        row_number() over in_order as position,
        lag(month) over in_order as month_before,
        lead(month) over in_order as month_after
    from (
        select cast(unnest(generate_series(min(month), max(month), interval 1 month)) as date) as month
        from known
    ) as span
    where list_contains($calendar_months, month(month))
    window in_order as (order by month)
),

jumps as (
    select
        cell_id,
        month_after as first_month,
        lead(month_before) over series as last_month,
        lead(position) over series - position - 1 as missing
    from known
    inner join expected using (month)
    window series as (partition by cell_id order by position)
)

select cell_id, 'gap' as flag, first_month, last_month, format('{}: {} missing', $source, missing) as detail
from jumps
where missing > 0
