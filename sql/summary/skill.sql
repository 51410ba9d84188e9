-- Grain: period, lead and model. The whole domain's headline scores, best first, each on its own years.
select
    period,
    board.lead,
    model,
    round(rpss, 3) + 0.0 as rpss,
    format('{:.2f} to {:.2f}', round(rpss_low, 2) + 0.0, round(rpss_high, 2) + 0.0) as interval,
    round(more.beyond, 3) + 0.0 as rpss_baseline,
    round(anomaly_correlation, 2) + 0.0 as anomaly_correlation,
    round(msss, 2) + 0.0 as msss,
    round(more.mae, if(more.mae < 2, 2, 1)) as mae,
    board.years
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
order by period, board.lead, rank nulls last, model
