"""One past season as the review reads it: what came, and each forecast of it, summed by region."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...models.folds.terciles import CATEGORIES
from ...verification.cases import Weights
from ...verification.significance.intervals import Bootstrap
from ...verification.tables.skill import skill_table
from ...warehouse.views import Connection, frame
from ..selection import REFERENCE

CHANCES = [f"p_{name}" for name in CATEGORIES]
CAME = ["target_start", "cell_id", "observed_value", "climatology_value", "observed_category", "flag"]
_ROWS = """
    select * exclude (quantiles_mm, quantiles_value) from {table} where season = $season and year = $year
    order by target_start, model, lead desc, cell_id
"""


@dataclass(frozen=True)
class Forecast:
    """One model's forecast of one target, with its outcomes. A hindcast has no `issued`."""

    model: str
    lead: int
    issued: date | None
    provisional: bool
    rows: pl.DataFrame

    def by_region(self, weights: Weights, metric: str) -> pl.DataFrame:
        """Each region's mean chances, its share of `hits`, and its score as `value`."""
        rows = self.rows.filter(pl.col("flag").is_null()).drop_nulls(["p_below", "observed_category"])
        chances, came = rows[CHANCES].to_numpy().round(3), _indicators(rows)
        # Where two terciles are the likeliest, each counts for half.
        likeliest = chances == chances.max(axis=1, keepdims=True)
        hits = (likeliest * came).sum(axis=1) / likeliest.sum(axis=1)
        means = region_means(weights, rows.select("cell_id", *CHANCES, hits=hits))
        scores = pl.DataFrame(skill_table("skill", rows.to_arrow(), weights, Bootstrap(0)))
        return means.join(
            scores.filter(metric=metric)["region", "value"], on="region", how="left", maintain_order="left"
        )


def read_season(con: Connection, season: str, year: int) -> tuple[pl.DataFrame, list[Forecast]]:
    """What came, and the issued forecasts. If none was issued, the hindcasts take their place."""
    which = {"season": season, "year": year}
    rows = frame(con, _ROWS.format(table="forecast_outcomes"), which)
    if rows.is_empty():
        rows = frame(con, _ROWS.format(table="hindcasts"), which).drop_nulls("observed_value")
        rows = rows.with_columns(issued=None, provisional=False)
    came = rows.sort(pl.col("model") != REFERENCE, "lead").unique(["target_start", "cell_id"], keep="first")
    keys = ["model", "lead", "issued", "provisional"]
    forecasts = [
        Forecast(model, lead, issued, provisional, own)
        for (_, model, lead, issued, provisional), own in rows.group_by(
            "target_start", *keys, maintain_order=True
        )
        if own["model"][0] != REFERENCE and own["p_below"].count()
    ]
    return came.select(CAME), forecasts


def what_came(weights: Weights, came: pl.DataFrame) -> pl.DataFrame:
    """Each region's observed and usual mean, and the share of it in each tercile."""
    came = came.filter(pl.col("flag").ne_missing("imputed")).drop_nulls(
        ["observed_value", "climatology_value"]
    )
    placed = came.drop_nulls("observed_category")
    shares = pl.DataFrame(_indicators(placed).astype(float), CATEGORIES, orient="row").with_columns(
        placed["cell_id"]
    )
    means = region_means(weights, came["cell_id", "observed_value", "climatology_value"])
    return means.join(region_means(weights, shares), on="region", how="left", maintain_order="left")


def region_means(weights: Weights, rows: pl.DataFrame) -> pl.DataFrame:
    """The area-weighted mean of each column but `cell_id`, for each region that has a row. `all` is first."""
    rows = rows.sort("cell_id")
    areas, values = weights.on(rows["cell_id"].to_numpy()).areas, rows.drop("cell_id")
    total = areas.sum(axis=1)
    means = (areas @ values.to_numpy())[total > 0] / total[total > 0, None]
    table = pl.DataFrame(means, values.columns, orient="row")
    regions = pl.Series("region", weights.regions[total > 0].tolist(), pl.String)
    return table.with_columns(regions).sort(pl.col("region") != "all", "region")


def _indicators(rows: pl.DataFrame) -> np.ndarray:
    """`(row, 3)`: which tercile came."""
    return rows["observed_category"].to_numpy()[:, None] == np.array(CATEGORIES)
