"""The tables of features, fitted terms and hindcasts."""

from ..schema import BELL, CELL, LEAD, MODEL, SEASON, TARGET_START, Column, Table, View

_FEATURE = Column("feature", "VARCHAR", "The predictor's name, as in `model_terms`", required=True)


def _in_own_unit(name: str, description: str, sql_type: str = "DOUBLE") -> Column:
    """`NAME_value`, which for rain reads `NAME_mm`, so that rain is stored once."""
    text = f"{description}, in the quantity's unit"
    return Column(f"{name}_value", sql_type, text, fallback=f"{name}_mm")


def _reference_chance(category: str) -> Column:
    text = f"Climatology's `p_{category}`: a third, unless whole days tie at a tercile"
    return Column(f"climatology_p_{category}", "DOUBLE", text, low=0, high=1, fallback="1 / 3")


def _baseline_chance(category: str) -> Column:
    text = f"The baseline's `p_{category}`; null where the baseline is climatology"
    return Column(f"baseline_p_{category}", "DOUBLE", text, low=0, high=1, optional=True)


FORECAST_COLUMNS = (
    Column("forecast_mm", "DOUBLE", "The forecast amount", low=0),
    Column("forecast_z", "DOUBLE", "The forecast as a standardised anomaly"),
    Column("p_below", "DOUBLE", "Chance of the lowest tercile; null in a dry cell", low=0, high=1),
    Column("p_normal", "DOUBLE", "Chance of the middle tercile", low=0, high=1),
    Column("p_above", "DOUBLE", "Chance of the highest tercile", low=0, high=1),
    Column("quantiles_mm", "FLOAT[]", "The distribution; read it with `chance_below` and `quantile_mm`"),
    Column("climatology_mm", "DOUBLE", "The mean of the fold's climatology", low=0),
    Column("climatology_sd_mm", "DOUBLE", "Its standard deviation", low=0),
    Column("lower_tercile_mm", "DOUBLE", "Rain under this is below normal", low=0),
    Column("upper_tercile_mm", "DOUBLE", "Rain over this is above normal", low=0),
    Column("flag", "VARCHAR", "`imputed`, `dry` or `borderline_dry` if the row is out of regional scores"),
    Column("note", "VARCHAR", "Why the forecast is null or climatology, or which members it lacks"),
    _in_own_unit("forecast", "The forecast"),
    _in_own_unit("quantiles", "The distribution", "FLOAT[]"),
    _in_own_unit("climatology", "The climatology's mean"),
    _in_own_unit("climatology_sd", "Its deviation"),
    _in_own_unit("lower_tercile", "The lower tercile"),
    _in_own_unit("upper_tercile", "The upper tercile"),
    _reference_chance("below"),
    _reference_chance("above"),
    Column(
        "baseline_value",
        "DOUBLE",
        "What is known without a model: the trend, persistence, or the months seen",
        optional=True,
    ),
    _baseline_chance("below"),
    _baseline_chance("above"),
    Column(
        "trend_shift", "DOUBLE", "How far the trend line lies above the mean of past years", optional=True
    ),
    Column("months_seen", "INTEGER", "The months of a season under way that were observed", optional=True),
    Column(
        "so_far_value", "DOUBLE", "The value over those months; a date only if it has come", optional=True
    ),
    Column("so_far_normal_value", "DOUBLE", "The normal of those months", optional=True),
    Column("members", "FLOAT", "The ensemble's size, where the chances are shares of it", optional=True),
)
OUTCOME_COLUMNS = (
    Column("observed_mm", "DOUBLE", "The observed amount; null if any month is missing", low=0),
    Column("observed_z", "DOUBLE", "The observation as a standardised anomaly"),
    Column("observed_category", "VARCHAR", "`below`, `normal` or `above`; null in a dry cell"),
    Column("crps", "DOUBLE", "The forecast's continuous ranked probability score, in its unit", low=0),
    Column("climatology_crps", "DOUBLE", "The same score for the fold's climatology", low=0),
    Column("pit", "DOUBLE", "The forecast's chance of less than was observed, ties spread", low=0, high=1),
    _in_own_unit("observed", "The observation"),
)
SEASON_YEAR = Column("year", "INTEGER", "The year in which the target's season starts", required=True)
TERM_COLUMNS = (
    Column("cell_id", "BIGINT", "Null for a term of the whole domain"),
    Column("term", "VARCHAR", "A predictor, a pattern or a member", required=True),
    Column("weight", "DOUBLE", "Its coefficient, loading or weight"),
    Column(
        "kind",
        "VARCHAR",
        "`coefficient`, `intercept`, `selected`, `pattern`, `selection`, `member`, `resample` (one TelNet "
        "resample's selection weight), or `driver`: the shift that a source gave one forecast, "
        "in normal scores",
    ),
    Column("source", "VARCHAR", "The index, system, field or member behind the term, or the quantity"),
    Column("target_start", "DATE", "Set where the weight belongs to one forecast"),
)

