"""What is issued beside the cells' forecasts: the regions' own, and the chances of passing thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....models.base import Model, Needs
from ....models.folds.forecasting import Forecasts, issue_forecast
from ....models.folds.regions import fits_regions, for_regions
from ....models.folds.schemes import Fold
from ....warehouse.receipts import hash_of
from ...resources.project import Project
from ..loading import load_record
from ..tiles import tiles_of
from .regional import load_regional, mean_of_cells, regional_rows
from .thresholds import threshold_rows


@dataclass(frozen=True)
class Decisions:
    """`tables` pairs a table's name with rows. `digest` hashes the regions' numbers and the thresholds."""

    tables: list[tuple[str, dict[str, Any]]]
    digest: str


def issue_decisions(project: Project, model: Model[Any], fold: Fold, forecasts: Forecasts) -> Decisions:
    """From the `forecasts` of all cells that were made on the issue's `fold`."""
    study, quantiles = project.study, forecasts.columns["quantiles_mm"]
    regions, (record,) = load_regional(project, model.needs(), [fold], fold.before)
    fit: dict[str, Any] = {"model": model}
    if not fits_regions(model):
        fit = mean_of_cells(
            model, regions, load_record(project, Needs(), before=fold.before), fold, quantiles
        )
    regional = issue_forecast(record=record, fold=for_regions(fold), **fit).forecasts
    chances = [*threshold_rows(study, record, for_regions(fold), regional.columns["quantiles_mm"], regions)]
    for tile in tiles_of(project) if study.thresholds else ():
        cells = load_record(project, Needs(), before=fold.before, tile=tile)
        chances += threshold_rows(study, cells, fold, quantiles[:, tile.cells])
    numbers = [np.round(regional.columns[name], 6).tolist() for name in ("forecast_mm", "p_below", "p_above")]
    return Decisions(
        [("regional_forecast_versions", regional_rows(regional, fold.task, regions))]
        + [("threshold_forecast_versions", rows) for rows in chances],
        hash_of(regions.names, str(numbers), study.model_dump(include={"thresholds"}, exclude_none=True)),
    )
