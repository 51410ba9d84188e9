-- Grain: issue month, season, lead and analogue year. What came, over the places that were observed then.
select
    issued,
    season,
    lead,
    year,
    rank,
    distance,
    weighted_avg(observed_value, area) as observed_value,
    weighted_avg(climatology_value, area) as climatology_value,
    weighted_avg((observed_category = 'below')::integer, area) as share_below,
    weighted_avg((observed_category = 'normal')::integer, area) as share_normal,
    weighted_avg((observed_category = 'above')::integer, area) as share_above,
    count(*) as places
from analogues_by_cell
inner join cells using (cell_id)
group by issued, season, lead, year, rank, distance
order by issued, season, lead, rank
