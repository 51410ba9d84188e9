"""Many seasons and leads of a small domain, shared out among worker processes.

Their folds are thousands of small NumPy calls, which hold Python's lock, so threads would only take turns.
"""

import gc
import os
import signal
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import psutil

from ..warehouse.receipts import Receipt, Unit
from . import plan
from .receipts import names
from .receipts.work import Work
from .resources.compute import join_pool, local_threads
from .resources.project import Project

# A worker takes two seconds to start. With more cells, most time is spent outside Python's lock.
_FEWEST_PARTITIONS, _MOST_CELLS = 12, 1000
_OPEN: dict[str, Project] = {}


def are_worthwhile(project: Project, batches: Sequence[Sequence[Work]]) -> bool:
    """A worker builds the models again from the study, so it may not know those of other packages."""
    return (
        len(batches) >= _FEWEST_PARTITIONS
        and local_threads() > 1
        and not project.scheduler
        and project.receipt(names.RAINFALL).info["cells"] <= _MOST_CELLS
        and all(type(model).__module__.startswith("rainhouse.") for model in project.models.values())
    )


def ensure_in_workers(project: Project, batches: Sequence[Sequence[Work]]) -> None:
    """Do each batch of work that is due. The caller holds the warehouse's lock for the workers."""
    from joblib import Parallel, delayed

    # The leads of a season go to one worker, which learns each fold's climatology once for them all.
    seasons: dict[Unit, list[Unit]] = {}
    for batch in batches:
        seasons.setdefault(batch[-1].unit[:-1], []).extend(work.unit for work in batch)
    shares = seasons.values() if len(seasons) > 1 else [[work.unit for work in batch] for batch in batches]
    options = {"chosen": list(project.chosen), "refresh": False, "force": project.force}
    reopen = partial(Project, project.study, project.warehouse.path, **options)
    ensure = partial(_ensure, os.getpid(), project.run, reopen, project.warehouse.receipts())
    workers = Parallel(local_threads(), return_as="generator_unordered", max_nbytes=None)
    results: Any = workers(delayed(ensure)(units) for units in shares)
    for receipts, lines, warnings in results:
        project.warehouse.take_note_of(receipts)
        project.done.update(receipt.unit for receipt in receipts)
        for line in lines:
            project.progress.say(line)
        for warning in warnings:
            project.progress.warn(warning)


def _ensure(
    parent: int, run: str, reopen: Callable[[], Project], known: list[Receipt], units: list[Unit]
) -> tuple[list[Receipt], list[str], list[str]]:
    """In a worker. Gives the receipts of what it has made, its lines of progress and its warnings."""
    if os.getpid() != parent:
        _become_worker(parent)
    if run not in _OPEN:
        _OPEN.clear()
        _OPEN[run] = reopen()
    project, lines, warnings = _OPEN[run], [], []
    project.warehouse.take_note_of(known)
    project.progress.log, project.progress.log_warning = lines.append, warnings.append
    outcomes = [work.ensure() for unit in units if (work := plan.work_of(project, unit))]
    return [outcome.receipt for outcome in outcomes if not outcome.reused], lines, warnings


@cache
def _become_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, since the lock is then gone."""

    def end_with_parent() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    join_pool()
    # What the imports have made stays alive, and need not be searched for garbage.
    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