TABLES = (
    Table(
        "feature_values",
        "The stored part of `features`: indices and ensemble means.",
        (
            SEASON,
            LEAD,
            TARGET_START,
            Column("cell_id", "BIGINT", "Null for an index"),
            _FEATURE,
            Column("value", "DOUBLE", "The predictor as known at the issue; null if missing"),
        ),
        key=("season", "lead", "target_start", "cell_id", "feature"),
        partition_by=("season", "lead"),
    ),
    Table(
        "feature_months",
        "The month of `observations` that each lagged feature reads, so that it is stored once.",
        (SEASON, LEAD, TARGET_START, _FEATURE, Column("month", "DATE", "The month read", required=True)),
        key=("season", "lead", "target_start", "feature"),
        partition_by=("season", "lead"),
    ),
    Table(
        "index_correlations",
        "Spearman correlation of each lagged index with the target, over the training years. It describes "
        "the record and is no measure of skill.",
        (
            SEASON,
            LEAD,
            CELL,
            Column("name", "VARCHAR", "The index", required=True),
            Column("lag", "INTEGER", "Months from the index to the target's first month", required=True),
            Column("spearman", "FLOAT", "The rank correlation", low=-1, high=1),
            Column("n", "INTEGER", "Pairs used"),
        ),
        key=("season", "lead", "cell_id", "name", "lag"),
        partition_by=("season", "lead"),
    ),
    Table(
        "model_terms",
        "What each model learned from all training years: coefficients, predictors, patterns and weights.",
        (MODEL, SEASON, LEAD, *TERM_COLUMNS),
        partition_by=("model", "season", "lead"),
    ),
    Table(
        "hindcasts",
        "Out-of-sample forecasts of past seasons, with their outcomes: a row per model, target and cell.",
        (MODEL, SEASON, LEAD, TARGET_START, CELL, SEASON_YEAR, *FORECAST_COLUMNS, *OUTCOME_COLUMNS),
        key=("model", "season", "lead", "target_start", "cell_id"),
        partition_by=("model", "season", "lead"),
        packed=BELL,
    ),
)

VIEWS = (
    View(
        "features",
        "Each model's candidate predictors as known at the issue: `season, lead, target_start, cell_id` "
        "(null for an index), `feature, value`. Lagged values are as observed; each fold takes its own "
        "anomalies.",
        "features/features",
    ),
    View(
        "predictor_use",
        "The share of a region's cells in which a model uses each source (Torres et al. 2024, table 2): "
        "`model, season, lead, region, source, cells, share`.",
        "features/predictor_use",
    ),
    View(
        "chance_below, chance_above, quantile_mm",
        "Macros on `quantiles_mm`: `chance_below(quantiles_mm, 400)` is the chance of under 400 mm, and "
        "`quantile_mm(quantiles_mm, 0.9)` the amount with a 90% chance of not being exceeded. They "
        "interpolate between 25 stored quantiles, from 0.1% to 99.9%.",
        "features/quantiles",
        macros=True,
    ),
)
