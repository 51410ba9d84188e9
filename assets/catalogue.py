"""The catalogue: every table, as any DuckDB client sees it."""

from collections.abc import Iterable
from functools import partial
from inspect import signature
from typing import Any

import dagster as dg

from ..warehouse import catalogue as published
from .receipts.work import Outcome
from .resources.bindings import WarehouseResource
from .resources.metadata import materialised

# Every run ends by publishing what it wrote, so the catalogue is never behind, and Dagster need not mark it.
# Virtual assets are a preview in Dagster 1.13, and nothing else depends on them.
_view: Any = (
    partial(dg.asset, is_virtual=True) if "is_virtual" in signature(dg.asset).parameters else dg.asset
)


def catalogue_asset(tables: Iterable[dg.AssetsDefinition]) -> dg.AssetsDefinition:
    @_view(
        group_name="published",
        deps=[asset.key for asset in tables],
        code_version="1",
        kinds={"duckdb"},
    )
    def catalogue(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource
    ) -> dg.MaterializeResult[Any]:
        """warehouse.duckdb, which any DuckDB client opens. Every run brings it up to date."""
        warehouse.remake_damaged()
        reused = published.is_current(warehouse.project.warehouse)
        receipt = warehouse.publish()
        return materialised(context, [Outcome(receipt, reused)] if receipt else [])

    return catalogue
