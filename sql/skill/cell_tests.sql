-- One row per pair of models, lead, cell and metric, for each season and for all seasons pooled: the
-- Diebold-Mariano test, as in `verification/significance/tests.py`, and false-discovery control over the map.
-- A step is a year of one period, or a single forecast where seasons are pooled. Windows are not pooled.
WITH losses AS NOT MATERIALIZED (
    SELECT
        model,
        period,
        season,
        lead,
        task,
        cell_id,
        target_start,
        year,
        persistence,
        metric,
        CASE
            WHEN metric = 'rps_skill' THEN (p_below - (category = 0)::DOUBLE) ** 2 + (p_above - (category = 2)::DOUBLE) ** 2
            WHEN metric = 'rmse_z_skill' THEN (forecast_z - observed_z) ** 2
            WHEN climatology IS NULL THEN NULL
            WHEN metric = 'mae_skill' THEN abs(forecast - observed)
            ELSE (forecast - observed) ** 2
        END AS loss
    FROM (SELECT *, concat(period, ' ', lead) AS task FROM scored_cases)
    LEFT JOIN (
        SELECT model, concat(period, ' ', lead) AS task, cell_id, persistence FROM significance WHERE metric = 'rpss'
    ) USING (model, task, cell_id)
    CROSS JOIN (VALUES ('mae_skill'), ('rmse_skill'), ('rmse_z_skill'), ('rps_skill')) AS metrics (metric)
),

steps AS (
    SELECT
        pooled,
        own.model,
        other.model AS reference,
        CASE WHEN NOT pooled THEN own.season END AS tested_season,
        CASE WHEN NOT pooled THEN own.period END AS tested_period,
        own.lead,
        metric,
        cell_id,
        CASE WHEN pooled THEN 12 * year(target_start) + month(target_start) ELSE 12 * own.year END AS month,
        -- The months from an issue to the end of its step. A season is named by its initials, or as in Feb.
        max(coalesce(own.lead, 0) + CASE
            WHEN own.season IS NULL OR own.season <> upper(own.season) OR pooled AND (SELECT any_value(target) FROM study) = 'months' THEN 1
            ELSE length(own.season)
        END) AS reach,
        max(greatest(own.persistence, other.persistence, 0)) AS persistence,
        count(own.loss + other.loss) AS cases,
        sum(own.loss + 0 * other.loss) AS own_loss,
        sum(other.loss + 0 * own.loss) AS other_loss,
        (other_loss - own_loss) * (abs(other_loss - own_loss) > 1e-9 * other_loss)::INTEGER AS gain
    FROM losses AS own
    INNER JOIN losses AS other USING (task, cell_id, target_start, metric)
    CROSS JOIN (VALUES (false), (true)) AS scopes (pooled)
    WHERE own.model <> other.model AND NOT (pooled AND own.season IS NULL)
    GROUP BY pooled, own.model, other.model, tested_season, tested_period, own.lead, metric, cell_id, month
),

series AS (
    SELECT
        pooled,
        model,
        tested_season AS season,
        tested_period AS period,
        lead,
        reference,
        cell_id,
        metric,
        sum(cases)::BIGINT AS n,
        CASE WHEN sum(other_loss) > 1e-18 THEN sum(own_loss) / sum(other_loss) END AS share,
        CASE WHEN count(gain) >= 3 THEN count(gain) END AS size,
        avg(gain) AS mean,
        var_pop(gain) * size AS plain,
        (1 + avg(persistence) ** 2) / (1 - avg(persistence) ** 2) AS repeats,
        -- The steps that overlap, from how many steps a month has on average.
        ceil(max(reach) * count(*) / (12 * ((max(month) - min(month)) // 12 + 1)) - 1e-9)::BIGINT AS horizon,
        list({'month': month, 'gain': gain}) FILTER (WHERE pooled OR reach > 12) AS gains
    FROM steps
    GROUP BY pooled, model, tested_season, tested_period, lead, reference, cell_id, metric
),

centred AS (
    SELECT * EXCLUDE (gains), [coalesce(step.gain - mean, 0) FOR step IN list_sort(gains)] AS departures
    FROM series
),

variances AS (
    SELECT
        * EXCLUDE (departures),
        plain + 2 * coalesce(list_sum([
            list_dot_product(departures[1 + lag:], departures[:len(departures) - lag])
            FOR lag IN range(1, least(horizon, len(departures)))
        ]), 0) AS lagged,
        lagged > 0 AND size > horizon AS usable,
        CASE WHEN usable THEN horizon ELSE 1 END AS h,
        CASE WHEN usable THEN lagged ELSE plain END / size ** 2 AS variance
    FROM centred
),

statistics AS (
    SELECT
        *,
        CASE WHEN variance > 1e-20 * mean ** 2 THEN mean / sqrt(variance) END AS uncorrected,
        -- The many lags of a pooled series often cancel by chance, so they may only raise its variance.
        CASE WHEN pooled AND usable THEN least(lagged / plain, 1) ELSE 1 END AS kept,
        uncorrected * sqrt(kept * (size + 1 - 2 * h + h * (h - 1) / size) / size / repeats) AS statistic,
        greatest(round(size / repeats) - 1, 1)::BIGINT AS freedom,
        atan(abs(statistic) / sqrt(freedom)) AS angle,
        CASE WHEN uncorrected IS NOT NULL THEN least(uncorrected ** 2 / 2, 36) END AS half_square
    FROM variances
),

-- DuckDB has no distribution functions. Student's is a finite series for whole degrees of freedom, and the
-- normal one a series that converges fast.
tails AS (
    SELECT
        *,
        (1 - 2 * (freedom % 2) * angle / pi() - sin(angle) * coalesce(list_sum([
            exp(lgamma((k + 1) / 2) - lgamma(k / 2 + 1)) * cos(angle) ** k FOR k IN range(freedom % 2, freedom - 1, 2)
        ]), 0) / sqrt(pi())) AS student_tails,
        1 - list_sum([
            exp(-half_square - lgamma(k + 1.5)) * half_square ** (k + 0.5) FOR k IN range(20 + (3 * half_square)::BIGINT)
        ]) AS normal_tails,
        (student_tails + abs(student_tails)) / 2 AS p_value,
        CASE WHEN statistic > 0 THEN p_value / 2 ELSE 1 - p_value / 2 END AS one_sided
    FROM statistics
),

-- Benjamini and Hochberg 1995.
scaled AS (
    SELECT
        *,
        one_sided * count(one_sided) OVER whole_map / count(one_sided) OVER (whole_map ORDER BY one_sided) AS scaled_p
    FROM tails
    WINDOW whole_map AS (PARTITION BY pooled, model, period, lead, reference, metric)
)

SELECT
    pooled,
    model,
    season,
    lead,
    reference,
    cell_id,
    metric,
    CASE
        WHEN abs(1 - share) < 1e-9 THEN 0
        ELSE round(1 - share ** CASE WHEN metric IN ('rmse_skill', 'rmse_z_skill') THEN 0.5 ELSE 1 END, 12)
    END AS value,
    statistic,
    p_value,
    min(scaled_p) OVER (
        PARTITION BY pooled, model, period, lead, reference, metric ORDER BY one_sided DESC NULLS FIRST
    ) AS q_value,
    q_value <= 0.05 AS significant,
    (normal_tails + abs(normal_tails)) / 2 AS p_value_uncorrected,
    n,
    period
FROM scaled
