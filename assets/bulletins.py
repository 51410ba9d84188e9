"""Each month's bulletin and exports, which the schedule leaves in the warehouse's `bulletins/YYYY-MM/`."""

from typing import Any

import dagster as dg

from ..studies.months import parse_month
from ..studies.study import Study
from .resources.bindings import WarehouseResource
from .resources.metadata import materialised
from .steps.monthly.publishing import bulletin_work, exports_work, products_version


def product_assets(study: Study, months: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    version, reads = products_version(study), ["catalogue", "forecasts"]

    @dg.asset(kinds={"html"}, group_name="published", deps=reads, partitions_def=months, code_version=version)
    def bulletin(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource
    ) -> dg.MaterializeResult[Any]:
        """The month's bulletin, as one HTML file."""
        warehouse.publish()
        month = parse_month(*context.partition_keys)
        return materialised(context, warehouse.update(bulletin_work(warehouse.project, month)))

    @dg.asset(kinds={"file"}, group_name="published", deps=reads, partitions_def=months, code_version=version)
    def exports(context: dg.AssetExecutionContext, warehouse: WarehouseResource) -> dg.MaterializeResult[Any]:
        """The month's forecasts as NetCDF, CSV and CPT."""
        warehouse.publish()
        month = parse_month(*context.partition_keys)
        return materialised(context, warehouse.update(exports_work(warehouse.project, month)))

    return [bulletin, exports]
