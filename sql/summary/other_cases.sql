-- Grain: model. Those that lack some of climatology's cases, with the season and lead where they lack most.
select model, arg_min(concat(period, ', lead ' || lead, ': ', note), (years, n, period, lead))
from leaderboard
where region = 'all' and not same_cases
group by model
order by model
