-- Grain: issue month, season, lead, analogue year and cell. The five past years whose climate indices were
-- most like those of the issue, and what came in them. Nothing from the month of issue on is read.
with issues as (
    select
        issued,
        coalesce(settings ->> '$.study.target', 'total') as target,
        coalesce((settings ->> '$.study.validation.detrend')::boolean, false) as detrended,
        settings ->> '$.study.quantity' as quantity
    from issuances
    where model = 'climatology'
    qualify version = max(version) over (partition by issued)
),

-- Each place's normal. An issue of another target than the study's present one has no analogues.
normals as (
    select
        issued, season, lead, target_start, year, cell_id, issues.target, detrended,
        climatology_value, lower_tercile_value, upper_tercile_value, p_below is not null as has_terciles,
        -- A season's name has a capital for each month, and that of one month has small letters.
        if(issues.target = 'months' or season <> upper(season), 1, length(season))::integer as length
    from forecasts
    inner join issues using (issued)
    semi join study on study.target = issues.target and study.quantity is not distinct from issues.quantity
    where model = 'climatology' and season is not null and climatology_value is not null
),

years as (
    select range::integer as years_ago from range(150)
),

-- Each index's mean over the three newest months that the issue knew, and over the same months of past years.
states as (
    select issued, name, years_ago, avg(value) as value
    from issues
    cross join years
    cross join (select name, coalesce(delay, 0) as delay from sources where kind = 'index')
    cross join range(1, 4) as months (back)
    inner join (select name as index_name, month, value from indices)
        on index_name = name and month = (issued - to_months((12 * years_ago + delay + back)::integer))::date
    group by all
    having count(*) = 3
),

-- An index counts if it is known now, and for 20 years before.
departures as (
    select
        issued, name, years_ago,
        (value - arg_min(value, years_ago) over own) / nullif(stddev_samp(value) over own, 0) as departure
    from states
    window own as (partition by issued, name)
    qualify min(years_ago) over own = 0 and count(*) over own > 20
),

distances as (
    select issued, years_ago, sqrt(avg(departure ** 2)) as distance
    from departures
    group by issued, years_ago
    qualify count(departure) = max(count(departure)) over (partition by issued)
),

candidates as (
    select *, (target_start - to_years(years_ago))::date as start
    from normals
    inner join distances using (issued)
    where target_start - to_years(years_ago) + to_months(length) <= issued and distance is not null
),

-- Rain is added up over the season, and the other quantities are averaged. One missing month spoils a season.
from_months as (
    select
        issued, season, lead, years_ago, cell_id,
        coalesce(
            any_value(value) filter (where months = length),
            if(count(value) = length, if(exists (from rainfall), sum(value), avg(value)), null)
        ) as value
    from (
        select *, (start + to_months(unnest(range(length))::integer))::date as month
        from candidates
        where target in ('total', 'months')
    )
    inner join (select cell_id, month, months, value from observations) using (cell_id, month)
    where months = 1 or (months = length and month = start)
    group by issued, season, lead, years_ago, cell_id, length
),

-- A target that comes of daily rain is stored only with the hindcasts.
from_days as (
    select issued, season, lead, years_ago, cell_id, value
    from candidates
    inner join (
        select season, lead, cell_id, target_start as start, observed_value as value
        from hindcasts
        where model = 'climatology'
    ) using (season, lead, cell_id, start)
    where target not in ('total', 'months')
),

-- Where normal follows the trend, an earlier year's normal lies further back along that trend.
outcomes as (
    select
        *,
        if(detrended, years_ago * regr_slope(value, years_ago) over own, 0) as shift,
        count(*) over (partition by issued, season, lead, years_ago) as places
    from (from from_months union all from from_days)
    inner join candidates using (issued, season, lead, years_ago, cell_id)
    where value is not null
    window own as (partition by issued, season, lead, cell_id)
),

well_observed as (
    from outcomes
    qualify places >= max(places) over (partition by issued, season, lead) / 4
)

select
    issued,
    season,
    lead,
    year - years_ago as year,
    dense_rank() over (partition by issued, season, lead order by distance, years_ago)::integer as rank,
    distance,
    cell_id,
    value as observed_value,
    climatology_value + shift as climatology_value,
    case
        when not has_terciles then null
        when value < lower_tercile_value + shift then 'below'
        when value > upper_tercile_value + shift then 'above'
        else 'normal'
    end as observed_category
from well_observed
qualify rank <= 5
