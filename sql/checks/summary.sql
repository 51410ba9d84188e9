-- Columns that sum a table up in two rows: each column's least value, then its greatest. The first row has
-- the counts.
unnest([min(columns(*)), max(columns(*))]) as '\0',
unnest([count(*) - count(columns(*)), 0]) as 'nulls_\0',
unnest([count(*) - count(distinct ({key})), 0]) as duplicates,
unnest([count(*), 0]) as rows
