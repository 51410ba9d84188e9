"""Which steps make up each job, and which of them are missing or stale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..assets import graph
from ..assets.receipts.work import Key, Step
from ..assets.resources.project import Project
from ..assets.steps import outcomes


@dataclass(frozen=True)
class Job:
    partitioned_by: str | None
    description: str


JOBS = {
    "land": Job(None, "Refresh, land and check the sources."),
    "hindcast": Job("task", "Everything from the sources to the skill tables, by season and lead."),
    "subseasonal": Job("week", "Sub-seasonal verification, by lead week."),
    "issue": Job("month", "Refresh the sources, issue a month's forecasts, and verify earlier ones."),
}


def steps_of_job(steps: Sequence[Step], name: str) -> list[Step]:
    """The job's own steps with the unpartitioned ones round them; none if the study has no use for it."""
    kind = JOBS[name].partitioned_by
    if not any(step.partitioned_by == kind for step in steps):
        return []
    chosen = [step for step in steps if step.partitioned_by in (None, kind)]
    return [step for step in chosen if step.key != outcomes.KEY or name == "issue"]


def stale_steps(project: Project, steps: Sequence[Step], partitions: Sequence[Any]) -> list[Step]:
    """The steps that have work to do in any of the partitions.

    The steps are judged as they stand now: one that lies below a stale step may turn stale later.
    """
    stale: dict[Key, Step] = {}
    for step in steps:
        own = partitions if step.partitioned_by else [None]
        works = [work for partition in own for work in step.work(project, partition)]
        works += [check.work(project) for check in step.checks if check.work]
        if (
            not all(work.is_fresh(project) for work in works)
            or not all(check.verdict(project)[0] for check in step.checks if check.blocking)
            or (step.key == graph.CATALOGUE and graph.is_unpublished(project))
        ):
            stale[step.key] = step
    return list(stale.values())
