-- Grain: issued version and cell. The study's present cell for each place that a forecast was issued for:
-- the same id, or else the only new station at the same spot, as after a change of name. Null if there is
-- none, or if the grid's resolution has changed, since the cell is then another area.
with steps as (
    select model, issued, version, round(abs(lead(degrees) over along - degrees), 4) as step
    from issued_grid_axes
    window along as (partition by model, issued, version, axis order by position)
    qualify position = 0
),

regridded as (
    select model, issued, version
    from steps
    where step not in (
        select round(abs(later.degrees - first.degrees), 4)
        from grid_axes as first
        inner join grid_axes as later on first.axis = later.axis and (first.position, later.position) = (0, 1)
    )
),

renamed as (
    select lat, lon, any_value(cell_id) as cell_id
    from cells
    where name is not null
    group by lat, lon
    having count(*) = 1
),

matched as (
    select
        past.*,
        cells.cell_id as same_id,
        renamed.cell_id as renamed_id,
        count(*) over (partition by model, issued, version, past.lat, past.lon) as on_the_spot
    from issued_cells as past
    left join cells on past.cell_id = cells.cell_id
    left join renamed on past.lat = renamed.lat and past.lon = renamed.lon and past.name is not null
)

select
    model, issued, version, cell_id, name,
    case
        when (model, issued, version) in (select (model, issued, version) from regridded) then null
        else coalesce(same_id, case when on_the_spot = 1 then renamed_id end)
    end as present_id
from matched
