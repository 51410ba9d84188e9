"""What is issued beside the cells' forecasts: the regions' own, and the chances of passing thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....models.base import Model, Needs
from ....models.folds.schemes import Fold
from ....models.forecasting import Forecasts
from ....models.regions import for_regions
from ....warehouse.receipts import hash_of
from ...resources.project import Project
from ..loading import load_record
from ..tiles import tiles_of
from .regional import forecast_regions, regional_rows
from .thresholds import threshold_rows


@dataclass(frozen=True)
class Decisions:
    """`tables` pairs a table's name with rows. `digest` hashes the regions' numbers and the thresholds."""

    tables: list[tuple[str, dict[str, Any]]]
    digest: str


def issue_decisions(project: Project, model: Model[Any], fold: Fold, forecasts: Forecasts) -> Decisions:
    """From the `forecasts` of all cells that were made on the issue's `fold`."""
    study, quantiles = project.study, forecasts.columns["quantiles_value"]
    regions, (record,), regional = forecast_regions(project, model, [fold], lambda _: [quantiles])
    chances = [
        *threshold_rows(study, record, for_regions(fold), regional.columns["quantiles_value"], regions)
    ]
    for tile in tiles_of(project) if study.thresholds else ():
        cells = load_record(project, Needs(), before=fold.before, tile=tile)
        chances += threshold_rows(study, cells, fold, quantiles[:, tile.cells])
    numbers = [
        np.round(regional.columns[name], 6).tolist() for name in ("forecast_value", "p_below", "p_above")
    ]
    return Decisions(
        [("regional_forecast_versions", regional_rows(regional, fold.task, regions))]
        + [("threshold_forecast_versions", rows) for rows in chances],
        hash_of(regions.names, str(numbers), study.model_dump(include={"thresholds"}, exclude_none=True)),
    )
