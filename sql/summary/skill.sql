-- Grain: period, lead and model. The whole domain's headline scores, best first, each on its own years.
select
    period,
    board.lead,
    model,
    round(rpss, 3) + 0.0 as rpss,
    format('{:.2f} to {:.2f}', round(rpss_low, 2) + 0.0, round(rpss_high, 2) + 0.0) as interval,
    round(anomaly_correlation, 2) + 0.0 as anomaly_correlation,
    round(msss, 2) + 0.0 as msss,
    round(errors.value, 1) as mae,
    board.years
from leaderboard as board
inner join (select * from skill where metric = 'mae') as errors using (model, period, region)
where region = 'all' and board.lead is not distinct from errors.lead
order by period, board.lead, rank nulls last, model
