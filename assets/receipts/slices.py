"""The last month of the sources that a season's folds can read."""

from collections.abc import Sequence
from typing import Any

from ...models.base import Model
from ...studies.months import MONTHS, parse_month, year_of
from ...studies.seasons import Period, Task
from ..resources.project import Project
from . import names

# Onset, the climatology of a week, and an index that is a centred mean read a little past their period.
_MARGIN = 6


def of_model(project: Project, model: Model[Any], task: Task | None = None) -> int:
    """For a model's fits and hindcasts. A shared fit reads the years of every task."""
    study = project.study
    tasks = study.tasks if model.shared or task is None else [task]
    computed = any(study.indices[name].fields for name in model.needs().indices)
    return _last_month(project, tasks, whole_only=not model.shared) + _MARGIN * computed


def of_season(project: Project, season: Period) -> int:
    return _last_month(project, [task for task in project.study.tasks if task.season == season])


def of_study(project: Project) -> int | None:
    """For all the study's hindcasts together; None if it has none, or nothing has been observed yet."""
    tasks = project.study.tasks
    return _last_month(project, tasks) if tasks and project.store.receipt(names.RAINFALL) else None


def places_only(*_: Any) -> int:
    """For a step that reads the cells and regions, and no month."""
    return parse_month("1000-01")


def _last_month(project: Project, tasks: Sequence[Task], *, whole_only: bool = True) -> int:
    """With `whole_only`, a period counts only once the observations have reached its end."""
    study, observed = project.study, project.receipt(names.RAINFALL).info["last_month"]
    observed = parse_month(str(observed or "1000-01")[:7])
    bounds = (study.validation.train, study.validation.test)
    last = min(year_of(observed), max(year_of(observed) if years is None else years[1] for years in bounds))
    if not whole_only or study.weekly or study.quantity.from_daily_rain:
        return max(int(task.clock.convert(task.span(last).stop, MONTHS)) for task in tasks) + _MARGIN
    ends = (start + task.length - 1 for task in tasks for start in task.starts(range(last - 2, last + 1)))
    return int(max(end for end in ends if end <= observed))
