-- One row per season, lead, pair of models, cell and metric, for the three metrics that programs expect here.
SELECT * EXCLUDE (pooled) FROM cell_tests WHERE NOT pooled AND metric <> 'rmse_z_skill'
