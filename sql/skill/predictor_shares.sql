-- One row per model, season, lead, region and source: its share of all the predictors that the fit on all
-- training years chose in the region's cells, each lag counted (Torres et al. 2024, table 2).
SELECT
    model,
    season,
    lead,
    region,
    source,
    count(*) AS chosen,
    chosen / sum(chosen) OVER (PARTITION BY model, period, lead, region) AS share,
    period
FROM model_terms
INNER JOIN (SELECT cell_id, region FROM cell_regions UNION SELECT cell_id, 'all' FROM cells) USING (cell_id)
WHERE kind IN ('coefficient', 'selected') AND weight <> 0 AND source IS NOT NULL AND target_start IS NULL
GROUP BY model, period, season, lead, region, source
