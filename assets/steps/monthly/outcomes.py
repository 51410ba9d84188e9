"""Issued forecasts set against what then came. Each is scored by the definition that it was issued with."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from ....models.base import Needs
from ....models.distributions import Tabulated
from ....models.folds.terciles import CATEGORIES, tercile_of
from ....models.forecasting import STORED_LEVELS, in_whole_days, tie_breakers
from ....sql import query
from ....studies.cells import station_ids
from ....studies.keys.decisions import Daily
from ....studies.quantities import stored_quantity
from ....studies.seasons import Season
from ....warehouse.receipts import Unit
from ....warehouse.record.reading import connect_to_record
from ....warehouse.tables import TABLES
from ....warehouse.views import Connection, frame
from ....warehouse.writer import Writer
from ...receipts import names
from ...resources.project import Project
from ..loading import load_record
from ..rows import words
from ..tiles import Tile, tiles_of
from . import issuing
from .samples import is_same_record, keep_samples

_TARGET = ["model", "issued", "version", "season", "lead", "target_start"]
_READ = """cells cell_regions grid_axes issuances issued_cells issued_cell_regions issued_grid_axes
    forecast_versions regional_forecast_versions threshold_forecast_versions"""
_SKILL_OF = {
    "forecast_outcomes": "forecast_skill",
    "regional_forecast_outcomes": "regional_forecast_skill",
    "threshold_forecast_outcomes": "threshold_forecast_skill",
}
_NOT_YET = "its period has not been wholly observed"
_MOST_NAMED = 5


def record_and_observations(project: Project) -> list[Unit]:
    store = project.store
    issued = [receipt.unit for receipt in issuing.whole_versions(store)]
    places = [one.unit for one in store.receipts("forecast_places") if store.receipt(one.unit)]
    return [names.RAINFALL, names.IMPUTED, *issued, *places]


def score_outcomes(project: Project, writer: Writer, *, seed: int, confidence: float) -> None:
    """Fills the tables of outcomes and of their skill, and says in `unscored_forecasts` what is left out."""
    from ....verification.cases import Weights
    from ....verification.significance.intervals import Bootstrap
    from ....verification.tables.skill import skill_table

    keep_samples(project)
    reads, scored, pooled = record_and_observations(project), [], defaultdict(list)
    with _connect(project, reads) as con:
        con.execute(f"create table present_places as {query('staging/present_places')}")
        versions = frame(con, query("staging/first_versions"))
        reasons = [_obstacle(project, row) for row in versions.iter_rows(named=True)]
        versions = versions.with_columns(reason=pl.Series(reasons, dtype=pl.String))
        due = versions.filter(pl.col("reason").is_null())
        for _, alike in due.group_by("quantity", "target", "daily", maintain_order=True):
            then = _as_it_was(project, alike)
            for table, rows in _outcomes(then, con, alike):
                writer.add(table, rows.select(name for name in TABLES[table].arrow.names if name in rows))
                scored.append(rows.select(_TARGET).unique())
                # Errors in days and in millimetres cannot be pooled.
                if then.study.quantity is project.study.quantity:
                    pooled[table].append(rows.drop("quantiles_mm", "quantiles_value", strict=False))
        for outcomes, skill in _SKILL_OF.items():
            writer.add_all({outcomes: {}, skill: {}})
            if pooled[outcomes]:
                rows, of_cells = pl.concat(pooled[outcomes]), outcomes == "forecast_outcomes"
                rows = rows if of_cells else rows.filter(pl.col("region").is_not_null())
                weights = Weights.read(con) if of_cells else None
                writer.add(skill, skill_table(skill, rows.to_arrow(), weights, Bootstrap(seed, confidence)))
        left = versions.join(pl.concat([versions.select(_TARGET).clear(), *scored]), on=_TARGET, how="anti")
        writer.add("unscored_forecasts", left.select(*_TARGET, pl.col("reason").fill_null(_NOT_YET)))
        writer.info["warnings"] = _places_gone(con) + [
            f"The forecasts of {len(set(rows['issued']))} issue(s) are kept, but not scored: {reason}."
            for (reason,), rows in left.drop_nulls("reason").group_by("reason", maintain_order=True)
        ]


def _connect(project: Project, reads: list[Unit]) -> Connection:
    # The catalogue shows no season or lead for a window of days, and the scoring joins on both.
    if project.study.weekly:
        return project.connect(*reads, also=_READ.split())
    return connect_to_record(project.warehouse, list(map(project.receipt, reads)), _READ.split())


def _obstacle(project: Project, version: dict[str, Any]) -> str | None:
    """Why today's observations cannot verify an issued version, if they cannot."""
    quantity, landed = (
        stored_quantity(version["quantity"], version["target"]),
        project.receipt(names.RAINFALL),
    )
    if quantity.observed is not project.study.quantity.observed:
        return f"it forecast {quantity.noun}, and the study's observations are of something else"
    if (version["weekly"] is None) != (project.study.weekly is None):
        return "the study has since changed between seasons and [weekly]"
    if quantity.from_daily_rain and not project.study.needs_daily_rain:
        return "it needs daily rain, which the study no longer reads"
    then, year = version["landing"], version["issued"].year
    if then and not is_same_record(project, then, landed.digest, year):
        return "the observations are another record than the one that its terciles came from"
    return None


