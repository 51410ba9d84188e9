-- Grain: cell and month. Rain is skewed, so an outlier is judged on the cube root, which is near normal,
-- and must also be large in itself. Outliers are reported and kept: floods are real.
with usual as (
    select
        cell_id,
        months,
        month(month) as calendar_month,
        quantile_cont(cbrt(mm), [0.5, 0.9]) as roots
    from rainfall
    group by all
    having count(mm) >= 10
)

select
    rainfall.cell_id,
    'outlier' as flag,
    month as first_month,
    cast(month + to_months(rainfall.months - 1) as date) as last_month,
    format('{:.0f} mm, where nine years in ten have under {:.0f} mm', mm, roots[2] ** 3) as detail
from rainfall
inner join usual
    on rainfall.cell_id = usual.cell_id and rainfall.months = usual.months and month(month) = calendar_month
where cbrt(mm) > roots[1] + 4 * (roots[2] - roots[1]) and mm > 200 + 2 * roots[2] ** 3
