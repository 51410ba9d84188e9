"""The monthly schedule, and the sensor that picks up late or new files."""

import time
from datetime import UTC, datetime

import dagster as dg

from ..assets.resources.bindings import REFRESH_TAG
from ..assets.resources.project import Project
from ..assets.steps import issuing
from ..sources.formats.files import find_files
from ..studies.errors import InputError
from ..studies.months import label, month_of, parse_month
from ..studies.study import Study, load_study
from ..warehouse.receipts import hash_of
from ..warehouse.store import Warehouse

# A file that changed more lately than this may still be being copied.
_SETTLED_SECONDS = 30


def months_due(study: Study, warehouse: Warehouse, current: int) -> list[int]:
    """The months missed since `operation.first_month`, or else since the first issue, then `current`."""
    issued = issuing.issued_months(warehouse)
    first = (
        parse_month(study.operation.first_month) if study.operation.first_month else min([*issued, current])
    )
    missed = [month for month in range(first, current) if month not in issued]
    return [month for month in missed if issuing.tasks_issued_in(study, month)] + [current] * (
        first <= current
    )


def monthly_schedule(project: Project, job: object) -> dg.ScheduleDefinition:
    file, warehouse, operation = project.study.file, project.warehouse, project.study.operation
    hour, minute = map(int, operation.time.split(":"))

    @dg.schedule(
        name="monthly",
        job=job,  # pyright: ignore[reportArgumentType]
        cron_schedule=f"{minute} {hour} {operation.day} * *",
        execution_timezone="UTC",
        description="Refreshes sources, issues this month and any missed, and verifies past forecasts.",
        default_status=dg.DefaultScheduleStatus("RUNNING" if operation.automatic else "STOPPED"),
    )
    def monthly(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        current = month_of(context.scheduled_execution_time)
        return _requests(months_due(load_study(file), warehouse, current), "")

    return monthly


def new_data_sensor(project: Project, job: object) -> dg.SensorDefinition:
    file, warehouse, operation = project.study.file, project.warehouse, project.study.operation

    @dg.sensor(
        name="new_data",
        job=job,  # pyright: ignore[reportArgumentType]
        minimum_interval_seconds=60,
        description="Issues what is due when an input file changes, and asks providers daily for late data.",
        default_status=dg.DefaultSensorStatus("RUNNING" if operation.automatic else "STOPPED"),
    )
    def new_data(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        now = datetime.now(UTC)
        try:
            study = load_study(file)
            stamps = _file_stamps(study)
        except InputError as error:
            return dg.SensorResult(skip_reason=str(error))
        if any(0 <= time.time() - changed < _SETTLED_SECONDS for *_, changed in stamps):
            return dg.SensorResult(skip_reason="A file is still changing.")
        # Until the scheduled time, the month in force is still the last one.
        early = (now.day, f"{now:%H:%M}") < (study.operation.day, study.operation.time)
        current = month_of(now) - early
        downloads = any(source.provider for *_, source in study.sources())
        state = hash_of(
            stamps, now.date() if downloads and _is_incomplete(study, warehouse, current) else None
        )
        if state == context.cursor:
            return dg.SensorResult(skip_reason="No input has changed.")
        return dg.SensorResult(_requests(months_due(study, warehouse, current), state[:12]), cursor=state)

    return new_data


def _requests(months: list[int], cause: str) -> list[dg.RunRequest]:
    """A run per month, of which only the first needs to ask the providers for news."""
    return [
        dg.RunRequest(
            run_key=f"{label(month)} {cause}".strip(),
            partition_key=label(month),
            tags={REFRESH_TAG: str(month == months[0]).lower()},
        )
        for month in months
    ]


def _is_incomplete(study: Study, warehouse: Warehouse, month: int) -> bool:
    attempt = warehouse.receipt(("issue", label(month)))
    return bool(issuing.tasks_issued_in(study, month)) and (
        attempt is None or bool(attempt.info.get("warnings"))
    )


def _file_stamps(study: Study) -> list[tuple[str, int, float]]:
    files = [file for *_, source in study.sources() if source.path for file in find_files(source)]
    return [(str(file), file.stat().st_size, file.stat().st_mtime) for file in files]
