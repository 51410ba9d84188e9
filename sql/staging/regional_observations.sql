-- Grain: issued version, season, lead, target and region. What was observed over each region, by the outline
-- that the forecast was issued with. As in the hindcasts, half of the area must have a value, and the rest is
-- taken to be as far from its normal: in proportion if $is_amount, and by a difference otherwise.
with members as (
    select model, issued, version, cell_id, region, coalesce(share, 1) as share from issued_cell_regions
    union all
    select model, issued, version, cell_id, 'all', 1 from issued_cells
),

sums as (
    select
        model, issued, version, season, lead, target_start, region,
        sum(area * share) filter (observed_value is not null) / sum(area * share) as known_share,
        weighted_avg(observed_value, area * share) as known_mean,
        weighted_avg(if(observed_value is null, null, climatology_value), area * share) as known_normal,
        weighted_avg(climatology_value, area * share) as normal
    from observed_cells
    inner join members using (model, issued, version, cell_id)
    inner join issued_cells using (model, issued, version, cell_id)
    where climatology_value is not null
    group by all
)

select
    model, issued, version, season, lead, target_start, region,
    case
        when not $is_amount then known_mean + normal - known_normal
        when known_normal > 0 then known_mean * normal / known_normal
        else known_mean
    end as observed_value
from sums
where known_share >= 0.5
