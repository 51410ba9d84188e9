"""The tables of issued forecasts."""

from dataclasses import replace

from ..schema import CELL, LEAD, MODEL, SEASON, TARGET_START, Column, Table, View
from . import landed
from .modelled import FORECAST_COLUMNS, OUTCOME_COLUMNS, SEASON_YEAR, TERM_COLUMNS
from .scored import SKILL_COLUMNS

_ISSUED = Column("issued", "DATE", "The month of issue", required=True)
_VERSION = Column("version", "INTEGER", "1, and one more each time that changed inputs are issued", True)
ISSUE = (MODEL, _ISSUED, _VERSION)
PARTITIONS = ("issued", "model", "version")
PROVISIONAL = Column(
    "provisional", "BOOLEAN", "Whether it was issued without a late predictor", fallback="false"
)


def _at_issue(name: str) -> Table:
    """A table of places, as it was when each forecast was issued."""
    table = next(table for table in landed.TABLES if table.name == name)
    text = f"`{name}` as it was at each issue, since the study's places may change later."
    return Table(f"issued_{name}", text, (*ISSUE, *table.columns), (*PARTITIONS, *table.key), PARTITIONS)


TABLES = (
    Table(
        "issuances",
        "A row per issue of a model's forecasts: what it was made from.",
        (
            *ISSUE,
            Column("made_at", "TIMESTAMP", "When it was made, in UTC", required=True),
            Column("rainhouse_version", "VARCHAR", "The release that made it", required=True),
            Column("settings", "VARCHAR", "The model's and the study's settings, as JSON", required=True),
            Column("inputs", "VARCHAR", "Each source's file hash, as JSON", required=True),
            Column("fingerprint", "VARCHAR", "The hash of the settings and the forecast's numbers", True),
            Column("note", "VARCHAR", "Predictors or members that were late or absent"),
            Column("system", "VARCHAR", "Its version, and hashes of its settings and data", optional=True),
            replace(PROVISIONAL, fallback="note is not null"),
            Column("by_people", "BOOLEAN", "Whether it came from `rainhouse record`", fallback="false"),
        ),
        key=PARTITIONS,
        partition_by=PARTITIONS,
    ),
    Table(
        "forecast_versions",
        "Every forecast ever issued. Rows are added, and never changed.",
        (*ISSUE, SEASON, LEAD, TARGET_START, CELL, SEASON_YEAR, *FORECAST_COLUMNS),
        key=(*PARTITIONS, "season", "lead", "target_start", "cell_id"),
        partition_by=PARTITIONS,
    ),
    Table(
        "forecast_terms",
        "The terms of the fit behind each issued forecast, as in `model_terms`.",
        (*ISSUE, SEASON, LEAD, *TERM_COLUMNS),
        partition_by=PARTITIONS,
    ),
    Table(
        "forecast_predictors",
        "The indices and ensemble-mean anomalies that each issued forecast read.",
        (
            *ISSUE,
            SEASON,
            LEAD,
            Column("feature", "VARCHAR", "The predictor's name, as in `forecast_terms`", required=True),
            Column("source", "VARCHAR", "The index or system", required=True),
            Column("value", "DOUBLE", "Its value at the issue, averaged over the cells; null if missing"),
            Column("value_z", "DOUBLE", "That value, standardised over the training years"),
        ),
        partition_by=PARTITIONS,
    ),
    *map(_at_issue, ("cells", "cell_regions", "grid_axes")),
    Table(
        "unverified_issues",
        "A row per newest issued version, season and lead whose stored skill is that of another system. "
        "Bulletins and exports show no skill beside these.",
        (
            *ISSUE,
            SEASON,
            LEAD,
            Column(
                "reason",
                "VARCHAR",
                "`provisional`, or other `settings`, `code`, `data` or `regions`",
                True,
            ),
        ),
        key=(*PARTITIONS, "season", "lead"),
    ),
    Table(
        "kept_skill",
        "A row per newest issued version, season and lead that an earlier version of its model made. That "
        "version's hindcasts and skill are kept, and bulletins and exports show them beside it.",
        (
            *ISSUE,
            SEASON,
            LEAD,
            Column(
                "folder", "VARCHAR", "The folder in the warehouse that has them, as in `skill.parquet`", True
            ),
        ),
        key=(*PARTITIONS, "season", "lead"),
    ),
    Table(
        "forecast_outcomes",
        "Issued forecasts whose period has been observed, with the outcome by the rules that they were "
        "issued with. It has each one's first complete version, and its first provisional one.",
        (
            *ISSUE,
            SEASON,
            LEAD,
            TARGET_START,
            CELL,
            SEASON_YEAR,
            *FORECAST_COLUMNS,
            *OUTCOME_COLUMNS,
            PROVISIONAL,
        ),
        key=("model", "season", "lead", "target_start", "cell_id", "provisional"),
    ),
    Table(
        "forecast_skill",
        "Scores of `forecast_outcomes`, as in `skill`. Provisional forecasts are scored apart.",
        (MODEL, SEASON, LEAD, *SKILL_COLUMNS, PROVISIONAL),
        key=("model", "season", "lead", "region", "metric", "provisional"),
    ),
    Table(
        "unscored_forecasts",
        "The issued forecasts that would be in `forecast_outcomes`, and are not.",
        (*ISSUE, SEASON, LEAD, TARGET_START, Column("reason", "VARCHAR", "Why not", required=True)),
        key=(*PARTITIONS, "season", "lead", "target_start"),
    ),
)

VIEWS = (
    View(
        "forecasts",
        "The newest version of each issue in `forecast_versions`, with `provisional`.",
        "staging/forecasts",
    ),
    View(
        "analogues_by_cell",
        "For each issue and season, the five past years whose indices were nearest to the issue's, with what "
        "came in each place: `issued, season, lead, year, rank, distance, cell_id, observed_value, "
        "climatology_value, observed_category`. They are an illustration, and no forecast.",
        "decisions/analogues_by_cell",
    ),
    View(
        "analogues",
        "The same over the whole area: `issued, season, lead, year, rank, distance, observed_value, "
        "climatology_value, share_below, share_normal, share_above, places`.",
        "decisions/analogues",
    ),
)
