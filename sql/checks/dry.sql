-- Grain: cell and target of one season. `fold_targets` lists the targets in each fold's climatology.
-- A cell is `dry` where every fold finds it so, and `borderline_dry` where only some do.
-- `models/folds/climate.py` applies the same rule inside a fold.
with totals as (
    select totals.*
    from season_totals('rainfall', $calendar_months, $months) as totals
    anti join quality_flags as imputed
        on not $keep_imputed and imputed.flag = 'imputed' and totals.cell_id = imputed.cell_id
        and totals.target_start <= imputed.last_month
        and totals.target_start + to_months($months) > imputed.first_month
    where totals.mm is not null
),

climates as (
    select
        fold,
        cell_id,
        month(target_start) as calendar_month,
        min(target_start) as first_target,
        max(target_start) as last_target,
        round(avg(mm), 6) as mean,
        quantile_cont(mm, [1 / 3, 2 / 3]) as terciles
    from fold_targets
    inner join totals using (target_start)
    group by all
    having count(*) >= any_value(fewest)
),

judged as (
    select
        *,
        least(terciles[1], terciles[2] - terciles[1]) < $dry_mm - 1e-6 as indistinct,
        row_number() over (partition by fold, calendar_month order by mean, cell_id)
            <= $drop_driest * count(*) over (partition by fold, calendar_month) + 1e-9 as driest
    from climates
)

select
    cell_id,
    if(bool_and(indistinct or driest), 'dry', 'borderline_dry') as flag,
    min(first_target) as first_month,
    cast(max(last_target) + to_months($months - 1) as date) as last_month,
    format(
        '{} in {} of {} folds; mean {:.1f} mm',
        if(bool_or(indistinct), 'no distinct terciles', 'among the driest cells'),
        count(*) filter (where indistinct or driest),
        count(*),
        median(mean)
    ) as detail
from judged
group by cell_id, calendar_month
having bool_or(indistinct or driest)
order by cell_id, first_month
