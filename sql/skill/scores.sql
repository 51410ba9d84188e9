-- One row per row of `sums`, and a column per metric. A row of `sums` is a cell, a region, or a region
-- with its years resampled, so the three share every formula. What is not finite is stored as null.
-- `verification/scores/terms.py` says what each case adds to the sums.
-- Skill scores are rounded, so that the reference scores exactly 0 and no interval clears it by 1e-16.
WITH moments AS (
    SELECT
        *,
        -- The centred values sum to zero in the whole sample, but not in a resample.
        (centred_ff - centred_f * centred_f / w_series) / w_series AS forecast_variance,
        CASE WHEN centred_oo - centred_o * centred_o / w_series > 1e-9 * centred_oo
            THEN (centred_oo - centred_o * centred_o / w_series) / w_series
        END AS observed_variance,
        (centred_fo - centred_f * centred_o / w_series) / w_series AS covariance,
        (scaled_ff - scaled_f * scaled_f / w_series) * (scaled_oo - scaled_o * scaled_o / w_series) AS scaled_spread,
        (rank_ff - rank_f * rank_f / w_series) * (rank_oo - rank_o * rank_o / w_series) AS rank_spread
    FROM sums
)

SELECT
    error / w_amount AS bias,
    absolute_error / w_amount AS mae,
    sqrt(squared_error / w_amount) AS rmse,
    systematic_error / w_series AS mae_systematic,
    (series_absolute_error - systematic_error) / w_series AS mae_unsystematic,
    error_z / w_standardised AS bias_z,
    absolute_error_z / w_standardised AS mae_z,
    sqrt(squared_error_z / w_standardised) AS rmse_z,

    CASE WHEN anomaly_ff > 0
        THEN greatest(-1, least(1, anomaly_fo / sqrt((anomaly_ff + anomaly_added) * anomaly_oo)))
    END AS anomaly_correlation,
    CASE WHEN scaled_spread > 1e-9 * scaled_ff * scaled_oo
        THEN (scaled_fo - scaled_f * scaled_o / w_series) / sqrt(scaled_spread)
    END AS pearson,
    CASE WHEN rank_spread > 1e-9 * rank_ff * rank_oo
        THEN (rank_fo - rank_f * rank_o / w_series) / sqrt(rank_spread)
    END AS spearman,
    sqrt(abs(forecast_variance) / observed_variance) AS sd_ratio,

    -- Murphy 1988: msss = (phase - amplitude - bias + reference) / (1 + reference).
    CASE WHEN departure_oo > 1e-18 * w_reference THEN round(1 - paired_squared_error / departure_oo, 12) + 0 END AS msss,
    2 * covariance / observed_variance AS msss_phase,
    abs(forecast_variance) / observed_variance AS msss_amplitude,
    greatest(series_squared_error / w_series - forecast_variance - observed_variance + 2 * covariance, 0)
        / observed_variance AS msss_bias,
    departure_oo / w_reference / observed_variance - 1 AS msss_reference,

    -- With three categories, the two cumulative errors of the RPS are those of the outer terciles.
    (brier_below + brier_above) / w_tercile AS rps,
    round(1 - (brier_below + brier_above) / (climatology_brier_below + climatology_brier_above), 12) + 0 AS rpss,
    round(1 - fair_rps / counted_climatology_rps, 12) + 0 AS rpss_fair,
    (brier_below + brier_normal + brier_above) / w_tercile AS mbs,
    round(
        1 - (brier_below + brier_normal + brier_above)
        / (climatology_brier_below + climatology_brier_normal + climatology_brier_above),
        12
    ) + 0 AS mbss,
    brier_below / w_tercile AS brier_below,
    brier_normal / w_tercile AS brier_normal,
    brier_above / w_tercile AS brier_above,
    round(1 - brier_below / climatology_brier_below, 12) + 0 AS bss_below,
    round(1 - brier_normal / climatology_brier_normal, 12) + 0 AS bss_normal,
    round(1 - brier_above / climatology_brier_above, 12) + 0 AS bss_above,
    ignorance / w_tercile AS ignorance,

    crps / w_distribution AS crps,
    CASE WHEN climatology_crps > 1e-9 * w_distribution THEN round(1 - crps / climatology_crps, 12) + 0 END AS crpss
FROM moments
