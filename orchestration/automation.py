"""The monthly or weekly schedule, and the sensor that picks up late or new files."""

import time
from datetime import UTC, datetime

import dagster as dg

from ..assets.bindings import REFRESH_TAG, SCHEDULED_TAG
from ..assets.resources.project import Project
from ..assets.steps.monthly import issuing
from ..sources.formats.files import find_files
from ..studies.errors import InputError
from ..studies.keys.weekly import WEEKDAYS
from ..studies.study import Study, load_study
from ..warehouse.receipts import hash_of
from ..warehouse.store import Warehouse
from .dead_runs import DEAD_TAG
from .due import month_in_force, months_to_run

# A file that changed more lately than this may still be being copied.
_SETTLED_SECONDS = 30


def issue_schedule(project: Project, job: object) -> dg.ScheduleDefinition:
    file, warehouse, operation = project.study.file, project.warehouse, project.study.operation
    hour, minute = map(int, operation.time.split(":"))
    days = f"{operation.day} * *"
    if weekly := project.study.weekly:
        # Cron counts from Sunday.
        days = "* * " + ",".join(str((WEEKDAYS.index(day) + 1) % 7) for day in weekly.weekdays)

    @dg.schedule(
        name="weekly" if weekly else "monthly",
        job=job,  # pyright: ignore[reportArgumentType]
        cron_schedule=f"{minute} {hour} {days}",
        execution_timezone="UTC",
        description="Refreshes sources, issues what is due or was missed, and verifies past forecasts.",
        default_status=dg.DefaultScheduleStatus("RUNNING" if operation.automatic else "STOPPED"),
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        study = load_study(file)
        current = study.clock.number(context.scheduled_execution_time)
        return _requests(study, months_to_run(study, warehouse, current), "")

    return schedule


def new_data_sensor(project: Project, job: object) -> dg.SensorDefinition:
    file, warehouse, operation = project.study.file, project.warehouse, project.study.operation

    @dg.sensor(
        name="new_data",
        job=job,  # pyright: ignore[reportArgumentType]
        minimum_interval_seconds=60,
        description="Issues what is due when an input file changes, and daily while an issue is incomplete.",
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
        months = months_to_run(study, warehouse, month_in_force(study, now))
        waiting = months[:-1] or (months and _is_incomplete(study, warehouse, months[-1]))
        # Besides changed files: a day's passing or a run's death, while there is something left to issue.
        state = hash_of(stamps, [now.date(), _last_dead_run(context)] if waiting else None)
        if state == context.cursor:
            return dg.SensorResult(skip_reason="No input has changed.")
        return dg.SensorResult(_requests(study, months, state[:12]), cursor=state)

    return new_data


def _requests(study: Study, months: list[int], cause: str) -> list[dg.RunRequest]:
    """A run per month, of which only the first needs to ask the providers for news."""
    return [
        dg.RunRequest(
            run_key=f"{study.clock.label(month)} {cause}".strip(),
            partition_key=study.clock.label(month),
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
    label = study.clock.label(month)
    issue, *products = (warehouse.receipt((kind, label)) for kind in ("issue", "bulletin", "exports"))
    done = issue is not None and not issue.info.get("lacking") and all(products)
    done = done and not issuing.provisional_models(warehouse, label)
    return bool(issuing.tasks_issued_in(study, month)) and not done


def file_stamps(study: Study) -> list[tuple[str, int, float]]:
    files = [file for *_, source in study.sources() if source.path for file in find_files(source)]
    return [(str(file), file.stat().st_size, file.stat().st_mtime) for file in files]
