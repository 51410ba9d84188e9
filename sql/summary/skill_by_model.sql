-- Grain: model. The whole domain's headline scores, averaged over seasons and leads.
select
    model,
    count(*) as partitions,
    round(avg(rpss), 3) + 0.0 as mean_rpss,
    count(*) filter (where board.beats_climatology) as beat_climatology,
    round(avg(more.beyond), 3) + 0.0 as mean_rpss_baseline,
    round(avg(anomaly_correlation), 2) + 0.0 as mean_anomaly_correlation,
    round(avg(more.mae), if(avg(more.mae) < 2, 2, 1)) as mean_mae
from leaderboard as board
inner join (
    select
        model, period, lead, region,
        any_value(value) filter (where metric = 'mae') as mae,
        any_value(value) filter (where metric = 'rpss_baseline') as beyond
    from skill
    group by all
) as more using (model, period, region)
where region = 'all' and board.lead is not distinct from more.lead
group by all
order by mean_rpss desc nulls last, model
