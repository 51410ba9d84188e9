"""Runs whose process has died. Dagster's default launcher cannot tell, so they would block its queue."""

import time
from pathlib import Path

import dagster as dg

from ..assets.bindings import WAREHOUSE_TAG
from ..warehouse.store import Warehouse

# Longer than a run takes from its start to the warehouse's lock, or from the lock's release to its end.
_GRACE_SECONDS = 60
_RUNNING = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
DEAD_TAG = "rainhouse/died"


def dead_runs_sensor(warehouse: Warehouse) -> dg.SensorDefinition:
    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def dead_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Marks a run as failed when its process has gone, as after a power cut, so that others start."""
        if warehouse.is_in_use():
            return dg.SkipReason("A run holds the warehouse.")
        return dg.SkipReason(f"Dead runs ended: {end_dead_runs(context.instance, warehouse)}.")

    return dead_runs


def end_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse) -> int:
    """End this warehouse's unfinished runs. None holds its lock, as a live one would."""
    own_instance = Path(instance.root_directory).is_relative_to(warehouse.path)
    ended = 0
    for run in instance.get_runs(dg.RunsFilter(statuses=_RUNNING)):
        tagged = run.tags.get(WAREHOUSE_TAG)
        if tagged not in (None, str(warehouse.path)) and (not own_instance or Warehouse(tagged).is_in_use()):
            continue
        # A run is tagged as it starts. One that died before that is known only by its job.
        if tagged is None and not (
            own_instance or run.job_name in ("land", "hindcast", "subseasonal", "issue")
        ):
            continue
        newest = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        if not newest or time.time() - newest[0].event_log_entry.timestamp > _GRACE_SECONDS:
            instance.add_run_tags(run.run_id, {DEAD_TAG: "true"})
            instance.report_run_failed(run, "The process of this run has died.")
            ended += 1
    return ended
