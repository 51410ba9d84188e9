-- One row per lead, pair of models, cell and metric, over all seasons.
SELECT * EXCLUDE (pooled, season, period) FROM cell_tests WHERE pooled
