"""Launches a job in this process, for the assets whose work is missing or stale and those below them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from ..assets import plan
from ..assets.opened import OpenWarehouse, opened
from ..assets.receipts import names
from ..assets.receipts.work import Work, require_passed
from ..assets.resources.project import Project

if TYPE_CHECKING:
    import dagster as dg

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def launching(project: Project, *, thorough: bool = True) -> Iterator["Launcher"]:
    """Hold the warehouse and the cluster for several runs. `thorough` is as in `repair.damage`."""
    project.check()
    with project.computing(), opened(project, thorough=thorough) as warehouse, ExitStack() as stack:
        yield Launcher(warehouse, stack)


class Launcher:
    """Dagster is imported only when there is work for it."""

    def __init__(self, warehouse: OpenWarehouse, stack: ExitStack) -> None:
        self.warehouse, self.project = warehouse, warehouse.project
        self.launched = 0
        self._stack = stack

    def update(self, job: str, works: Iterable[Work]) -> bool:
        """Bring `works` up to date in one run of `job`. Says if one was needed."""
        works = plan.chosen(works)
        if stale := plan.stale(works):
            self._launch(job, stale, [work.key for work in works if work.key])
        self._require_checks_passed()
        return bool(stale)

    def _launch(self, job: str, works: Sequence[Work], partitions: Sequence[str]) -> None:
        import dagster as dg

        from ..assets.bindings import WAREHOUSE_TAG
        from ..assets.partitions import tags_of_range
        from .instance import COMMAND_LINE_TAG

        selected = [
            dg.AssetKey(key) for key in {plan.key_of(work.unit, work.project.study) for work in works}
        ]
        tags = dict.fromkeys([WAREHOUSE_TAG, COMMAND_LINE_TAG], str(self.project.warehouse.path))
        if any(work.key for work in works):
            tags |= tags_of_range(partitions[0], partitions[-1])
        self.launched += 1
        try:
            self._definitions.resolve_job_def(job).execute_in_process(
                run_config=_QUIET, instance=self._instance, asset_selection=selected, tags=tags
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterError:
            self._require_checks_passed()
            raise

    def _require_checks_passed(self) -> None:
        for source in names.landed(self.project.study):
            require_passed(self.project, source)

    @cached_property
    def _definitions(self) -> "dg.Definitions":
        from .definitions import build_definitions

        return build_definitions(self.project, held=self.warehouse)

    @cached_property
    def _instance(self) -> "dg.DagsterInstance":
        from .instance import open_instance

        return self._stack.enter_context(open_instance(self.project.warehouse, self.project.progress.warn))
