-- Grain: model. The whole domain's headline scores, averaged over seasons and leads.
select
    model,
    count(*) as partitions,
    round(avg(rpss), 3) + 0.0 as mean_rpss,
    count(*) filter (where board.beats_climatology) as beat_climatology,
    round(avg(anomaly_correlation), 2) + 0.0 as mean_anomaly_correlation,
    round(avg(errors.value), 1) as mean_mae
from leaderboard as board
inner join (select * from skill where metric = 'mae') as errors using (model, period, region)
where region = 'all' and board.lead is not distinct from errors.lead
group by all
order by mean_rpss desc nulls last, model
