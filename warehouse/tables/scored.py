"""The tables of skill."""

from ..schema import CELL, LEAD, MODEL, SEASON, TARGET_START, Column, Table, View
from .modelled import SEASON_YEAR

_REGION = Column("region", "VARCHAR", "A named region, or `all` for the whole domain", required=True)
_METRIC = Column("metric", "VARCHAR", "The score's name; see `metrics`", required=True)
_VALUE = Column("value", "DOUBLE", "The score; null where it is undefined")
_LOW = Column("low", "DOUBLE", "The lower end of an interval from resampling years; null under 3 years")
_HIGH = Column("high", "DOUBLE", "Its upper end")
_N = Column("n", "BIGINT", "The forecasts scored, each cell and target counted", required=True, low=0)
_YEARS = Column("years", "INTEGER", "The years that they come from", required=True, low=0)
_EVENT = Column("event", "VARCHAR", "`below`, `normal` or `above`; for weeks also `positive`", required=True)
_REFERENCE = Column("reference", "VARCHAR", "The model that it is compared with", required=True)
_SYSTEM = Column("system", "VARCHAR", "The name of the study's [dynamical] table", required=True)
_LEVEL = Column(
    "level", "INTEGER", "1: the target week; 2: all hindcasts; 3: real-time forecasts", True, low=1, high=3
)
_WEEK = Column("week", "INTEGER", "The lead in weeks, from 1", required=True, low=1)


def _share(name: str, description: str) -> Column:
    return Column(name, "DOUBLE", description, low=0, high=1)


_BIN = (
    Column("bin", "INTEGER", "From 1 to 10", required=True, low=1, high=10),
    _share("bin_low", "The bin's lower edge, which belongs to it"),
    _share("bin_high", "Its upper edge"),
)
_REGIONAL = (_REGION, _METRIC, _VALUE, _LOW, _HIGH, _N, _YEARS)
SKILL_COLUMNS = (
    *_REGIONAL,
    Column("first_year", "INTEGER", "The first of those years", optional=True),
    Column("last_year", "INTEGER", "The last", optional=True),
    Column(
        "p_value",
        "DOUBLE",
        "For `rpss`, `rpss_baseline`, `msss`, `crpss` and `bss`: the one-sided test of having no skill",
        low=0,
        high=1,
        optional=True,
    ),
    Column(
        "beats_climatology",
        "BOOLEAN",
        "`low` is over 0, and `p_value` is 0.05 or less. For `rpss_baseline`, it beats the baseline",
        optional=True,
    ),
    Column(
        "confidence", "DOUBLE", "The level of the interval, and of all the study's others", fallback="0.9"
    ),
    Column(
        "block_years", "INTEGER", "Years resampled together; over 1 where the outcome persists", fallback="1"
    ),
)
_PIT = (_REGION, *_BIN, _share("share", "The share of observations"), _LOW, _HIGH, _N)
_TESTED = (
    _share("p_value", "For this cell alone. Two-sided, but one-sided for `rpss`, as in `skill`"),
    _share("q_value", "The one-sided p for skill, adjusted for false discoveries over the map"),
    Column("significant", "BOOLEAN", "Whether the cell shows skill at a false-discovery rate of 5%"),
)
_RELIABILITY = (
    _REGION,
    _EVENT,
    *_BIN,
    _share("probability", "The mean forecast probability in the bin; null if it is empty"),
    _share("frequency", "How often the event then happened"),
    _LOW,
    _HIGH,
    _share("share", "The share of forecasts in the bin, which shows sharpness"),
    _share("share_low", "The lower end of its interval"),
    _share("share_high", "Its upper end"),
    _N,
)
_ROC = (
    _REGION,
    _EVENT,
    Column("threshold", "DOUBLE", "Warn at this probability or more; the last, 1.05, never warns", True),
    _share("hit_rate", "The share of events that were warned of"),
    _share("hit_rate_low", "The lower end of its interval"),
    _share("hit_rate_high", "Its upper end"),
    _share("false_alarm_rate", "The share of non-events that were warned of"),
    _share("false_alarm_rate_low", "The lower end of its interval"),
    _share("false_alarm_rate_high", "Its upper end"),
)
_PATTERN = Column(
    "pattern_correlation", "DOUBLE", "Between the maps of forecast and observed anomaly", low=-1, high=1
)
_COMPARED = Column(
    "metric",
    "VARCHAR",
    "`mae_skill`, `rmse_skill`, `rmse_z_skill` or `rps_skill`; positive favours `model`",
    required=True,
)
_DIEBOLD_MARIANO = Column(
    "statistic", "DOUBLE", "Diebold-Mariano on yearly losses, corrected for few years; positive if better"
)


def _by_model(name: str, description: str, columns: tuple[Column, ...], key: tuple[str, ...]) -> Table:
    folders = ("model", "season", "lead")
    return Table(name, description, (MODEL, SEASON, LEAD, *columns), (*folders, *key), folders)


