"""The sensor that keeps the Dagster UI true: it offers the months to issue, and marks what is out of date."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import dagster as dg

from ..assets import plan
from ..assets.checks import UP_TO_DATE, reasons_to_redo
from ..assets.partitions import issue_partitions
from ..assets.resources.project import Project
from ..studies.errors import InputError
from ..studies.months import label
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
        seen = json.loads(context.cursor or "{}")
        try:
            project = Project(load_study(file), warehouse.path, refresh=False)
            if (state := _state_of(project)) == seen.get("state"):
                return dg.SensorResult(skip_reason="Nothing has changed.")
            reasons = reasons_to_redo(project)
        except InputError as error:
            return dg.SensorResult(skip_reason=str(error))
        # An asset that has never been made is shown as missing, and needs no failed check as well.
        made = {plan.key_of(receipt.unit, project.study) for receipt in warehouse.receipts()}
        verdicts = {"/".join(key): reasons.get(key) for key in made & reasons.keys()}
        months = [label(month) for month in months_to_offer(project)]
        return dg.SensorResult(
            asset_events=[_evaluation(asset, reason) for asset, reason in verdicts.items()],
            dynamic_partitions_requests=[issue_partitions(project.study).build_add_request(months)] * bool(months),
            cursor=json.dumps({"state": state}),
        )

    return watch


def _evaluation(asset: str, reason: str | None) -> dg.AssetCheckEvaluation:
    key, severity = dg.AssetKey.from_user_string(asset), dg.AssetCheckSeverity.WARN
    return dg.AssetCheckEvaluation(key, UP_TO_DATE, passed=not reason, description=reason, severity=severity)


def _state_of(project: Project) -> str:
    """Changes with the hour, the study, its input files and the warehouse's receipts."""
    stamps: list[Any] = [f"{datetime.now(UTC):%F %H}", file_stamps(project.study)]
    for path in (project.study.file, project.warehouse.path / "receipts"):
        with suppress(OSError):
            stamps.append(Path(path).stat().st_mtime_ns)
    return hash_of(stamps)
