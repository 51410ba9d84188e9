-- Grain: cell and period. What the study observed, whatever its quantity.
select cell_id, month, months, mm as value, year from rainfall
union all
select cell_id, month, months, value, year from observed_values