def _by_task(name: str, description: str, columns: tuple[Column, ...], key: tuple[str, ...]) -> Table:
    folders = ("season", "lead")
    return Table(name, description, (MODEL, SEASON, LEAD, *columns), (*folders, "model", *key), folders)


def _by_week(name: str, description: str, columns: tuple[Column, ...], key: tuple[str, ...]) -> Table:
    folders = ("system", "week")
    return Table(name, description, (_SYSTEM, _LEVEL, _WEEK, *columns), (*folders, "level", *key), folders)


MODEL_TABLES = (
    _by_model(
        "skill",
        "Area-weighted scores of the hindcasts: a row per model, season, lead, region and metric.",
        SKILL_COLUMNS,
        ("region", "metric"),
    ),
    _by_model(
        "skill_resamples",
        "Percentiles of each regional score over the resampled years, for boxplots. They are not widened.",
        (
            _REGION,
            _METRIC,
            *(
                Column(name, "DOUBLE", f"The {share}th percentile")
                for name, share in (("q05", 5), ("q25", 25), ("median", 50), ("q75", 75), ("q95", 95))
            ),
        ),
        ("region", "metric"),
    ),
    _by_model(
        "skill_by_cell",
        "Scores of the hindcasts in each cell. Dry cells have scores of amounts only.",
        (CELL, _METRIC, _VALUE, _N),
        ("cell_id", "metric"),
    ),
    _by_model(
        "significance",
        "Tests in each cell: the t-test of each correlation, Mann-Whitney for each ROC area, and "
        "Diebold-Mariano for `rpss` and `rpss_baseline`.",
        (
            CELL,
            _METRIC,
            _VALUE,
            *_TESTED,
            _N,
            Column(
                "persistence",
                "DOUBLE",
                "The outcome's correlation from year to year; 0 unless significant",
                fallback="0",
            ),
        ),
        ("cell_id", "metric"),
    ),
    _by_model(
        "skill_by_year",
        "How each hindcast did over a region: a row per target. Means are area-weighted.",
        (
            _REGION,
            TARGET_START,
            SEASON_YEAR,
            Column("forecast_mm", "DOUBLE", "The mean forecast"),
            Column("observed_mm", "DOUBLE", "The mean observation"),
            Column("climatology_mm", "DOUBLE", "The mean of the fold's climatology"),
            _PATTERN,
            Column("expected_tercile", "DOUBLE", "The mean of `p_above` less `p_below`", low=-1, high=1),
            Column("observed_tercile", "DOUBLE", "The share above normal less that below", low=-1, high=1),
            Column("rpss", "DOUBLE", "This forecast's ranked probability skill score"),
            Column("n", "BIGINT", "The cells scored", required=True, low=0),
            *(
                Column(
                    f"{name}_value", "DOUBLE", f"`{name}_mm` in the target's own unit", fallback=f"{name}_mm"
                )
                for name in ("forecast", "observed", "climatology")
            ),
        ),
        ("region", "target_start"),
    ),
    _by_model(
        "reliability",
        "Reliability and sharpness diagrams: a row per region, tercile and bin of probability.",
        _RELIABILITY,
        ("region", "event", "bin"),
    ),
    _by_model(
        "roc_curves",
        "ROC curves: a row per region, tercile and threshold.",
        _ROC,
        ("region", "event", "threshold"),
    ),
    _by_model(
        "pit_histogram",
        "Where the observations fell in the forecast distributions: the rank histogram, in ten bins. "
        "A calibrated forecast has 0.1 in each.",
        _PIT,
        ("region", "bin"),
    ),
    _by_model(
        "extreme_pit_histogram",
        "The same for the seasons more than one deviation from normal. Since it picks them by their "
        "outcome, even a calibrated forecast fills the outer bins.",
        _PIT,
        ("region", "bin"),
    ),
)

COMPARISON_TABLES = (
    _by_task(
        "comparisons",
        "Each model against each other one over a region, on the cases that the two share.",
        (
            _REFERENCE,
            _REGION,
            _COMPARED,
            _VALUE,
            _LOW,
            _HIGH,
            _DIEBOLD_MARIANO,
            _share("p_value", "Two-sided"),
            _N,
            _YEARS,
        ),
        ("reference", "region", "metric"),
    ),
    _by_task(
        "shared_skill",
        "`rpss` and `msss` on the cases that the models share, so that they can be set side by side. "
        "Unlike `skill`, it changes with the other models of the study.",
        (
            *_REGIONAL,
            Column("shared", "BOOLEAN", "False if the model has too few cases, and is scored on its own"),
            Column("beats_climatology", "BOOLEAN", "`low` is over 0, and a one-sided test agrees at 5%"),
        ),
        ("region", "metric"),
    ),
)

