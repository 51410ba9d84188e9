"""Dagster's checks: on each landed source, on `quality_flags`, and on whether each asset is up to date."""

from collections.abc import Iterator

import dagster as dg

from ..studies.study import Study
from ..warehouse.receipts import Unit
from . import plan
from .bindings import WarehouseResource
from .receipts import names
from .receipts.work import require_passed
from .resources.project import Project
from .steps.inputs import quality
from .steps.inputs.landing import landings
from .steps.inputs.timeliness import late_sources

UP_TO_DATE = "up_to_date"
_EXPECTED = "The source's columns, ranges, duplicates and gaps. The table `check_results` has each rule."
# The steps leave such places out by themselves, so their check fails only if little else is left.
_HANDLED = ("imputed", "dry")


def checks_of(project: Project) -> list[dg.AssetChecksDefinition]:
    sources = landings(project.study)
    live = [unit for unit, landing in sources.items() if landing.source.provider]
    keys = {unit: dg.AssetKey(plan.key_of(unit, project.study)) for unit in sources}
    checks = [_expectations_check(unit, keys[unit]) for unit in sources]
    return [*checks, *(_timeliness_check(unit, keys[unit]) for unit in live), _flag_checks(project)]


def up_to_date_checks(project: Project) -> list[dg.AssetChecksDefinition]:
    """Dagster's graph cannot mark a partitioned asset as stale, nor see that an input file has changed."""
    return [_up_to_date_check(key) for key in sorted({key for key, _ in _judged(project)})]


def reasons_to_redo(project: Project) -> dict[plan.Key, str | None]:
    """For each asset that `rainhouse run` makes, what is out of date in it, or None. `status` agrees."""
    stale = {work.unit for work in plan.out_of_date(project)}
    found: dict[plan.Key, list[str]] = {}
    for key, unit in _judged(project):
        found.setdefault(key, []).extend([" ".join(unit)] if unit in stale else [])
    return {key: _in_words(units) if units else None for key, units in found.items()}


def _judged(project: Project) -> list[tuple[plan.Key, Unit]]:
    keys = ((plan.key_of(work.unit, project.study), work.unit) for work in plan.works(project))
    return [(key, unit) for key, unit in keys if key]


def _in_words(units: list[str]) -> str:
    more = f" and {len(units) - 3} more" * (len(units) > 3)
    return (
        f"Out of date: {', '.join(units[:3])}{more}. Its data or its settings have changed. "
        "Launch the job `hindcast`, or use `rainhouse run`: only what is out of date is made again."
    )


def _up_to_date_check(key: plan.Key) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=dg.AssetKey(key), name=UP_TO_DATE)
    def up_to_date(warehouse: WarehouseResource) -> dg.AssetCheckResult:
        """Every partition follows from the present data and settings, as `rainhouse status` judges it."""
        reason = reasons_to_redo(warehouse.project).get(key)
        return dg.AssetCheckResult(passed=not reason, severity=dg.AssetCheckSeverity.WARN, description=reason)

    return up_to_date


def _expectations_check(source: Unit, asset: dg.AssetKey) -> dg.AssetChecksDefinition:
    @dg.multi_asset_check(
        name=f"{asset.to_python_identifier()}_expectations",
        specs=[dg.AssetCheckSpec("expectations", asset=asset, blocking=True, description=_EXPECTED)],
    )
    def expectations(warehouse: WarehouseResource) -> Iterator[dg.AssetCheckResult]:
        work = plan.work_of(warehouse.project, names.check(source))
        assert work
        info = work.ensure().receipt.info
        yield dg.AssetCheckResult(
            passed=not info["failures"],
            description=" ".join(info["failures"]) or None,
            metadata={name: info[name] for name in ("expectations", "failures")},
        )
        # So that the run fails with the reason, and not with the name of the check.
        require_passed(warehouse.project, source)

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
        project = warehouse.project
        counts, places = quality.flag_counts(project), project.receipt(names.RAINFALL).info["cells"]
        for key in sorted(context.selected_asset_check_keys):
            flag = key.name.removeprefix("no_")
            query = f"select * from quality_flags where flag = '{flag}'"
            yield dg.AssetCheckResult(
                check_name=key.name,
                passed=counts[flag] <= _tolerated(flag, project.study, places),
                description=_count_in_words(flag, counts[flag], places),
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"flagged": counts[flag], "query": query},
            )

    return no_flags


def _tolerated(flag: str, study: Study, places: int) -> float:
    if flag == "stale" and study.synthetic:
        return float("inf")
    return places / 2 if flag in _HANDLED else 0


def _count_in_words(flag: str, count: int, places: int) -> str | None:
    if flag in _HANDLED:
        return f"{count} of {places} places are flagged {flag}. The seasons concerned stay out of the scores."
    return f"{count} flagged {flag}. The table `quality_flags` says where and when." if count else None
