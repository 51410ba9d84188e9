-- Grain: cell and imputed period, judged on the months before $before.
-- Where its gauges stop, GPCC fills in the climatology, so that one seasonal cycle repeats year after year,
-- with some real months between (Scheuerer et al. 2024). Dry months repeat by nature and prove nothing.
with wet as (
    select cell_id, month, months, mm
    from rainfall
    where mm >= 2 and month + to_months(months) <= $before
),

compared as (
    select
        this.cell_id,
        this.month,
        this.months,
        abs(this.mm - earlier.mm) <= 0.0501 as repeats,
        -- Minus the log of the chance of such a match in real rain, whose spread is about half its amount.
        -- Whole millimetres match ten times as easily.
        cast(ln(this.mm / if(this.mm = round(this.mm), 2, 0.2)) as decimal(9, 3)) as evidence
    from wet as this
    inner join wet as earlier
        on this.cell_id = earlier.cell_id and this.months = earlier.months
        and earlier.month = cast(this.month - interval 1 year as date)
),

suspects as (
    select cell_id
    from compared
    where repeats
    group by cell_id
    having count(*) >= 6
),

-- A lone match is chance: it counts only where a third of the wet months around it match too.
confirmed as (
    select cell_id, month, months, evidence
    from compared
    semi join suspects using (cell_id)
    window around as (
        partition by cell_id order by month
        range between interval 12 months preceding and interval 12 months following
    )
    qualify
        repeats
        and 3 * count(*) filter (where repeats) over around >= count(*) over around
        and sum(evidence) filter (where repeats) over around >= 12
),

breaks as (
    select
        *,
        coalesce(month > lag(month) over (partition by cell_id order by month) + interval 2 years, true)
            as starts_period
    from confirmed
),

periods as (
    select *, sum(cast(starts_period as integer)) over (partition by cell_id order by month) as period
    from breaks
)

select
    cell_id,
    'imputed' as flag,
    cast(min(month) - interval 1 year as date) as first_month,
    cast(max(month + to_months(months - 1)) as date) as last_month,
    format('{} wet months repeat the year before to within 0.05 mm', count(*)) as detail
from periods
group by cell_id, period
having count(*) >= 6 and sum(evidence) >= 25
