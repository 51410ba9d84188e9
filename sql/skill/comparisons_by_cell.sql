-- One row per season, lead, pair of models, cell and metric.
SELECT * EXCLUDE (pooled) FROM cell_tests WHERE NOT pooled
