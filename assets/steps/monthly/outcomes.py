"""Issued forecasts set against the rain that then fell, apart from the hindcasts."""

from typing import Any

import numpy as np
import polars as pl

from ....models.base import Needs
from ....models.distributions import Tabulated
from ....models.folds.forecasting import STORED_LEVELS, in_whole_days, tie_breakers
from ....models.folds.record import Record
from ....models.folds.terciles import CATEGORIES, tercile_of
from ....sql import query
from ....studies.months import to_numbers
from ....studies.seasons import Season
from ....studies.study import Study
from ....warehouse.receipts import Unit
from ....warehouse.tables import TABLES
from ....warehouse.views import Connection, frame
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import load_record
from ..rows import words
from ..tiles import tiles_of
from . import issuing

_MOST_NAMED = 5


def record_and_observations(project: Project) -> list[Unit]:
    store = project.store
    issued = [receipt.unit for receipt in issuing.whole_versions(store)]
    places = [one.unit for one in store.receipts("forecast_places") if store.receipt(one.unit)]
    return [names.RAINFALL, names.IMPUTED, *issued, *places]


def score_outcomes(project: Project, writer: Writer, **options: Any) -> None:
    from ....verification.scores.seasonal import score_issued

    reads = record_and_observations(project)
    study, table, scored = project.study, TABLES["forecast_outcomes"], []
    parameters = {"target": study.target, "until": project.receipt(names.RAINFALL).info["last_month"]}
    for tile in tiles_of(project):
        with tile.connect(project, *reads) as con:
            con.execute(f"create view present_places as {query('staging/present_places')}")
            forecasts = frame(con, query("staging/first_forecasts"), parameters)
        if forecasts.is_empty():
            continue
        record = load_record(project, Needs(), tile=tile)
        for _, part in forecasts.group_by("season", maintain_order=True):
            rows = _with_outcomes(study, record, part).drop_nulls("observed_value")
            writer.add(table.name, rows.select(name for name in table.arrow.names if name in rows))
            scored.append(rows.drop("quantiles_mm", "quantiles_value"))
    with project.connect(*reads, also=[table.name]) as con:
        writer.add(table.name, {})
        writer.info["warnings"] = _places_gone(con)
        if scored:
            con.register(table.name, pl.concat(scored).to_arrow())
        writer.add_all(score_issued(con, **options))


def _places_gone(con: Connection) -> list[str]:
    places = f"({query('staging/present_places')}) where present_id is null"
    gone = frame(
        con, f"select distinct coalesce(name, 'cell ' || cell_id) from {places} order by 1"
    ).to_series()
    shown = ", ".join(gone.head(_MOST_NAMED)) + f" and {len(gone) - _MOST_NAMED} more" * (
        len(gone) > _MOST_NAMED
    )
    text = f"Forecasts issued for {shown} are kept, but cannot be verified: the study has no such place now."
    return [text] if len(gone) else []


def _with_outcomes(study: Study, record: Record, rows: pl.DataFrame) -> pl.DataFrame:
    quantity, season = study.quantity, Season.parse(rows["season"][0])
    months = 1 if study.target == "months" else season.length
    targets = to_numbers(rows["target_start"].to_numpy())
    starts, row = np.unique(targets, return_inverse=True)
    at = row, np.searchsorted(record.cells.id, rows["cell_id"].to_numpy())
    observed = record.target(starts, months, keep_imputed=True)[at]
    lower, upper, mean, sd = (
        rows[f"{name}_value"].to_numpy()
        for name in ("lower_tercile", "upper_tercile", "climatology", "climatology_sd")
    )
    forecast, reference = (_tabulated(rows[name]) for name in ("quantiles_value", "climatology_quantiles"))
    if quantity.from_daily_rain:
        forecast, reference = (in_whole_days(one, quantity, season, targets) for one in (forecast, reference))
    uniform = tie_breakers(rows["cell_id"].to_numpy(), targets)
    scores = {
        "observed_value": observed,
        "observed_mm": np.where(quantity.from_daily_rain, np.nan, observed),
        "observed_z": (observed - mean) / np.where(sd > 0, sd, np.nan),
        "crps": forecast.crps(observed[None])[0],
        "climatology_crps": reference.crps(observed[None])[0],
        "pit": forecast.pit(observed[None], uniform[None])[0],
    }
    category = np.where(rows["flag"].is_null().to_numpy(), tercile_of(observed, lower, upper), -1)
    return rows.drop("climatology_quantiles").with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in scores.items()),
        observed_category=pl.Series(words(category, CATEGORIES)),
        flag=pl.when(pl.Series(record.is_imputed(starts, months)[at]))
        .then(pl.lit("imputed"))
        .otherwise("flag"),
    )


def _tabulated(lists: pl.Series) -> Tabulated:
    filled = lists.fill_null([np.nan] * len(STORED_LEVELS)).list.to_array(len(STORED_LEVELS))
    return Tabulated(STORED_LEVELS, filled.to_numpy().T[:, None, :].astype(float))
