"""The chances of passing the study's thresholds, read from forecasts' quantiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ....models.base import Model, Needs
from ....models.cases import Training
from ....models.folds.record import Record
from ....models.folds.schemes import Fold
from ....models.regions import Regions, for_regions
from ....models.thresholds import threshold_chances
from ....studies.seasons import Task
from ....studies.study import Study
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import load_record, plan_of
from ..tiles import tiles_of
from .regional import load_regional
from .stored import cell_quantiles, regional_quantiles


def threshold_rows(
    study: Study, record: Record, fold: Fold, quantiles: np.ndarray, regions: Regions | None = None
) -> Iterator[dict[str, Any]]:
    """For each threshold, the rows of a fold's forecasts, whose `quantiles` are `(row, cell, level)`.

    With `regions`, the record is theirs. A fold with no test year issues a forecast, which has no outcome.
    """
    task = fold.task
    starts = task.starts(fold.test) if fold.test else np.array([fold.before + task.lead])
    cases = Training.of(record, fold).forecasting(record, starts)
    which = np.arange(len(record.cells)) if regions is None else regions.place
    column, places = ("cell_id", record.cells.id) if regions is None else ("region", np.array(regions.names))
    where = {
        column: np.tile(places, len(starts)),
        "target_start": np.repeat(task.clock.dates(starts), len(places)),
        "year": np.repeat(cases.year, len(places)),
    }
    observed = record.target(starts, task.months)[:, which].ravel()
    for name, threshold in study.thresholds.items():
        if not threshold.is_for(task.season.name):
            continue
        chances = threshold_chances(threshold, cases, quantiles)
        rows: dict[str, Any] = {key: values[:, which].ravel() for key, values in chances.items()}
        if fold.test:
            excess = observed - rows["threshold_value"]
            rows["happened"] = pa.array(
                excess < 0 if threshold.is_below else excess > 0, mask=np.isnan(excess)
            )
        side = "below" if threshold.is_below else "above"
        labels = {
            "threshold": name,
            "side": side,
            "trigger": pa.scalar(threshold.trigger, pa.float64()),
            "definition": f"{threshold.key} = {getattr(threshold, threshold.key)}",
        }
        yield where | rows | {column: pa.repeat(text, len(observed)) for column, text in labels.items()}


def hindcast_thresholds(project: Project, model: Model[Any], task: Task, writer: Writer) -> None:
    if not any(one.is_for(task.season.name) for one in project.study.thresholds.values()):
        return
    folds = plan_of(project, task, shared=model.shared).hindcast_folds()

    def add(record: Record, fold: Fold, quantiles: np.ndarray, regions: Regions | None = None) -> None:
        for rows in threshold_rows(project.study, record, fold, quantiles, regions):
            writer.add("threshold_hindcasts", rows, model=model.name, season=task.season.name, lead=task.lead)

    regions, records = load_regional(project, Needs(), folds)
    with project.connect(names.of_task("regional_hindcasts", task, model.name)) as con:
        stored = regional_quantiles(con, folds, regions.places)
    for record, fold, quantiles in zip(records, folds, stored, strict=True):
        add(record, for_regions(fold), quantiles, regions)
    for tile in tiles_of(project):
        record = load_record(project, Needs(), tile=tile)
        with tile.connect(project, names.of_task("hindcasts", task, model.name)) as con:
            stored = cell_quantiles(con, folds, record.cells)
        for fold, quantiles in zip(folds, stored, strict=True):
            add(record, fold, quantiles)
