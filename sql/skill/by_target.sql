-- One row per region and target: how that one forecast did over the region.
WITH spreads AS (
    SELECT
        *,
        departure_ff - departure_f * departure_f / w_reference AS forecast_spread,
        departure_oo - departure_o * departure_o / w_reference AS observed_spread
    FROM sums
)

SELECT
    region,
    target_start,
    year,
    forecast / w_amount AS forecast_value,
    observed / w_amount AS observed_value,
    climatology / w_reference AS climatology_value,
    CASE WHEN n_mm > 0 THEN forecast_value END AS forecast_mm,
    CASE WHEN n_mm > 0 THEN observed_value END AS observed_mm,
    CASE WHEN n_mm > 0 THEN climatology_value END AS climatology_mm,
    CASE
        WHEN n_reference >= 3
            AND forecast_spread > 1e-9 * departure_ff + 1e-18 * w_reference
            AND observed_spread > 1e-9 * departure_oo + 1e-18 * w_reference
        THEN (departure_fo - departure_f * departure_o / w_reference) / sqrt(forecast_spread * observed_spread)
    END AS pattern_correlation,
    expected_tercile / w_tercile AS expected_tercile,
    (above - below) / w_tercile AS observed_tercile,
    1 - (brier_below + brier_above) / (climatology_brier_below + climatology_brier_above) AS rpss,
    greatest(n_amount, n_tercile)::BIGINT AS n
FROM spreads
WHERE n > 0
ORDER BY region, target_start
