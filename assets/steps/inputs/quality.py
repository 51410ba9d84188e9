"""The checks over time: imputation, dryness, gaps, outliers, stale sources and a second product."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ....models.base import Needs
from ....models.folds.record import Monthly, Record
from ....models.folds.schemes import Fold
from ....sql import query
from ....studies.months import in_year
from ....studies.seasons import ALL_SEASONS, Season
from ....warehouse.receipts import Unit
from ....warehouse.views import frame
from ....warehouse.writer import Writer
from ...receipts import names
from ...receipts.systems import fold_settings
from ...resources.project import Project
from ..cell_checks import find_dry, find_gaps, find_imputed, find_outliers
from ..loading import load_cells, load_published, load_rain, load_record, plan_of
from ..tiles import Tile, over_tiles, tiles_of, write_tiles
from ..tiles_driest import with_driest

Find = Callable[[Project, Record], pl.DataFrame]

# Two products that agree in fewer years than this are nearer to chance, a third, than to each other.
_LEAST_AGREEMENT = 0.5
# Each flag has an asset check, which passes when this holds.
CHECKS = {
    "imputed": "No cell repeats one seasonal cycle year after year, as GPCC does where its gauges stop.",
    "dry": "Every cell has distinct terciles in every season. Dry cells get no probabilities.",
    "gap": "No month is missing inside a cell's or an index's record.",
    "outlier": "No month is far outside what is usual in its place.",
    "negative": "No flow is negative. A water balance can give such months, and they are kept.",
    "stale": "Every source is up to date.",
    "misplaced_station": "No station stands at an impossible place.",
    "disagreement": "The two products give the same tercile in at least half of the years.",
}


def flag_counts(project: Project) -> Counter[str]:
    """How many cells, or sources, carry each flag."""
    receipts = [project.receipt(names.RAINFALL), *project.store.receipts("flags")]
    with project.connect(*(receipt.unit for receipt in receipts)) as con:
        sql = "select flag, count(distinct coalesce(cell_id::text, detail)) from quality_flags group by 1"
        return Counter(dict(con.execute(sql).fetchall()))


def series(project: Project) -> list[Unit]:
    """The observations, then the published indices."""
    published = (name for name, index in project.study.indices.items() if not index.fields)
    return [names.RAINFALL, *map(names.index, published)]


def folds_of_season(project: Project, season: Season) -> list[Any]:
    """Only under `expanding` do a season's folds differ from lead to lead."""
    study = project.study
    return [fold_settings(study), study.leads if study.validation.scheme == "expanding" else None]


def flag_imputed(project: Project, writer: Writer) -> None:
    _flag_cells(project, "imputed", find_imputed, writer)


def flag_outliers(project: Project, writer: Writer) -> None:
    _flag_cells(project, "outliers", find_outliers, writer)


def _flag_cells(project: Project, found_by: str, find: Find, writer: Writer) -> None:
    for flags in over_tiles(project, partial(_find_in_tile, find), tiles_of(project)):
        writer.add("quality_flags", flags, found_by=found_by)


def _find_in_tile(find: Find, project: Project, tile: Tile) -> pl.DataFrame:
    return find(project, load_rain(project, tile))


def flag_gaps(project: Project, writer: Writer) -> None:
    calendar = project.receipt(names.RAINFALL).info["calendar_months"]
    source = project.receipt(names.RAINFALL).info["source"]
    _flag_cells(project, "gaps", partial(find_gaps, calendar_months=calendar, source=source), writer)
    for unit in series(project)[1:]:
        index, place = load_published(project, unit[-1]), load_cells(project).take(slice(1))
        calendar = np.unique(in_year(index.months[np.isfinite(index.values)]) + 1).tolist()
        as_rain = Record(place, Monthly(index.first, index.values[:, None]))
        gaps = find_gaps(project, as_rain, calendar, f"index {unit[-1]}")
        writer.add("quality_flags", gaps.drop("cell_id"), found_by="gaps")


def flag_stale(project: Project, writer: Writer, **limits: Any) -> None:
    study = project.study
    # Runs are downloaded for the months of issue only. The check `on_time` knows which those are.
    runs = [names.system(name) for name, system in study.dynamical.items() if system.provider]
    runs += [names.field(name) for name, field in study.fields.items() if field.provider and field.forecast]
    with project.connect(*(unit for unit in names.landed(study) if unit not in runs)) as con:
        writer.add("quality_flags", frame(con, query("checks/stale"), limits), found_by="stale")


def flag_dry(project: Project, season: Season, writer: Writer) -> None:
    plans = [plan_of(project, other) for other in project.study.tasks if other.season == season]
    folds = {fold.climatology: fold for plan in plans for fold in (*plan.hindcast_folds(), plan.final_fold())}
    tiles = tiles_of(project)
    for flags in over_tiles(
        project, partial(_dry_in_tile, with_driest(project, [*folds.values()], tiles)), tiles
    ):
        writer.add("quality_flags", flags, found_by="dry", season=season.name)


def _dry_in_tile(folds: list[Fold], project: Project, tile: Tile) -> pl.DataFrame:
    return find_dry(load_record(project, Needs(), tile=tile), folds)


def compare_products(project: Project, writer: Writer) -> None:
    write_tiles(project, _compare_tile, tiles_of(project), writer)


def _compare_tile(project: Project, tile: Tile, writer: Writer) -> None:
    with tile.connect(project, names.RAINFALL, names.COMPARED) as con:
        con.execute(query("staging/season_totals"))
        con.execute(query("staging/tercile_of"))
        agreement = query("checks/agreement").format(table=project.study.quantity.table)
        for season in [Season.parse(name) for name in project.study.seasons] or ALL_SEASONS:
            shares = frame(con, agreement, {"first": season.first, "months": season.length})
            writer.add("product_agreement", shares.fill_nan(None), season=season.name)
            poor = shares.filter(pl.col("same") < _LEAST_AGREEMENT)
            details = [f"the products share a tercile in {same:.0%} of years" for same in poor["same"]]
            rows = {"cell_id": poor["cell_id"].to_numpy(), "detail": details}
            writer.add("quality_flags", rows, flag="disagreement", found_by="agreement", season=season.name)
