"""Checks: Great Expectations on each landed source, and the checks over time that fill `quality_flags`."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from ..warehouse.receipts import Unit, hash_of
from .receipts import names
from .receipts.systems import fold_settings
from .resources.bindings import ComputeResource, WarehouseResource
from .resources.metadata import asset_of, assets_of, materialised, schema_of
from .resources.project import Project
from .steps.inputs import expectations_process, quality
from .steps.inputs.expectations import suite_work
from .steps.inputs.timeliness import late_sources


def expectations_check(source: Unit) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=asset_of(source), blocking=True, required_resource_keys={"warehouse", "compute"})
    def expectations(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
        """Great Expectations: schema, ranges, uniqueness and completeness. See the table `check_results`."""
        warehouse = context.resources.warehouse
        ((receipt, _),) = warehouse.update(suite_work(warehouse.project, source))
        metadata = {name: receipt.info[name] for name in ("expectations", "failures")}
        return dg.AssetCheckResult(passed=not metadata["failures"], metadata=metadata)

    return expectations


def timeliness_check(source: Unit) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=asset_of(source))
    def on_time(warehouse: WarehouseResource) -> dg.AssetCheckResult:
        """The provider has published every month that the source's delay promises."""
        warning = late_sources(warehouse.project).get(source)
        return dg.AssetCheckResult(
            passed=not warning, severity=dg.AssetCheckSeverity.WARN, description=warning
        )

    return on_time


def quality_asset(project: Project) -> dg.AssetsDefinition:
    study = project.study
    settings = [fold_settings(study), study.quality.stale_months, study.seasons]

    @dg.asset(
        group_name="checked",
        deps=assets_of(names.landed(study)),
        code_version=hash_of(quality.VERSION, settings)[:16],
        kinds={"parquet"},
        metadata=schema_of("quality_flags"),
    )
    def quality_flags(
        context: dg.AssetExecutionContext, warehouse: WarehouseResource, compute: ComputeResource
    ) -> dg.MaterializeResult[Any]:
        """What the checks over time found. Imputed and dry targets stay out of the scores."""
        # Every source has had its own check by now.
        expectations_process.stop()
        outcomes = warehouse.update(*quality.quality_work(warehouse.project))
        return materialised(context, [one for one in outcomes if one.receipt.unit != names.STUDY])

    return quality_flags


def flag_checks(project: Project) -> dg.AssetChecksDefinition:
    flags = [flag for flag in quality.CHECKS if flag != "disagreement" or project.study.quality.compare]
    specs = [
        dg.AssetCheckSpec(f"no_{flag}", asset="quality_flags", description=quality.CHECKS[flag])
        for flag in flags
    ]

    @dg.multi_asset_check(specs=specs, can_subset=True)
    def no_flags(
        context: dg.AssetCheckExecutionContext, warehouse: WarehouseResource
    ) -> Iterator[dg.AssetCheckResult]:
        counts = quality.flag_counts(warehouse.project)
        for key in sorted(context.selected_asset_check_keys):
            flag = key.name.removeprefix("no_")
            query = f"select * from quality_flags where flag = '{flag}'"
            yield dg.AssetCheckResult(
                check_name=key.name,
                passed=not counts[flag],
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"flagged": counts[flag], "query": query},
            )

    return no_flags
