-- One row per period, lead, region and model. Each model is scored and tested on its own cases, so that only
-- the ranks and the adjusted verdict depend on the other models.
WITH scores AS (
    SELECT *, concat(period, ' ', lead) AS task FROM skill
),

amounts AS (
    SELECT * FROM scores WHERE metric = 'msss'
),

chances AS (
    SELECT * FROM scores WHERE metric = 'rpss'
),

correlations AS (
    SELECT task, region, model, value FROM scores WHERE metric = 'anomaly_correlation'
),

baselines AS (
    SELECT task, region, model, value, beats_climatology FROM scores WHERE metric = 'rpss_baseline'
),

paired AS (
    SELECT
        amounts.period,
        amounts.season,
        amounts.lead,
        region,
        model,
        chances.value AS rpss,
        chances.low AS rpss_low,
        chances.high AS rpss_high,
        amounts.value AS msss,
        amounts.low AS msss_low,
        amounts.high AS msss_high,
        correlations.value AS anomaly_correlation,
        baselines.value AS rpss_baseline,
        baselines.beats_climatology AS beats_baseline,
        CASE WHEN chances.n > 0 THEN chances ELSE amounts END AS judged,
        -- Climatology has every case that any model has.
        max(chances.n) OVER board AS most_chances,
        max(amounts.n) OVER board AS most_amounts,
        max(amounts.years) OVER board AS most_years
    FROM amounts
    INNER JOIN chances USING (task, region, model)
    LEFT JOIN correlations USING (task, region, model)
    LEFT JOIN baselines USING (task, region, model)
    WINDOW board AS (PARTITION BY task, region)
),

covered AS (
    SELECT
        paired.*,
        judged.n / CASE WHEN judged.metric = 'rpss' THEN most_chances ELSE most_amounts END AS coverage,
        -- A rank needs 10 years or half of them, and half of the cells in those years.
        judged.value IS NOT NULL
        AND judged.years >= least(10, most_years / 2)
        AND coverage * most_years / judged.years >= 0.5 AS ranked,
        paired.model <> 'climatology' AND judged.n > 0 AS tried,
        -- Scores stored by the first release have their verdict in `shared_skill` only.
        coalesce(judged.beats_climatology, CASE WHEN judged.first_year IS NULL THEN shared.beats_climatology END)
            AS beats_climatology
    FROM paired
    LEFT JOIN shared_skill AS shared
        ON (concat(shared.period, ' ', shared.lead), shared.region, shared.model, shared.metric)
        = (concat(paired.period, ' ', paired.lead), paired.region, paired.model, judged.metric)
),

-- Holm 1979: the smallest of m p-values is multiplied by m, the next by m - 1, and so on.
stepped AS (
    SELECT
        *,
        count(*) FILTER (WHERE tried) OVER (PARTITION BY period, lead, region) AS models_tried,
        judged.p_value * (count(*) OVER (PARTITION BY period, lead, region, tried) + 1 - rank() OVER (
            PARTITION BY period, lead, region, tried ORDER BY judged.p_value NULLS LAST
        )) AS stepped_p
    FROM covered
)

SELECT
    season,
    lead,
    region,
    CASE WHEN ranked THEN rank() OVER (
        PARTITION BY period, lead, region, ranked
        ORDER BY rpss DESC NULLS LAST, CASE WHEN rpss IS NULL THEN msss END DESC NULLS LAST
    ) END AS rank,
    model,
    beats_climatology,
    rpss,
    rpss_low,
    rpss_high,
    CASE WHEN ranked AND msss IS NOT NULL THEN rank() OVER (
        PARTITION BY period, lead, region, ranked ORDER BY msss DESC NULLS LAST
    ) END AS amount_rank,
    msss,
    msss_low,
    msss_high,
    judged.n,
    judged.years,
    CASE
        WHEN judged.n = 0 THEN 'no forecasts to score'
        WHEN NOT ranked THEN 'too few cases to be ranked'
        WHEN judged.years < most_years THEN format('scored on {} of the {} years', judged.years, most_years)
        WHEN coverage < 1 THEN format('scored on {}% of the cases', floor(100 * coverage)::INTEGER)
        WHEN judged.metric = 'msss' THEN 'no probabilities: judged on amounts'
    END AS note,
    anomaly_correlation,
    judged.first_year,
    judged.last_year,
    coalesce(coverage = 1, false) AS same_cases,
    models_tried,
    beats_climatology AND max(stepped_p) OVER (
        PARTITION BY period, lead, region, tried ORDER BY judged.p_value NULLS LAST
    ) <= 0.05 AS beats_climatology_adjusted,
    period,
    rpss_baseline,
    beats_baseline
FROM stepped
ORDER BY period, lead, region, rank NULLS LAST, model
