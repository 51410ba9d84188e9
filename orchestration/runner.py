"""Runs from the command line: launches the Dagster jobs for whatever is missing or stale."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..assets import graph
from ..assets.receipts.work import Step
from ..assets.resources.project import Project
from ..assets.steps import issuing, outcomes, quality
from ..assets.steps.expectations import require_passed
from ..assets.steps.hindcasts import hindcast_work
from ..studies.errors import InputError, MissingPredictorError, suggest
from ..studies.months import NAMES, label, month_of
from ..studies.seasons import Season, Task
from ..studies.study import Study
from .selection import stale_steps

if TYPE_CHECKING:
    import dagster as dg

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_study(project: Project, *, season: str | None = None, lead: int | None = None) -> None:
    """Bring the chosen models, seasons and leads up to date, through the skill tables."""
    study = project.study
    tasks = choose_tasks(study, season, lead)
    with _runner(project) as runner:
        runner.land()
        for group in ("features", "fits", "hindcasts", "skill"):
            runner.update("hindcast", [s for s in runner.steps if s.group == group], "task", tasks)
        if study.subseasonal:
            runner.update("subseasonal", runner.steps, "week", range(1, study.subseasonal.weeks + 1))
        runner.finish()
        _warn_of_stale_results(project)
        if not runner.launched:
            project.progress.say("Everything is up to date.")


def issue_months(project: Project, first: int, last: int) -> None:
    """Issue each month that has a forecast due. A month that lacks a predictor does not stop the others."""
    months, failures = _months_to_issue(project.study, first, last), []
    with _runner(project, earliest=first) as runner:
        runner.land()
        for month in months:
            try:
                if not runner.update("issue", runner.steps, "month", [month]):
                    project.progress.say(f"{label(month)} has been issued from these inputs already.")
            except MissingPredictorError as error:
                failures.append(error)
        runner.finish()
    if failures:
        more = f" {len(failures) - 1} later months could not be issued either." if failures[1:] else ""
        raise MissingPredictorError(f"{failures[0]}{more}")


def choose_tasks(study: Study, season: str | None, lead: int | None) -> list[Task]:
    try:
        wanted = None if season is None else Season.parse(season)
    except ValueError as error:
        raise InputError(f"--season: {error}.") from None
    if wanted and wanted.name not in study.seasons:
        raise InputError(f"{study.file} has no season {wanted.name}. {suggest(wanted.name, study.seasons)}")
    if lead is not None and lead not in study.leads:
        raise InputError(f"{study.file} has no lead {lead}. Choose from: {', '.join(map(str, study.leads))}.")
    return [task for task in study.tasks if wanted in (None, task.season) and lead in (None, task.lead)]


def _months_to_issue(study: Study, first: int, last: int) -> list[int]:
    if not study.seasons:
        raise InputError(f'{study.file} has no seasons to forecast. Add some, as in seasons = ["FMA"].')
    if last < first:
        raise InputError(f"--through {label(last)} is before --month {label(first)}. Swap them.")
    if last > month_of(datetime.now(UTC)):
        raise InputError(f"{label(last)} has not begun, so it cannot be issued. Choose an earlier month.")
    if months := [month for month in range(first, last + 1) if issuing.tasks_issued_in(study, month)]:
        return months
    due = ", ".join(NAMES[month] for month in range(12) if issuing.tasks_issued_in(study, month))
    span = label(first) + (f" to {label(last)}" if last > first else "")
    raise InputError(
        f"{study.file} has no forecast due in {span}: its seasons and leads are issued in {due}. "
        "Choose such a month, or add a lead."
    )


def _warn_of_stale_results(project: Project) -> None:
    works = [
        (name, hindcast_work(project, m, task))
        for name, m in project.models.items()
        for task in project.study.tasks
    ]
    stale = {
        name for name, work in works if project.warehouse.receipt(work.unit) and not work.is_fresh(project)
    }
    if stale:
        project.progress.warn(
            f"the tables still hold results of {', '.join(sorted(stale))} from earlier inputs, "
            "which this run left out. Run without --models, --season and --lead to redo them."
        )


@contextmanager
def _runner(project: Project, earliest: int | None = None) -> Iterator["_Runner"]:
    project.check()
    with project.writing(), ExitStack() as stack:
        yield _Runner(project, stack, earliest)


class _Runner:
    """Judges one layer at a time, so that a step redone with the same result disturbs nothing below it."""

    def __init__(self, project: Project, stack: ExitStack, earliest: int | None) -> None:
        self.project, self.steps = project, graph.steps_of(project)
        self.launched = 0
        self._stack, self._earliest = stack, earliest

    def land(self) -> None:
        # New cells make the sources that are regridded to them stale, which shows only once rain has landed.
        for _ in range(2):
            self.update("land", [step for step in self.steps if step.group == "landed"])
        self.update("land", [step for step in self.steps if step.key == quality.KEY])

    def finish(self) -> None:
        self.update("issue", [step for step in self.steps if step.key == outcomes.KEY])
        self.update("land", [step for step in self.steps if step.key == graph.CATALOGUE])

    def update(
        self, job: str, steps: Sequence[Step], kind: str | None = None, partitions: Sequence[Any] = ()
    ) -> bool:
        """Launch one run of those of the steps, partitioned by `kind`, that are stale. Says if any was."""
        stale = stale_steps(self.project, [step for step in steps if step.partitioned_by == kind], partitions)
        if not stale:
            return False
        import dagster as dg

        from ..assets.dagster_assets import asset_key
        from .instance import WAREHOUSE_TAG
        from .partitions import range_tags

        tags = range_tags(kind, partitions[0], partitions[-1]) if kind else {}
        self.launched += 1
        try:
            self._definitions.resolve_job_def(job).execute_in_process(
                run_config=_QUIET,
                instance=self._instance,
                asset_selection=[asset_key(step.key) for step in stale],
                tags=tags | {WAREHOUSE_TAG: str(self.project.warehouse.path)},
            )
        except dg.Failure as failure:
            raise failure.__cause__ or failure from None
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterError:
            for source in quality.landed_sources(self.project.study):
                require_passed(self.project, source)
            raise
        return True

    @cached_property
    def _definitions(self) -> "dg.Definitions":
        from .definitions import build_definitions

        return build_definitions(self.project, live=True, earliest=self._earliest)

    @cached_property
    def _instance(self) -> "dg.DagsterInstance":
        from .instance import open_instance

        return self._stack.enter_context(open_instance(self.project.warehouse))
