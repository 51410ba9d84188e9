-- Macro. 0, 1 or 2 for below, normal or above. A value on a bound is normal, as in `models/folds/terciles.py`.
create or replace macro tercile_of(value, lower_tercile, upper_tercile) as
cast(value >= lower_tercile as integer) + cast(value > upper_tercile as integer);
