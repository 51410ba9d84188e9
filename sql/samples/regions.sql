-- Grain: region and cell. Up to 64 cells of each region, chosen by their ids alone, so that a later landing
-- gives the same ones.
select region, cell_id
from {table}
qualify row_number() over (partition by region order by cell_id % 1000003 * 7919 % 10007, cell_id) <= 64
order by all
