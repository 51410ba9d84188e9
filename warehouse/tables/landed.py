"""The tables of inputs, and of what the checks found in them."""

from ..schema import CELL, Column, Table, View

# The wettest month ever measured brought 9,300 mm, and the wettest year 26,500 mm.
_MOST_MM = 30_000
_MONTH = Column("month", "DATE", "The period's first month", required=True)
_MONTHS = Column("months", "INTEGER", "The period's length in months", required=True, low=1, high=12)
_YEAR = Column("year", "INTEGER", "The calendar year, which partitions the files", required=True)
_SOURCE = Column("source", "VARCHAR", "The study's table that names the data", required=True)
_RAIN = Column("mm", "DOUBLE", "Rain in the period; null if any of it is missing", low=0, high=_MOST_MM)
_MEAN = Column("value", "DOUBLE", "The mean over the period, in the quantity's unit; null if any is missing")
_RUN_VALUE = Column("value", "FLOAT", "In the unit of what is observed. For rain it is `mm`", fallback="mm")
_SYSTEM = Column("system", "VARCHAR", "The name of the study's [dynamical] table", required=True)
_START = Column("start", "DATE", "The run's start date", required=True)
_MEMBER = Column("member", "INTEGER", "The member, from 0; an ensemble mean is one member", required=True)
_RUN_LEAD = Column("lead", "INTEGER", "Months from the start's month to the period", required=True, low=0)
_FIELD = Column("field", "VARCHAR", "The name of the study's [fields] table", required=True)
_POINT = (
    Column("lat", "DOUBLE", "Degrees north", required=True, low=-90, high=90),
    Column("lon", "DOUBLE", "Degrees east", required=True, low=-180, high=180),
    Column("value", "FLOAT", "In the reader's units for the quantity", required=True),
)


def _observed(name: str, what: str, value: Column) -> tuple[Table, ...]:
    """The tables of the observations, of a second product, and of the days."""
    monthly, key = (CELL, _MONTH, _MONTHS, value, _YEAR), ("cell_id", "month", "months")
    daily = (CELL, Column("day", "DATE", "The day", required=True), value, _YEAR)
    rows = "a row per cell and month, or per season where the source has only seasons"
    return (
        Table(name, f"Observed {what}: {rows}.", monthly, key, ("year",)),
        Table(
            f"{name}_compared",
            f"The {what} of `[quality] compare`, on the study's cells.",
            monthly,
            key,
            ("year",),
        ),
        Table(
            f"{name}_daily",
            f"Daily {what}, where the study needs days.",
            daily,
            ("cell_id", "day"),
            ("year",),
        ),
    )


