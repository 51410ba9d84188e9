"""What came in a season that has no forecast, against the terciles that one would have had."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...models.base import Needs
from ...models.forecasting import hindcast_fold
from ...studies.errors import InputError
from ...studies.seasons import Task
from ...warehouse.tables import TABLES
from ...warehouse.writer import conform
from ..resources.project import Project
from .loading import load_record, plan_of
from .rows import FLAGS, forecast_rows


def what_came(project: Project, task: Task, year: int) -> pl.DataFrame:
    """Rows with the columns of `hindcasts`, for the places that have the whole season of `year`."""
    record, starts = load_record(project, Needs()), task.starts([year])
    if np.isnan(record.target(starts, task.length, keep_imputed=True)).all():
        raise InputError(
            f"{project.warehouse.path} has no whole observations of {task.season.name} {year}. If they have "
            f"come, land them with `rainhouse run {project.study.file}`."
        )
    fold = replace(plan_of(project, task).issue_fold(int(starts[0])), test=(year,))
    forecasts = hindcast_fold(project.models["climatology"], record, fold)
    flag = np.where(record.is_imputed(starts, task.length), FLAGS.index("imputed"), -1)
    rows = pl.DataFrame(conform(TABLES["hindcasts"], forecast_rows(forecasts, task, record.cells, flag), {}))
    values = (pl.coalesce(f"{name}_value", f"{name}_mm") for name in ("observed", "climatology"))
    return rows.with_columns(values).drop_nulls("observed_value")
