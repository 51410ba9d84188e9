"""The tables of scenarios."""

from ..schema import MODEL, Column, Table, View
from .issued import ISSUE, PARTITIONS

TABLES = (
    Table(
        "scenario_versions",
        "Every scenario ever issued. The rows of one `scenario` belong together, in all months and places.",
        (
            *ISSUE,
            Column("scenario", "INTEGER", "The number of one of the equally likely paths, from 1", True),
            Column("month", "DATE", "The month's first day", required=True),
            Column("cell_id", "BIGINT", "Null in a region's row"),
            Column("region", "VARCHAR", "The region whose cells' mean it is, or `all`; null in a cell's row"),
            Column("value", "FLOAT", "The month's value, in the quantity's unit", required=True),
        ),
        key=(*PARTITIONS, "scenario", "month", "cell_id", "region"),
        partition_by=PARTITIONS,
    ),
    Table(
        "scenario_skill",
        "Hindcast scores of the scenarios' sum or mean over their first `months` months.",
        (
            MODEL,
            Column("months", "INTEGER", "The number of months", required=True),
            Column("region", "VARCHAR", "A named region, or `all`", required=True),
            Column(
                "metric",
                "VARCHAR",
                "Over the region's cells: `coverage_80`, the share of outcomes within the 80% range; `crps`; "
                "`crpss` against climatology; `crpss_baseline`. With `_of_mean`, those of the region's mean",
                required=True,
            ),
            Column("value", "DOUBLE", "The score"),
            Column("low", "DOUBLE", "The lower end of its interval"),
            Column("high", "DOUBLE", "The upper end"),
            Column("years", "INTEGER", "The years scored"),
        ),
        key=("model", "months", "region", "metric"),
    ),
)

VIEWS = (View("scenarios", "The newest version of each issue in `scenario_versions`.", "staging/scenarios"),)
