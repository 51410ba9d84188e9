"""Checks: Great Expectations on each landed source, and the checks over time that fill `quality_flags`."""

from collections.abc import Iterator

import dagster as dg

from ..warehouse.receipts import Unit
from . import plan
from .bindings import WarehouseResource
from .receipts import names
from .resources.project import Project
from .steps.inputs import quality
from .steps.inputs.landing import landings
from .steps.inputs.timeliness import late_sources


def checks_of(project: Project) -> list[dg.AssetChecksDefinition]:
    sources = landings(project.study)
    live = [unit for unit, landing in sources.items() if landing.source.provider]
    keys = {unit: dg.AssetKey(plan.key_of(unit, project.study)) for unit in sources}
    checks = [_expectations_check(unit, keys[unit]) for unit in sources]
    return [*checks, *(_timeliness_check(unit, keys[unit]) for unit in live), _flag_checks(project)]


def _expectations_check(source: Unit, asset: dg.AssetKey) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=asset, blocking=True)
    def expectations(warehouse: WarehouseResource) -> dg.AssetCheckResult:
        """The source's columns, ranges, duplicates and gaps. The table `check_results` has each rule."""
        work = plan.work_of(warehouse.project, names.check(source))
        assert work
        info = work.ensure().receipt.info
        return dg.AssetCheckResult(
            passed=not info["failures"],
            description=" ".join(info["failures"]) or None,
            metadata={name: info[name] for name in ("expectations", "failures")},
        )

    return expectations


def _timeliness_check(source: Unit, asset: dg.AssetKey) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=asset)
    def on_time(warehouse: WarehouseResource) -> dg.AssetCheckResult:
        """The provider has published every month that the source's delay promises."""
        warning = late_sources(warehouse.project).get(source)
        return dg.AssetCheckResult(
            passed=not warning, severity=dg.AssetCheckSeverity.WARN, description=warning
        )

    return on_time


def _flag_checks(project: Project) -> dg.AssetChecksDefinition:
    suitable = (*project.study.quantity.checks, "misplaced_station")
    flags = [flag for flag in quality.CHECKS if flag in suitable]
    flags = [flag for flag in flags if flag != "disagreement" or project.study.quality.compare]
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
