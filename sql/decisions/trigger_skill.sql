-- Grain: model, season, lead, threshold, region and trigger. Each hindcast of the region's own mean counts once.
with regional as (
    select * exclude (trigger), trigger as agreed_trigger
    from threshold_hindcasts
    where region is not null and probability is not null and happened is not null
),

decisions as (
    -- Quantiles are stored in single precision, so a chance of 20% may read as 0.199999.
    select *, probability >= trigger - 1e-5 as acted
    from (
        select *, unnest(list_distinct([step / 20 for step in range(1, 20)] || [agreed_trigger])) as trigger
        from regional
    )
)

select
    model,
    season,
    lead,
    threshold,
    region,
    trigger,
    count(*) filter (where acted and happened) as hits,
    count(*) filter (where not acted and happened) as misses,
    count(*) filter (where acted and not happened) as false_alarms,
    count(*) filter (where not acted and not happened) as correct_negatives,
    coalesce(list(year order by year) filter (where acted and happened), []) as hit_years,
    coalesce(list(year order by year) filter (where not acted and happened), []) as missed_years,
    coalesce(list(year order by year) filter (where acted and not happened), []) as false_alarm_years,
    period,
    coalesce(trigger = agreed_trigger, false) as agreed
from decisions
group by all
order by model, period, lead, threshold, region, trigger
