"""The monthly schedule, and the sensor that picks up late or new files."""

import time
from datetime import UTC, datetime

import dagster as dg

from ..assets.bindings import REFRESH_TAG, SCHEDULED_TAG
from ..assets.resources.project import Project
from ..assets.steps.monthly import issuing
from ..sources.formats.files import find_files
from ..studies.errors import InputError
from ..studies.months import label, month_of
from ..studies.study import Study, load_study
from ..warehouse.receipts import hash_of
from ..warehouse.store import Warehouse
from .dead_runs import DEAD_TAG
from .due import month_in_force, months_to_run

# A file that changed more lately than this may still be being copied.
_SETTLED_SECONDS = 30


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
        return _requests(months_to_run(load_study(file), warehouse, current), "")

    return monthly


def new_data_sensor(project: Project, job: object) -> dg.SensorDefinition:
    file, warehouse, operation = project.study.file, project.warehouse, project.study.operation

    @dg.sensor(
        name="new_data",
        job=job,  # pyright: ignore[reportArgumentType]
        minimum_interval_seconds=60,
        description="Issues what is due when an input file changes, and daily while a month is incomplete.",
        default_status=dg.DefaultSensorStatus("RUNNING" if operation.automatic else "STOPPED"),
    )
    def new_data(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        now = datetime.now(UTC)
        try:
            study = load_study(file)
            stamps = file_stamps(study)
        except InputError as error:
            return dg.SensorResult(skip_reason=str(error))
        if any(0 <= time.time() - changed < _SETTLED_SECONDS for *_, changed in stamps):
            return dg.SensorResult(skip_reason="A file is still changing.")
        current = month_in_force(study, now)
        months = months_to_run(study, warehouse, current)
        waiting = months[:-1] or _is_incomplete(study, warehouse, current)
        # Besides changed files: a day's passing or a run's death, while there is something left to issue.
        state = hash_of(stamps, [now.date(), _last_dead_run(context)] if waiting else None)
        if state == context.cursor:
            return dg.SensorResult(skip_reason="No input has changed.")
        return dg.SensorResult(_requests(months, state[:12]), cursor=state)

    return new_data


def _requests(months: list[int], cause: str) -> list[dg.RunRequest]:
    """A run per month, of which only the first needs to ask the providers for news."""
    return [
        dg.RunRequest(
            run_key=f"{label(month)} {cause}".strip(),
            partition_key=label(month),
            tags={REFRESH_TAG: str(month == months[0]).lower(), SCHEDULED_TAG: "true"},
        )
        for month in months
    ]


def _last_dead_run(context: dg.SensorEvaluationContext) -> list[str]:
    try:
        return [
            run.run_id for run in context.instance.get_runs(dg.RunsFilter(tags={DEAD_TAG: "true"}), limit=1)
        ]
    except dg.DagsterInvariantViolationError:
        # A sensor can be evaluated with no instance.
        return []


def _is_incomplete(study: Study, warehouse: Warehouse, month: int) -> bool:
    issue, *products = (warehouse.receipt((kind, label(month))) for kind in ("issue", "bulletin", "exports"))
    done = issue is not None and not issue.info.get("lacking") and all(products)
    done = done and not issuing.provisional_models(warehouse, label(month))
    return bool(issuing.tasks_issued_in(study, month)) and not done


def file_stamps(study: Study) -> list[tuple[str, int, float]]:
    files = [file for *_, source in study.sources() if source.path for file in find_files(source)]
    return [(str(file), file.stat().st_size, file.stat().st_mtime) for file in files]
