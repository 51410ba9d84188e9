-- Grain: issued version, season, lead, target and cell or region. The rows of
-- `issued_rows` that are `due`, each beside the climatology that was issued with it.
with own as (
    select issued_rows.* exclude (period), due.provisional
    from issued_rows
    inner join due using (model, issued, version, season, lead, target_start)
),

reference as (
    select issued, season, lead, target_start, {place}, climatology_value, quantiles_value
    from issued_rows
    where model = 'climatology'
    qualify version = min(version) over (partition by issued, season, lead, target_start, {place}, climatology_value)
)

select own.*, reference.quantiles_value as climatology_quantiles
from own
left join reference using (issued, season, lead, target_start, {place}, climatology_value)
order by model, season, lead, target_start, version, {place}
