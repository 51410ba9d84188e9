-- Grain: model, issue, target, threshold and region. Whether the trigger that was agreed at the issue fires.
-- Its record is shown only if the hindcasts are of the same system and of the same event.
with issued as (
    select *, probability >= trigger - 1e-5 as fires, concat(period, ' ', lead) as task
    from threshold_forecasts
    where region is not null and trigger is not null
),

events as (
    select distinct model, concat(period, ' ', lead) as task, threshold, definition
    from threshold_hindcasts
    where region is not null
),

others as (
    select model, issued, concat(period, ' ', lead) as task from unverified_issues
    union
    select model, issued, concat(period, ' ', lead) from kept_skill
),

records as (
    select model, issued, task, threshold, region, hits, misses, false_alarms, correct_negatives
    from (select distinct model, issued, task, threshold, region, definition, trigger from issued where not provisional)
    semi join events using (model, task, threshold, definition)
    anti join others using (model, issued, task)
    inner join (select *, concat(period, ' ', lead) as task from trigger_skill)
        using (model, task, threshold, region, trigger)
)

select
    model,
    issued,
    season,
    lead,
    threshold,
    region,
    case when fires then 'fires' when not fires then 'does not fire' else 'no forecast' end as decision,
    probability,
    trigger,
    case
        when hits is null then 'no record for this forecast'
        else format(
            'caught {} of {} events, with {} false alarms, in {} hindcasts',
            hits, hits + misses, false_alarms, hits + misses + false_alarms + correct_negatives
        )
    end as record,
    fires,
    hits,
    misses,
    false_alarms,
    correct_negatives,
    target_start,
    period,
    version,
    provisional
from issued
left join records using (model, issued, task, threshold, region)
order by model, issued, target_start, threshold, region