TABLES = (
    Table(
        "study",
        "The study that last wrote to the warehouse: one row.",
        (
            Column("name", "VARCHAR", "The study's name", required=True),
            Column("synthetic", "BOOLEAN", "Whether the data is generated", required=True),
            Column("target", "VARCHAR", "`total` or `months`"),
            Column("scheme", "VARCHAR", "The validation scheme"),
            Column("settings", "VARCHAR", "The study file's settings, as JSON"),
            Column(
                "quantity", "VARCHAR", "What is forecast; null for rain and what comes of it", optional=True
            ),
        ),
    ),
    Table(
        "sources",
        "A row per landed source.",
        (
            _SOURCE,
            Column(
                "kind",
                "VARCHAR",
                "`rainfall` or another quantity, `index`, `index_forecasts`, `field` or `dynamical`",
                required=True,
            ),
            Column("name", "VARCHAR", "The name in the study file", required=True),
            Column("files", "VARCHAR", "The names of its files"),
            Column("sha256", "VARCHAR", "The hash of the file, or of the files' hashes"),
            Column("first_month", "DATE", "The first month with data"),
            Column("last_month", "DATE", "The last month with data"),
            Column("delay", "INTEGER", "Months by which an index is known late"),
            Column("raw", "BOOLEAN", "Whether an index is published with its seasonal cycle"),
            Column("anomaly", "BOOLEAN", "Whether a dynamical system's values are anomalies"),
        ),
        key=("source",),
        partition_by=("source",),
    ),
    Table(
        "cells",
        "A row per grid cell, station or basin of the domain.",
        (
            Column("cell_id", "BIGINT", "Made of the position or the station's code", required=True),
            Column("lat", "DOUBLE", "Degrees north; null if not given", low=-90, high=90),
            Column("lon", "DOUBLE", "Degrees east; null if not given", low=-180, high=180),
            Column("name", "VARCHAR", "The station's or basin's name; null on a grid"),
            Column("area", "DOUBLE", "Weight in regional scores: cos(lat) on a grid, else 1", True, low=0),
        ),
        key=("cell_id",),
    ),
    Table(
        "cell_regions",
        "A row per cell and named region that it belongs to.",
        (
            CELL,
            Column("region", "VARCHAR", "The feature's name in the GeoJSON file", required=True),
            Column(
                "share",
                "DOUBLE",
                "The share of the cell's `area` that is in it; null for all",
                low=0,
                high=1,
                optional=True,
            ),
        ),
        key=("cell_id", "region"),
    ),
    Table(
        "grid_axes",
        "The full axes of a gridded domain, empty rows included. Empty for stations.",
        (
            Column("axis", "VARCHAR", "`lat` or `lon`", required=True),
            Column("position", "INTEGER", "From 0, south to north or west to east", required=True),
            Column("degrees", "DOUBLE", "The centre of the row or column", required=True),
        ),
        key=("axis", "position"),
    ),
    *_observed("rainfall", "rain", _RAIN),
    *_observed("observed_values", "temperature or flow", _MEAN),
    Table(
        "indices",
        "Climate indices: a row per index and month.",
        (
            Column("name", "VARCHAR", "The name in the study file", required=True),
            _MONTH,
            Column("value", "DOUBLE", "As published, before any delay", required=True),
            Column(
                "anomaly",
                "DOUBLE",
                "`value`, less the month's mean if the index is raw. For reading only: models learn "
                "that mean, and every computed index, inside each fold",
            ),
        ),
        key=("name", "month"),
        partition_by=("name",),
    ),
    Table(
        "indices_daily",
        "The days of each daily index of a weekly study. `indices` has its monthly means.",
        (
            Column("name", "VARCHAR", "The name in the study file", required=True),
            Column("day", "DATE", "The day", required=True),
            Column("value", "DOUBLE", "As published; for the MJO, RMM1", required=True),
            Column("second_value", "DOUBLE", "For the MJO, RMM2"),
        ),
        key=("name", "day"),
        partition_by=("name",),
    ),
    Table(
        "index_forecasts",
        "Forecasts of an index: a row per index, system, start and period.",
        (
            Column("name", "VARCHAR", "The index's name in the study file", required=True),
            Column("system", "VARCHAR", "The model that made the forecast, as its file names it", True),
            Column("start", "DATE", "The month in which the run started", required=True),
            _RUN_LEAD,
            _MONTHS,
            Column("value", "DOUBLE", "The ensemble mean, as published", required=True),
        ),
        key=("name", "system", "start", "lead", "months"),
        partition_by=("name",),
    ),
    Table(
        "fields",
        "Gridded predictors: a row per field, month and grid point with data.",
        (_FIELD, _MONTH, *_POINT, _YEAR),
        key=("field", "month", "lat", "lon"),
        partition_by=("field", "year"),
    ),
    Table(
        "forecast_fields",
        "A system's ensemble-mean forecasts of a field, on its own grid: a row per start, lead and point.",
        (
            _FIELD,
            Column("start", "DATE", "The month in which the run started", required=True),
            _RUN_LEAD,
            _MONTHS,
            *_POINT,
            _YEAR,
        ),
        key=("field", "start", "lead", "months", "lat", "lon"),
        partition_by=("field", "year"),
    ),
    Table(
        "dynamical",
        "Dynamical forecasts on the study's cells: a row per start, lead, member and cell.",
        (
            _SYSTEM,
            _START,
            _RUN_LEAD,
            _MONTHS,
            _MEMBER,
            CELL,
            Column("mm", "FLOAT", "Rain in the period, or its anomaly", True, low=-_MOST_MM, high=_MOST_MM),
            _RUN_VALUE,
            _YEAR,
        ),
        key=("system", "start", "lead", "months", "member", "cell_id"),
        partition_by=("system", "year"),
    ),
    Table(
        "dynamical_daily",
        "Daily dynamical forecasts, landed for sub-seasonal studies only.",
        (
            _SYSTEM,
            _START,
            Column("day", "INTEGER", "Day 1 is the start date", required=True, low=1),
            _MEMBER,
            CELL,
            Column("mm", "FLOAT", "That day's own rain", required=True, low=0, high=_MOST_MM),
            _RUN_VALUE,
            _YEAR,
        ),
        key=("system", "start", "day", "member", "cell_id"),
        partition_by=("system", "year"),
    ),
    Table(
        "dynamical_windows",
        "Dynamical forecasts of the windows of a weekly study: a row per start, window, member and cell.",
        (
            _SYSTEM,
            _START,
            Column("first_day", "INTEGER", "The window's first day; day 1 is the start date", True, low=1),
            Column("last_day", "INTEGER", "Its last day", required=True, low=1),
            _MEMBER,
            CELL,
            Column("value", "FLOAT", "The window's total or mean", True, low=-_MOST_MM, high=_MOST_MM),
            _YEAR,
        ),
        key=("system", "start", "first_day", "last_day", "member", "cell_id"),
        partition_by=("system", "year"),
    ),
    Table(
        "quality_flags",
        "What the checks found: a row per cell, flag and period.",
        (
            Column("cell_id", "BIGINT", "Null where the flag is about a whole source"),
            Column(
                "flag",
                "VARCHAR",
                "`imputed`, `dry`, `borderline_dry`, `gap`, `outlier`, `negative`, `stale`, `disagreement`, "
                "`preliminary`, or a reader's finding, such as `zero_run`, `repeated_month`, "
                "`swapped_coordinates` or `reader_warning`",
                required=True,
            ),
            Column("first_month", "DATE", "The first month affected"),
            Column("last_month", "DATE", "The last month affected"),
            Column("detail", "VARCHAR", "The evidence, in words"),
            Column("season", "VARCHAR", "For dryness, the season that it holds for"),
            Column("found_by", "VARCHAR", "The step that raised the flag", required=True),
        ),
        partition_by=("found_by",),
    ),
    Table(
        "check_results",
        "A row per expectation on a landed table.",
        (
            _SOURCE,
            Column("table_name", "VARCHAR", "The table checked", required=True),
            Column("expectation", "VARCHAR", "What was expected", required=True),
            Column("columns", "VARCHAR", "Of which columns"),
            Column("passed", "BOOLEAN", "Whether it held", required=True),
            Column("blocking", "BOOLEAN", "Whether a failure stops what lies downstream", required=True),
            Column(
                "failed_rows",
                "BIGINT",
                "How many rows broke it; in a large table, in the first part at fault",
            ),
            Column("examples", "VARCHAR", "The first of those rows"),
        ),
        partition_by=("source",),
    ),
    Table(
        "product_agreement",
        "How often two products put a season in the same tercile (Scheuerer et al. 2024).",
        (
            CELL,
            Column("season", "VARCHAR", "The season", required=True),
            Column("same", "DOUBLE", "Share of years in the same tercile; chance gives 1/3", low=0, high=1),
            Column("opposite", "DOUBLE", "Share of years in opposite outer terciles", low=0, high=1),
            Column("n", "BIGINT", "Years that both products have"),
            Column("correlation", "DOUBLE", "Of the two products' terciles", low=-1, high=1, optional=True),
        ),
        key=("cell_id", "season"),
    ),
)

VIEWS = (
    View(
        "observations",
        "The observations of any quantity, in its unit: `cell_id, month, months, value, year`. Rain is the "
        "sum over `months` months, and temperature and flow are means.",
        "staging/observations",
    ),
)
