"""Every table and view of a warehouse."""

from ..schema import Table, View
from . import decisions, issued, landed, modelled, scenarios, scored

GROUPS = {
    "Inputs and checks": landed,
    "Models": modelled,
    "Skill": scored,
    "Issued forecasts": issued,
    "Regions and thresholds": decisions,
    "Scenarios": scenarios,
}

TABLES: dict[str, Table] = {table.name: table for module in GROUPS.values() for table in module.TABLES}
VIEWS: dict[str, View] = {view.name: view for module in GROUPS.values() for view in module.VIEWS}
