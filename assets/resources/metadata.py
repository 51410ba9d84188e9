"""What the Dagster UI is told of an asset: its inputs, its table, and what a run made of it."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dagster as dg

from ...warehouse.receipts import Unit, hash_of
from ...warehouse.tables import TABLES
from ..receipts.plan import key_of
from ..receipts.work import Outcome

# What a receipt keeps for other steps, and not for people.
_INTERNAL = (
    "about",
    "axes",
    "cells_hash",
    "landed",
    "fold_independent",
    "confirmed",
    "lacking",
    "scheduled",
    "bands",
    "climate",
    "calendar_months",
)


def asset_of(unit: Unit) -> dg.AssetKey:
    return dg.AssetKey(key_of(unit))


def assets_of(units: Iterable[Unit]) -> list[dg.AssetKey]:
    """The assets that write these units: the dependencies of work that reads them."""
    return list(dict.fromkeys(map(asset_of, units)))


def schema_of(table: str) -> Mapping[str, Any]:
    columns = [dg.TableColumn(one.name, one.type, one.description) for one in TABLES[table].columns]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def picture(png: bytes | None) -> dict[str, Any]:
    if not png:
        return {}
    return {"map": dg.MetadataValue.md(f"![map](data:image/png;base64,{base64.b64encode(png).decode()})")}


def materialised(
    context: dg.AssetExecutionContext, *partitions: Sequence[Outcome]
) -> dg.MaterializeResult[Any]:
    """A run's result, from the outcomes in each of its partitions. The data version hashes the content."""
    table = context.assets_def.metadata_by_key[context.asset_key].get("dagster/table_name")
    keys = context.partition_keys if context.assets_def.partitions_def else [None]
    for key, outcomes in zip(keys, partitions, strict=True):
        context.add_asset_metadata(_describe(outcomes, table), partition_key=key)
    content = [outcome.receipt.digest for outcomes in partitions for outcome in outcomes]
    return dg.MaterializeResult(data_version=dg.DataVersion(hash_of(content)[:16]))


def _describe(outcomes: Sequence[Outcome], table: str | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {"reused": all(outcome.reused for outcome in outcomes)}
    for receipt, _ in outcomes:
        shown = {key: value for key, value in receipt.info.items() if value not in (None, [])}
        metadata |= {key: value for key, value in shown.items() if key not in _INTERNAL}
    if table:
        metadata["dagster/row_count"] = sum(receipt.rows.get(table, 0) for receipt, _ in outcomes)
    return metadata
