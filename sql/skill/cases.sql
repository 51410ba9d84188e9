-- One row per hindcast that may be scored. Values are in the target's own unit.
-- A forecast and its outcome are both present or both null, so that every sum runs over whole pairs.
WITH usable AS (
    SELECT
        *,
        isfinite(forecast_value + observed_value) AS has_amount,
        isfinite(forecast_z + observed_z) AS has_z,
        -- Terciles that exist in some folds only would pick the years by their own rain.
        flag IS NULL AND isfinite(p_below + p_normal + p_above) AND observed_category IS NOT NULL AS has_chances,
        isfinite(crps + climatology_crps) AS has_crps
    FROM hindcasts
    WHERE flag IS DISTINCT FROM 'imputed'
)

SELECT
    model,
    season,
    lead,
    cell_id,
    target_start,
    year,
    flag IS NULL AS regional,
    observed_mm IS NOT NULL AS in_mm,
    CASE WHEN has_amount THEN forecast_value END AS forecast,
    CASE WHEN has_amount THEN observed_value END AS observed,
    CASE WHEN has_amount AND isfinite(climatology_value) THEN climatology_value END AS climatology,
    CASE WHEN has_z THEN forecast_z END AS forecast_z,
    CASE WHEN has_z THEN observed_z END AS observed_z,
    CASE WHEN has_chances THEN p_below END AS p_below,
    CASE WHEN has_chances THEN p_normal END AS p_normal,
    CASE WHEN has_chances THEN p_above END AS p_above,
    -- Where values tie, as counts of days do, climatology's chances are not a third each.
    CASE WHEN has_chances THEN coalesce(climatology_p_below, 1 / 3) END AS climatology_p_below,
    CASE WHEN has_chances THEN coalesce(climatology_p_above, 1 / 3) END AS climatology_p_above,
    CASE WHEN has_chances THEN
        CASE observed_category WHEN 'below' THEN 0 WHEN 'normal' THEN 1 WHEN 'above' THEN 2 END::DOUBLE
    END AS category,
    CASE WHEN has_chances AND members > 1 THEN members::DOUBLE END AS members,
    CASE WHEN has_crps THEN crps END AS crps,
    CASE WHEN has_crps THEN climatology_crps END AS climatology_crps,
    CASE WHEN isfinite(pit) THEN pit END AS pit,
    period
FROM usable
