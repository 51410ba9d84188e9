"""Scores of forecasts made elsewhere, by the same code as the hindcasts'."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
import pyarrow as pa

from ..models.folds.climate import Climate
from ..models.folds.terciles import CATEGORIES, tercile_of
from ..sources.outlooks.columns import CHANCES
from ..sources.outlooks.reader import read_outlook
from ..studies.errors import InputError
from .cases import Weights
from .significance.intervals import Bootstrap
from .tables.skill import skill_table

_CLIMATE = ("climatology_mm", "lower_tercile_mm", "upper_tercile_mm")
_FEWEST_YEARS = 10
_UNITS_APART = 2.5


def verify_file(
    path: Path, *, weights: Literal["area", "none"], warn: Callable[[str], None], observed: Path | None = None
) -> pa.Table:
    """`region, metric, value, low, high, n`, for each metric that the files have the columns for."""
    outlook = read_outlook(path, observed=observed, warn=warn)
    cases = _completed(outlook.cases)
    if outlook.record is not None:
        cases = _with_climate(cases, outlook.record, lambda message: warn(f"{observed or path}: {message}"))
    rain, lower, upper = (cases[name].to_numpy() for name in ("observed_mm", *_CLIMATE[1:]))
    category = pl.coalesce("category", pl.Series(tercile_of(rain, lower, upper), dtype=pl.Float64))
    # Seasons of different lengths can start in one month, so each length is a series of its own.
    cases = cases.with_columns(cell_id=pl.struct("place", "months").rank("dense").cast(pl.Int64))
    hindcasts = cases.select(
        *CHANCES,
        "forecast_mm",
        "observed_mm",
        "climatology_mm",
        "year",
        "cell_id",
        target_start=pl.date("year", "month", "day"),
        observed_category=category.replace_strict([0.0, 1.0, 2.0], CATEGORIES, default=None),
        flag=pl.when(pl.col("flag").is_in(["imputed", "dry", "borderline_dry"])).then("flag"),
    )
    _check(hindcasts, path, warn)
    area = _area(outlook.cases, path, warn) if weights == "area" else pl.lit(1.0)
    cells = cases.select("cell_id", area=area).group_by("cell_id").agg(pl.col("area").max())
    regions = outlook.regions.join(cases.select("place", "cell_id").unique(), on="place")
    places = Weights.of(cells.to_arrow(), regions.to_arrow())
    skill = pl.DataFrame(skill_table("skill", hindcasts.to_arrow(), places, Bootstrap()))
    skill = skill.filter(pl.col("n") > 0, pl.col("metric") != "rpss_baseline")
    shown = skill.sort(pl.col("region") != "all", maintain_order=True)
    return shown.select("region", "metric", "value", "low", "high", "n").to_arrow()


def _completed(cases: pl.DataFrame) -> pl.DataFrame:
    """With a value for each column that the files lack. Forecasts without a date are of one year."""
    usual = {
        **dict.fromkeys(
            (*CHANCES, *_CLIMATE, "forecast_mm", "observed_mm", "category"), pl.lit(None, pl.Float64)
        ),
        **dict.fromkeys(("month", "day", "months"), pl.lit(1)),
        "year": pl.lit(2000),
        "flag": pl.lit(None, pl.String),
    }
    return cases.with_columns(**{name: value for name, value in usual.items() if name not in cases.columns})


def _with_climate(cases: pl.DataFrame, record: pl.DataFrame, warn: Callable[[str], None]) -> pl.DataFrame:
    """Where the files give no mean or terciles, those of the record's other years."""
    needs_mean = cases["forecast_mm"].count() > 0 and cases["climatology_mm"].count() == 0
    needs_terciles = (
        cases["p_below"].count() > 0 and cases["category"].count() + cases[_CLIMATE[1]].count() == 0
    )
    if not needs_mean and not needs_terciles:
        return cases
    strata = [name for name in record.columns if name not in ("year", "observed_mm")]
    numbered = record.select(strata).unique().sort(strata).with_row_index("stratum")
    record, cases = record.join(numbered, on=strata), cases.join(numbered, on=strata, how="left")
    years, year = np.unique(record["year"].to_numpy(), return_inverse=True)
    if len(years) <= _FEWEST_YEARS:
        warn(f"{len(years)} years of rain are too few for a climatology, which needs {_FEWEST_YEARS + 1}.")
        return cases
    warn(f"each forecast's climatology is taken from the other years of {years[0]} to {years[-1]}.")
    sample = np.full((len(years), 1, len(numbered)), np.nan)
    sample[year, 0, record["stratum"].to_numpy()] = record["observed_mm"].to_numpy()
    dry = Climate.learn(sample).dry[0]
    learned = np.full((3, len(cases)), np.nan)
    stratum, forecast_year = (
        cases["stratum"].cast(pl.Int64).fill_null(-1).to_numpy(),
        cases["year"].to_numpy(),
    )
    for held_out in np.unique(forecast_year):
        climate = Climate.learn(sample[years != held_out], fewest=_FEWEST_YEARS)
        rows = (forecast_year == held_out) & (stratum >= 0)
        terciles = np.where(dry, np.nan, [climate.lower[0], climate.upper[0]])
        learned[:, rows] = np.vstack([climate.mean, terciles])[:, stratum[rows]]
    wanted = (needs_mean, needs_terciles, needs_terciles)
    columns = zip(_CLIMATE, learned, wanted, strict=True)
    return cases.with_columns(
        pl.Series(name, values, nan_to_null=True) for name, values, use in columns if use
    )


def _check(hindcasts: pl.DataFrame, path: Path, warn: Callable[[str], None]) -> None:
    amounts = pl.all_horizontal(pl.col("forecast_mm", "observed_mm").is_not_null())
    chances = pl.all_horizontal(pl.col("p_below", "observed_category").is_not_null())
    scored = len(hindcasts.filter(amounts | chances))
    if not scored:
        raise InputError(
            f"{path}: no forecast has an outcome to be scored on. Amounts need observed_mm. Probabilities "
            f"need observed_category, or observed rain with its terciles or over {_FEWEST_YEARS} years of it."
        )
    if scored < len(hindcasts):
        warn(f"{path}: {len(hindcasts) - scored} of {len(hindcasts)} rows lack a forecast or an outcome.")
    forecast, observed = hindcasts.filter(amounts).select("forecast_mm", "observed_mm").sum().row(0)
    if observed > 0 and not 1 / _UNITS_APART < forecast / observed < _UNITS_APART:
        warn(f"{path}: the forecasts are {forecast / observed:.3g} times the rain. Check the units of both.")


def _area(cases: pl.DataFrame, path: Path, warn: Callable[[str], None]) -> pl.Expr:
    """As in `cells`: the cosine of latitude on a grid, and 1 for stations."""
    if "area" in cases.columns and not cases["area"].has_nulls():
        return pl.col("area")
    if "station" in cases.columns:
        return pl.lit(1.0)
    if "lat" in cases.columns and not cases["lat"].has_nulls():
        return pl.col("lat").radians().cos()
    if cases["place"].n_unique() > 1:
        warn(f"{path} does not give every place a lat or an area, so all count alike.")
    return pl.lit(1.0)
