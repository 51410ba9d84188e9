"""Runs from the command line: launches the Dagster jobs for whatever is missing or stale."""

from datetime import UTC, datetime
from pathlib import Path

from ..assets import plan
from ..assets.resources.project import Project
from ..assets.steps.monthly import issuing
from ..assets.steps.monthly.recording import record_outlook
from ..studies.errors import InputError, MissingPredictorError, suggest
from ..studies.months import NAMES
from ..studies.seasons import Season, Task
from ..studies.study import Study
from .due import due_between, month_in_force, months_to_run
from .launcher import launching


def run_study(project: Project, *, season: str | None = None, lead: int | None = None) -> None:
    """Bring the chosen models, seasons and leads up to date, through the skill tables."""
    tasks = choose_tasks(project.study, season, lead)
    with launching(project) as launcher:
        # Only once new data has landed is it known which hindcasts it changes.
        if any(project.store.receipts("hindcasts")):
            launcher.update("land", plan.works(project, *plan.INPUTS))
        works = plan.works(project, *plan.INPUTS, *plan.JOBS["hindcast"], partitions=tasks)
        launcher.update("hindcast" if tasks else "land", works)
        launcher.update("subseasonal", plan.works(project, *plan.JOBS["subseasonal"]))
        launcher.update("issue", plan.works(project, "forecast_skill"))
        _warn_of_stale_results(project)
        if not launcher.launched:
            project.progress.say("Everything is up to date.")


def issue_months(project: Project, first: int, last: int, *, publish: bool = False) -> None:
    """Issue each month that has a forecast due. With `publish`, write its bulletin and exports too.

    In a weekly study, `first` and `last` are days.
    """
    _issue(project, _months_to_issue(project, first, last), publish)


def issue_due_months(project: Project) -> None:
    """Do what the schedule does: issue and publish the months that are due, and change no forecast."""
    study = project.study
    _require_seasons(study)
    project.only_new = True
    months = months_to_run(study, project.warehouse, month_in_force(study))
    _issue(project, [month for month in months if issuing.tasks_issued_in(study, month)], publish=True)


def record_issue(project: Project, file: Path, name: str, month: int) -> str:
    """Record an outlook that people have made, and score it if its season is over. Says what was done."""
    _months_to_issue(project, month, month)
    with launching(project, thorough=False) as launcher:
        launcher.update("land", plan.works(project, *plan.INPUTS))
        done = record_outlook(project, file, name, month)
        launcher.update("issue", plan.works(project, "forecast_skill"))
    return done


def _issue(project: Project, months: list[int], publish: bool) -> None:
    """A month that lacks a predictor does not stop the others."""
    failures: dict[int, MissingPredictorError] = {}
    clock = project.study.clock
    with launching(project, thorough=False) as launcher:
        launcher.update("land", plan.works(project, *plan.INPUTS))
        for month in months:
            try:
                if not launcher.update("issue", plan.works(project, "issue", partitions=[month])):
                    project.progress.say(f"{clock.label(month)} has been issued from these inputs already.")
            except MissingPredictorError as error:
                failures[month] = error
        launcher.update("issue", plan.works(project, "forecast_skill"))
        for month in (month for month in months if publish and month not in failures):
            launcher.warehouse.publish()
            launcher.update("issue", plan.works(project, "published", partitions=[month]))
    if failures:
        first, *later = failures.values()
        more = f" {len(later)} later {clock.noun}s could not be issued either." if later else ""
        raise MissingPredictorError(f"{first}{more}")


def choose_tasks(study: Study, season: str | None, lead: int | None) -> list[Task]:
    if study.weekly:
        if lead is not None:
            raise InputError(f"{study.file} has periods and no leads. Choose one with --period.")
        if season is not None and season not in study.weekly.periods:
            raise InputError(f"{study.file} has no period {season}. {suggest(season, study.weekly.periods)}")
        return [task for task in study.tasks if season in (None, task.season.name)]
    try:
        wanted = None if season is None else Season.parse(season)
    except ValueError as error:
        raise InputError(f"--season: {error}.") from None
    if wanted and wanted.name not in study.seasons:
        raise InputError(f"{study.file} has no season {wanted.name}. {suggest(wanted.name, study.seasons)}")
    if lead is not None and lead not in study.leads:
        raise InputError(f"{study.file} has no lead {lead}. Choose from: {', '.join(map(str, study.leads))}.")
    return [task for task in study.tasks if wanted in (None, task.season) and lead in (None, task.lead)]


def _require_seasons(study: Study) -> None:
    if not study.tasks:
        raise InputError(f'{study.file} has no seasons to forecast. Add some, as in seasons = ["FMA"].')


def _months_to_issue(project: Project, first: int, last: int) -> list[int]:
    study, label = project.study, project.study.clock.label
    _require_seasons(study)
    option = "date" if study.weekly else "month"
    if last < first:
        raise InputError(f"--through {label(last)} is before --{option} {label(first)}. Swap them.")
    if last > study.clock.number(datetime.now(UTC)):
        raise InputError(f"{label(last)} has not begun, so it cannot be issued. Choose an earlier {option}.")
    # One date may be asked for though its run is late, or though it is not the usual weekday.
    if first == last and issuing.tasks_issued_in(study, first):
        return [first]
    if months := due_between(study, project.warehouse, first, last):
        return months
    span = label(first) + (f" to {label(last)}" if last > first else "")
    if study.weekly:
        months = ", ".join(NAMES[month - 1] for month in study.weekly.start_months)
        days = "the dates of its runs" if study.dynamical else ", ".join(study.weekly.weekdays)
        within = f", in {months}" * (len(study.weekly.start_months) < len(NAMES))
        raise InputError(f"{study.file} has no forecast due in {span}: it is issued on {days}{within}.")
    due = ", ".join(NAMES[month] for month in range(12) if issuing.tasks_issued_in(study, month))
    raise InputError(
        f"{study.file} has no forecast due in {span}: its seasons and leads are issued in {due}. "
        "Choose such a month, or add a lead."
    )


def _warn_of_stale_results(project: Project) -> None:
    works = plan.works(project, "hindcasts")
    stale = {work.item.name for work in works if project.store.receipt(work.unit) and not work.is_fresh()}
    if stale:
        project.progress.warn(
            f"the tables still hold results of {', '.join(sorted(stale))} from earlier inputs, "
            "which this run left out. Run without --models, --season and --lead to redo them."
        )
