-- The models of one season and lead, best first, in words for the Dagster UI. A row per model.
select
    case when value is not null then (rank() over (order by value desc))::varchar else '' end as place,
    '`' || model || '`' || case when shared then '' else ' (on its own cases)' end as name,
    coalesce(format('{:.3f}', value), '') as rpss,
    coalesce(format('{:.2f} to {:.2f}', low, high), '') as interval,
    case when beats_climatology then 'yes' else 'no' end as beats
from shared_skill
where region = 'all' and metric = 'rpss'
order by value desc, model