def _as_it_was(project: Project, versions: pl.DataFrame) -> Project:
    """The project with the target, the daily rules and the seasons that these versions were issued with."""
    study, first = project.study, versions.row(0, named=True)
    keys = {
        "quantity": stored_quantity(first["quantity"], first["target"]),
        "target": first["target"],
        "daily": Daily.model_validate(json.loads(first["daily"] or "{}")),
    }
    if keys["quantity"].from_daily_rain:
        keys["seasons"] = tuple(dict.fromkeys([*study.seasons, *versions["season"]]))
    is_as_now = all(getattr(study, key) == value for key, value in keys.items())
    return project if is_as_now else project.varied(**keys)


def _outcomes(project: Project, con: Connection, due: pl.DataFrame) -> list[tuple[str, pl.DataFrame]]:
    """The rows of the three tables of outcomes, for versions that share the definition of `project`."""
    places = frame(con, "select model, issued, version, cell_id, present_id from present_places")
    con.register("due", due.to_arrow())
    cells = _issued_rows(con, "forecast_versions", "cell_id").join(
        places, on=["model", "issued", "version", "cell_id"], how="left", maintain_order="left"
    )
    cells = _with_observations(project, cells.join(due.select(*_TARGET, "length"), on=_TARGET))
    usable = pl.when(pl.col("flag").ne_missing("imputed")).then("observed_value")
    observed = cells.select(*_TARGET, "provisional", "cell_id", "climatology_value", observed_value=usable)
    con.register("observed_cells", observed.to_arrow())
    is_amount = bool(np.isfinite(project.study.quantity.least))
    means = frame(con, query("staging/regional_observations"), {"is_amount": is_amount})
    regions = _issued_rows(con, "regional_forecast_versions", "region").join(means, on=[*_TARGET, "region"])
    of_regions = regions.select(*_TARGET, "provisional", "region", "observed_value")
    con.register("observed", pl.concat([observed, of_regions], how="diagonal").to_arrow())
    cells = cells.drop_nulls("observed_value").with_columns(cell_id="present_id")
    return [
        ("forecast_outcomes", _with_scores(project, cells, cells["cell_id"].to_numpy(), whole_days=True)),
        ("regional_forecast_outcomes", _with_scores(project, regions, station_ids(regions["region"]))),
        ("threshold_forecast_outcomes", frame(con, query("staging/threshold_outcomes"))),
    ]


def _issued_rows(con: Connection, table: str, place: str) -> pl.DataFrame:
    con.execute(f"create or replace view issued_rows as from {table}")
    return frame(con, query("staging/forecasts_to_score").format(place=place))