SUBSEASONAL_TABLES = (
    _by_week(
        "subseasonal_skill",
        "Area-weighted scores of weekly anomalies, at the three levels of Coelho et al. 2018.",
        (
            _REGION,
            _METRIC,
            _VALUE,
            _LOW,
            _HIGH,
            Column(
                "n", "BIGINT", "The starts verified, which is the sample in one cell", required=True, low=0
            ),
            _YEARS,
            Column("cases", "BIGINT", "The forecasts scored, each cell and start counted", True, low=0),
        ),
        ("region", "metric"),
    ),
    _by_week(
        "subseasonal_skill_by_cell",
        "Scores of weekly anomalies in each cell. The correlations and `roc` are tested.",
        (CELL, _METRIC, _VALUE, *_TESTED, _N),
        ("cell_id", "metric"),
    ),
    _by_week(
        "subseasonal_reliability",
        "Reliability and sharpness of the weekly event, pooled over a region.",
        _RELIABILITY,
        ("region", "event", "bin"),
    ),
    _by_week(
        "subseasonal_roc_curves",
        "ROC curves of the weekly event, pooled over a region.",
        _ROC,
        ("region", "event", "threshold"),
    ),
    _by_week(
        "subseasonal_patterns",
        "The pattern correlation of each verified weekly forecast.",
        (
            _REGION,
            Column("week_start", "DATE", "The forecast week's first day", required=True),
            _PATTERN,
            Column("n", "BIGINT", "The cells scored", required=True, low=0),
        ),
        ("region", "week_start"),
    ),
    Table(
        "subseasonal_forecasts",
        "The forecast of the target week in each year and cell, with its outcome where that is known.",
        (
            _SYSTEM,
            _WEEK,
            Column("start", "DATE", "The run's start date", required=True),
            Column("week_start", "DATE", "The forecast week's first day", required=True),
            CELL,
            Column("realtime", "BOOLEAN", "False for a hindcast", required=True),
            Column("members", "INTEGER", "The members used", required=True),
            Column("forecast_mm", "DOUBLE", "The ensemble's mean total, uncorrected", low=0),
            Column("forecast_anomaly_mm", "DOUBLE", "That, less the mean of the system's own hindcasts"),
            _EVENT,
            _share("probability", "The share of members with the event"),
            Column("observed_mm", "DOUBLE", "The observed total; null if a day is missing", low=0),
            Column("observed_anomaly_mm", "DOUBLE", "That, less the observed mean of the same years"),
            Column("happened", "BOOLEAN", "Whether the event was observed"),
        ),
        key=("system", "week", "start", "cell_id"),
        partition_by=("system", "week"),
    ),
)

TABLES = (
    Table(
        "metrics",
        "What each score means.",
        (
            Column("metric", "VARCHAR", "The name used in every table of skill", required=True),
            Column("description", "VARCHAR", "What it measures", required=True),
            Column(
                "unit",
                "VARCHAR",
                "The target's unit, `sd` (standard deviations), `bits`, or `1`",
                required=True,
            ),
            Column("better", "VARCHAR", "`higher`, `lower`, or `nearer` to `perfect`", required=True),
            Column("perfect", "DOUBLE", "The score of a perfect forecast; null if it depends on the sample"),
        ),
        key=("metric",),
    ),
    *MODEL_TABLES,
    *COMPARISON_TABLES,
    *SUBSEASONAL_TABLES,
)

VIEWS = (
    View(
        "leaderboard",
        "A row per season, lead, region and model, each on its own cases: `rank` (by `rpss`; models without "
        "probabilities follow, by `msss`), `amount_rank` (by `msss`), both scores with `_low` and `_high`, "
        "`anomaly_correlation`, `beats_climatology`, `beats_climatology_adjusted` (which allows for "
        "`models_tried`), `n`, `years`, `first_year`, `last_year`, `same_cases` (false if it lacks some "
        "that climatology has), a `note`, `rpss_baseline` and its verdict `beats_baseline`.",
        "skill/leaderboard",
    ),
    View(
        "scored_cases",
        "The hindcasts as they are scored: without imputed rows, and with a forecast and its outcome both "
        "present or both null.",
        "skill/cases",
    ),
    View(
        "cell_tests",
        "What the next two views select from: `pooled` says which of them a row belongs to.",
        "skill/cell_tests",
    ),
    View(
        "comparisons_by_cell",
        "Each model against each other one in each cell, computed from `hindcasts` when asked: `model, "
        "season, lead, reference, cell_id, metric, value` and `statistic` as in `comparisons`; `p_value, "
        "q_value, significant` as in `significance`; `p_value_uncorrected` (from the normal distribution, "
        "as the test was first published) and `n`. For `rmse_z_skill`, query `cell_tests`.",
        "skill/comparisons_by_cell",
    ),
    View(
        "pooled_comparisons_by_cell",
        "The same without `season`: the test runs on the single forecasts of all seasons, in order of time "
        "(Torres et al. 2024, figure 12).",
        "skill/pooled_comparisons_by_cell",
    ),
    View(
        "predictor_shares",
        "Each source's share of all the predictors that a model chose in a region, each lag counted (Torres "
        "et al. 2024, table 2): `model, season, lead, region, source, chosen, share`.",
        "skill/predictor_shares",
    ),
)
