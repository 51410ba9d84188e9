"""The sensor that keeps the Dagster UI true: it offers the months to issue, and marks what is out of date."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import dagster as dg

from ..assets import plan
from ..assets.checks import UP_TO_DATE, reasons_to_redo
from ..assets.partitions import issue_partitions
from ..assets.resources.project import Project
from ..studies.errors import InputError
from ..studies.study import load_study
from ..warehouse.receipts import hash_of
from .automation import file_stamps
from .due import months_to_offer


def watch_sensor(loaded: Project) -> dg.SensorDefinition:
    file, warehouse = loaded.study.file, loaded.warehouse

    @dg.sensor(name="watch", minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
    def watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Offers the months that can be issued, and updates the `up_to_date` checks. It starts no run."""
        if warehouse.is_in_use():
            return dg.SensorResult(skip_reason="A run holds the warehouse.")
        try:
            project = Project(load_study(file), warehouse.path, refresh=False)
            if (state := _state_of(project)) == context.cursor:
                return dg.SensorResult(skip_reason="Nothing has changed.")
            reasons = reasons_to_redo(project)
        except InputError as error:
            return dg.SensorResult(skip_reason=str(error))
        # An asset that has never been made is shown as missing, and needs no failed check as well.
        made = {plan.key_of(receipt.unit, project.study) for receipt in warehouse.receipts()}
        months = [project.study.clock.label(month) for month in months_to_offer(project)]
        request = issue_partitions(project.study).build_add_request(months)
        return dg.SensorResult(
            asset_events=[_evaluation(key, reasons[key]) for key in sorted(made & reasons.keys())],
            dynamic_partitions_requests=[request] if months else [],
            cursor=state,
        )

    return watch


def _evaluation(asset: plan.Key, reason: str | None) -> dg.AssetCheckEvaluation:
    key, severity = dg.AssetKey(asset), dg.AssetCheckSeverity.WARN
    return dg.AssetCheckEvaluation(key, UP_TO_DATE, passed=not reason, description=reason, severity=severity)


def _state_of(project: Project) -> str:
    """Changes with the hour, the study, its input files and the warehouse's receipts."""
    stamps: list[Any] = [f"{datetime.now(UTC):%F %H}", file_stamps(project.study)]
    for path in (project.study.file, project.warehouse.path / "receipts"):
        with suppress(OSError):
            stamps.append(path.stat().st_mtime_ns)
    return hash_of(stamps)
