"""Landed data: an asset for each source that the study names."""

import re
from typing import Any

import dagster as dg

from ..studies.study import Study
from ..warehouse.receipts import Receipt, Unit
from .receipts import names
from .resources.bindings import WarehouseResource
from .resources.metadata import asset_of, materialised, schema_of
from .steps.inputs.landing import landing_version, landing_work

_KINDS = {
    "rainfall": ("rainfall", "Observed rain, cut to the domain, with its cells and regions."),
    "compared": ("rainfall_compared", "A second rainfall product, on the study's cells."),
    "index": ("indices", "A climate index, as published."),
    "field": ("fields", "A gridded monthly predictor."),
    "dynamical": ("dynamical", "A dynamical system's runs by start, lead and member, on the study's cells."),
}


def source_asset(study: Study, source: Unit) -> dg.AssetsDefinition:
    table, description = _KINDS[source[1]]

    @dg.asset(
        key=asset_of(source),
        description=description,
        group_name="landed",
        deps=[asset_of(names.RAINFALL)] if source[1] in ("compared", "dynamical") else [],
        code_version=landing_version(study, source),
        kinds={"parquet"},
        metadata=schema_of(table),
    )
    def landed(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult[Any]:
        outcomes = warehouse.update(landing_work(warehouse.project, source))
        context.add_asset_metadata({"years": _years(outcomes[0].receipt)})
        return materialised(context, outcomes)

    return landed


def _years(landed: Receipt) -> str:
    """The years that have landed, as in `1981 to 1995, 1997 to 2024`."""
    years = {int(year) for file in landed.files for year in re.findall(r"/year=(\d+)/", file)}
    if not years and landed.info["first_month"]:
        years = set(range(int(landed.info["first_month"][:4]), int(landed.info["last_month"][:4]) + 1))
    firsts, lasts = (sorted(year for year in years if year + step not in years) for step in (-1, 1))
    spans = (
        f"{one} to {other}" if other > one else str(one) for one, other in zip(firsts, lasts, strict=True)
    )
    return ", ".join(spans) or "none"
