"""The tables of regions' own forecasts, of thresholds, and of triggers."""

from ..schema import LEAD, MODEL, SEASON, TARGET_START, Column, Table, View
from .issued import ISSUE, PARTITIONS, PROVISIONAL
from .modelled import FORECAST_COLUMNS, OUTCOME_COLUMNS, SEASON_YEAR
from .scored import SKILL_COLUMNS

_TASK = ("model", "season", "lead")
_REGION = Column("region", "VARCHAR", "A named region, or `all` for the whole domain", required=True)
_THRESHOLD = Column("threshold", "VARCHAR", "The name in the study's [thresholds]", required=True)
_DEFINITION = Column("definition", "VARCHAR", "Its key and value then, as in `below = 400`", optional=True)
_HAPPENED = Column("happened", "BOOLEAN", "Whether it was passed; null if the value is missing or imputed")
_CHANCE = (
    _THRESHOLD,
    Column("cell_id", "BIGINT", "Null in a region's row"),
    Column("region", "VARCHAR", "The region whose own mean is meant, or `all`; null in a cell's row"),
    Column("probability", "DOUBLE", "The chance of passing the threshold", low=0, high=1),
    Column("climatology_probability", "DOUBLE", "The same chance in the climatology", low=0, high=1),
    Column("side", "VARCHAR", "`below` or `above`", required=True),
    Column("threshold_value", "DOUBLE", "The threshold in this place, in the target's own unit"),
    _DEFINITION,
    Column("trigger", "DOUBLE", "The agreed chance at which to act, if any", low=0, high=1, optional=True),
)
_CHANCE_KEY = ("target_start", "threshold", "cell_id", "region")

TABLES = (
    Table(
        "regional_hindcasts",
        "Hindcasts of each region's area mean, with its own terciles: a row per model, target and region.",
        (MODEL, SEASON, LEAD, TARGET_START, _REGION, SEASON_YEAR, *FORECAST_COLUMNS, *OUTCOME_COLUMNS),
        key=(*_TASK, "target_start", "region"),
        partition_by=_TASK,
    ),
    Table(
        "regional_skill",
        "Scores of `regional_hindcasts`. Those in `skill` are means over a region's cells instead.",
        (MODEL, SEASON, LEAD, *SKILL_COLUMNS),
        key=(*_TASK, "region", "metric"),
        partition_by=_TASK,
    ),
    Table(
        "regional_forecast_versions",
        "Every forecast ever issued of a region's area mean.",
        (*ISSUE, SEASON, LEAD, TARGET_START, _REGION, SEASON_YEAR, *FORECAST_COLUMNS),
        key=(*PARTITIONS, "season", "lead", "target_start", "region"),
        partition_by=PARTITIONS,
    ),
    Table(
        "threshold_hindcasts",
        "The hindcasts' chances of passing each threshold, by cell and by region, with the outcome.",
        (
            MODEL,
            SEASON,
            LEAD,
            TARGET_START,
            SEASON_YEAR,
            *_CHANCE,
            _HAPPENED,
        ),
        key=(*_TASK, *_CHANCE_KEY),
        partition_by=_TASK,
    ),
    Table(
        "threshold_forecast_versions",
        "Every chance of passing a threshold that was ever issued, by cell and by region.",
        (*ISSUE, SEASON, LEAD, TARGET_START, SEASON_YEAR, *_CHANCE),
        key=(*PARTITIONS, "season", "lead", *_CHANCE_KEY),
        partition_by=PARTITIONS,
    ),
    Table(
        "regional_forecast_outcomes",
        "As `forecast_outcomes`, for each region's mean, by the outline that it was issued with.",
        (
            *ISSUE,
            SEASON,
            LEAD,
            TARGET_START,
            _REGION,
            SEASON_YEAR,
            *FORECAST_COLUMNS,
            *OUTCOME_COLUMNS,
            PROVISIONAL,
        ),
        key=(*_TASK, "target_start", "region", "provisional"),
    ),
    Table(
        "regional_forecast_skill",
        "Scores of `regional_forecast_outcomes`, as in `regional_skill`.",
        (MODEL, SEASON, LEAD, *SKILL_COLUMNS, PROVISIONAL),
        key=(*_TASK, "region", "metric", "provisional"),
    ),
    Table(
        "threshold_forecast_outcomes",
        "As `forecast_outcomes`, for the chances of passing thresholds, by the values that were issued.",
        (*ISSUE, SEASON, LEAD, TARGET_START, SEASON_YEAR, *_CHANCE, _HAPPENED, PROVISIONAL),
        key=(*_TASK, *_CHANCE_KEY, "provisional"),
    ),
    Table(
        "threshold_forecast_skill",
        "Scores of the regions in `threshold_forecast_outcomes`: `brier`, its skill score `bss`, `roc`, "
        "`reliability` and `resolution`. Each definition of a threshold is scored apart.",
        (MODEL, SEASON, LEAD, _THRESHOLD, _DEFINITION, *SKILL_COLUMNS, PROVISIONAL),
        key=(*_TASK, "threshold", "definition", "region", "metric", "provisional"),
    ),
)

VIEWS = (
    View(
        "regional_forecasts",
        "The newest version of each issue in `regional_forecast_versions`, with `provisional`.",
        "decisions/regional_forecasts",
    ),
    View(
        "threshold_forecasts",
        "The newest version of each issue in `threshold_forecast_versions`, with `provisional`.",
        "decisions/threshold_forecasts",
    ),
    View(
        "trigger_skill",
        "What acting whenever a region's chance reaches `trigger` (0.05 to 0.95) would have done in the "
        "hindcasts: `model, season, lead, threshold, region, trigger, hits, misses, false_alarms, "
        "correct_negatives`, and the lists `hit_years, missed_years, false_alarm_years`. The study's own "
        "trigger has a row too, in which `agreed` is true.",
        "decisions/trigger_skill",
    ),
    View(
        "triggers",
        "Whether each agreed trigger fires: `model, issued, season, lead, threshold, region`, the `decision` "
        "in words, `probability`, `trigger`, and its `record` at that lead in words. `fires`, `hits`, "
        "`misses`, `false_alarms` and `correct_negatives` say the same in numbers.",
        "decisions/triggers",
    ),
    View(
        "value_of_acting",
        "A macro: `value_of_acting(hits, misses, false_alarms, correct_negatives, cost_loss)` is the share "
        "of a perfect forecast's saving that a trigger made, where acting costs `cost_loss` times the loss "
        "that it prevents. At 0 or under, always or never acting did as well.",
        "decisions/value_of_acting",
        macros=True,
    ),
    View(
        "tercile_of",
        "A macro: `tercile_of(value, lower_tercile, upper_tercile)` is 0, 1 or 2 for below, normal or above.",
        "staging/tercile_of",
        macros=True,
    ),
)
