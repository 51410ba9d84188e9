"""Issued forecasts, by month, and their scores once the rain is in."""

from typing import Any

import dagster as dg

from ..studies.errors import MissingPredictorError
from ..studies.months import parse_month
from .receipts import names
from .receipts.work import Outcome
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import assets_of, materialised, picture, schema_of
from .resources.project import Project
from .steps.monthly.issuing import issue_work, whole_versions
from .steps.monthly.outcomes import outcomes_version, outcomes_work
from .steps.previews import forecast_preview


def forecasts_asset(project: Project, months: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    work = issue_work(project, 0)

    # No backfill policy: each month has its own run, so that one that cannot be issued fails alone.
    @dg.asset(
        group_name="forecasts",
        deps=assets_of(work.reads),
        partitions_def=months,
        code_version=work.version,
        kinds={"parquet"},
        metadata=schema_of("forecast_versions"),
    )
    def forecasts(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        """The forecasts issued in a month, from the data before it. Issuing again keeps every version."""
        project, (key,) = warehouse.project, context.partition_keys
        try:
            outcomes = warehouse.update(issue_work(project, parse_month(key)))
        except MissingPredictorError:
            # Dagster will skip `forecast_skill`, but earlier months must not wait for this one.
            warehouse.update(*outcomes_work(project))
            raise
        outcomes += _issued(project, key, reused=outcomes[0].reused)
        context.add_asset_metadata(picture(forecast_preview(project, parse_month(key))), partition_key=key)
        return materialised(context, outcomes)

    return forecasts


def _issued(project: Project, month: str, *, reused: bool) -> list[Outcome]:
    """The month's forecasts themselves, which are the asset's content."""
    return [Outcome(receipt, reused) for receipt in whole_versions(project.warehouse, month)]


def forecast_skill_asset(project: Project) -> dg.AssetsDefinition:
    @dg.asset(
        group_name="forecasts",
        deps=assets_of([("issue",), names.RAINFALL, names.IMPUTED]),
        code_version=outcomes_version(project.study),
        kinds={"parquet"},
        metadata=schema_of("forecast_skill"),
    )
    def forecast_skill(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        """Scores of the issued forecasts whose rain has been observed, in their first versions."""
        return materialised(context, warehouse.update(*outcomes_work(warehouse.project)))

    return forecast_skill