def _with_observations(project: Project, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` with their `observed_value`, which is null until the place has reported the whole period."""
    study, rows = project.study, rows.with_row_index("row")
    observed, imputed = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    for tile in tiles_of(project):
        record = load_record(project, Needs(), tile=tile)
        own = rows.filter(pl.col("present_id").is_between(record.cells.id[0], record.cells.id[-1]))
        for (season, length), part in own.group_by("season", "length"):
            length = length or (1 if study.target == "months" else Season.parse(season).length)
            starts, target = np.unique(study.clock.numbers(part["target_start"]), return_inverse=True)
            at = target, np.searchsorted(record.cells.id, part["present_id"].to_numpy())
            values = record.target(starts, length, keep_imputed=True)
            if study.quantity.from_daily_rain:
                values[_too_soon(project, tile, record.cells.id, starts + length)] = np.nan
            observed[part["row"]], imputed[part["row"]] = values[at], record.is_imputed(starts, length)[at]
    return rows.with_columns(
        observed_value=pl.Series(observed, nan_to_null=True),
        flag=pl.when(pl.Series(imputed)).then(pl.lit("imputed")).otherwise("flag"),
    )


def _too_soon(project: Project, tile: Tile, ids: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """`(target, cell)`. An early onset is known sooner than a late one, so all must wait for the latest."""
    from ....sources.daily.rules import days_after_season

    with tile.connect(project, names.RAINFALL) as con:
        last = frame(
            con, "select cell_id, max(day) as day from rainfall_daily where mm is not null group by 1"
        )
    reported = np.full(len(ids), np.datetime64("1000-01-01"))
    reported[np.searchsorted(ids, last["cell_id"].to_numpy())] = last["day"].to_numpy()
    study = project.study
    return reported < study.clock.dates(ends)[:, None] + days_after_season(study.target, study.daily) - 1


def _with_scores(
    project: Project, rows: pl.DataFrame, ids: np.ndarray, *, whole_days: bool = False
) -> pl.DataFrame:
    """`rows` with the columns that set each forecast against its `observed_value`."""
    quantity, targets = project.study.quantity, project.study.clock.numbers(rows["target_start"])
    observed, lower, upper, mean, sd = (
        rows[f"{name}_value"].to_numpy()
        for name in ("observed", "lower_tercile", "upper_tercile", "climatology", "climatology_sd")
    )
    uniform = tie_breakers(ids, targets)
    scores = {name: np.full(len(rows), np.nan) for name in ("crps", "climatology_crps", "pit")}
    for season in rows["season"].unique():
        own = (rows["season"] == season).to_numpy()
        forecast, reference = (
            _tabulated(rows[name].filter(own)) for name in ("quantiles_value", "climatology_quantiles")
        )
        forecast, reference = forecast.within(quantity.least), reference.within(quantity.least)
        if whole_days and quantity.from_daily_rain:
            period = Season.parse(season)
            forecast, reference = (
                in_whole_days(one, quantity, period, targets[own]) for one in (forecast, reference)
            )
        scores["crps"][own] = forecast.crps(observed[None, own])[0]
        scores["climatology_crps"][own] = reference.crps(observed[None, own])[0]
        scores["pit"][own] = forecast.pit(observed[None, own], uniform[None, own])[0]
    scores["observed_z"] = (observed - mean) / np.where(sd > 0, sd, np.nan)
    scores["observed_mm"] = np.where(quantity.suffix == "mm", observed, np.nan)
    has_terciles = rows["flag"].fill_null("imputed").eq("imputed").to_numpy()
    return rows.drop("climatology_quantiles").with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in scores.items()),
        observed_category=pl.Series(
            words(np.where(has_terciles, tercile_of(observed, lower, upper), -1), CATEGORIES)
        ),
    )


def _tabulated(lists: pl.Series) -> Tabulated:
    filled = lists.fill_null([np.nan] * len(STORED_LEVELS)).list.to_array(len(STORED_LEVELS))
    return Tabulated(STORED_LEVELS, filled.to_numpy().T[:, None, :].astype(float))


def _places_gone(con: Connection) -> list[str]:
    sql = "select distinct coalesce(name, 'cell ' || cell_id) from present_places where present_id is null"
    gone = frame(con, sql).to_series().sort()
    more = f" and {len(gone) - _MOST_NAMED} more" if len(gone) > _MOST_NAMED else ""
    text = "are kept, but cannot be verified: the study has no such place now."
    return [f"Forecasts issued for {', '.join(gone.head(_MOST_NAMED))}{more} {text}"] if len(gone) else []
