-- Grain: model. Those that lack some of climatology's cases, with the season and lead where they lack most.
select model, arg_min(format('{}, lead {}: {}', season, lead, note), (years, n, season, lead))
from leaderboard
where region = 'all' and not same_cases
group by model
order by model
