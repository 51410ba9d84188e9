"""The skill of Datasets of hindcasts, by the code that fills the warehouse's tables of skill."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from ..studies.errors import InputError
from ..verification.cases import COLUMNS, Weights
from ..verification.significance.intervals import CONFIDENCE, Bootstrap
from ..verification.tables.comparisons import compare_models
from ..verification.tables.skill import horizon_of, score_parts, skill_table
from ..warehouse.tables import TABLES
from ..warehouse.writer import conform

Regions = Path | str | Mapping[str, xr.DataArray]
_NEEDED = ("target_start", "year", "cell_id", "area", "observed_value", "observed_category")
_SCORE = ["metric", "value", "low", "high", "n"]


@overload
def score(hindcasts: xr.Dataset, *, by: Literal["cell"], confidence: None = None) -> xr.Dataset: ...
@overload
def score(
    hindcasts: xr.Dataset,
    *,
    by: Literal["region"] | None = None,
    regions: Regions | None = None,
    confidence: float | None = None,
) -> pd.DataFrame: ...
def score(
    hindcasts: xr.Dataset,
    *,
    by: str | None = None,
    regions: Regions | None = None,
    confidence: float | None = None,
) -> pd.DataFrame | xr.Dataset:
    """The scores of hindcasts: over the whole area, in each region, or in each cell or station.

    An area's scores weight its cells by area, and have intervals from resampling whole years. For a part of
    the domain or of the years, select it first with `sel`, `isel` or `where`.

    Args:
        hindcasts: What `hindcast` or `OpenStudy.hindcasts` gave.
        by: `"cell"` or `"region"`. By default, the whole area.
        regions: A file of outlines, or names with masks, as in `{"north": past["lat"] > 0}`. By default,
            those of the hindcasts' `domain`.
        confidence: The level of the intervals. By default that of the hindcasts' `validation`, which is 0.9.

    Returns:
        A DataFrame with the columns `metric`, `value`, `low`, `high` and `n`. By region, it also has
        `region`, `p_value` and `beats_climatology`. By cell, a Dataset with a map of each metric, and of
        `METRIC_p_value` and `METRIC_significant` for those that are tested.

    Example:
        >>> scores = rh.score(past).set_index("metric")
        >>> bool(scores.loc["rpss", "low"] > 0)
        True
        >>> rh.score(past, by="cell")["rpss"].dims
        ('lat', 'lon')
    """
    if by not in (None, "cell", "region") or (by == "cell" and regions is not None):
        raise InputError('rh.score: by is "cell" or "region", or left out. regions= goes with by="region".')
    rows, bootstrap = _rows(hindcasts, "rh.score"), _bootstrap(hindcasts, confidence, "rh.score")
    if by == "cell":
        return _maps(hindcasts, rows, bootstrap)
    by_region = by == "region" or regions is not None
    weights = _weights(rows, _members(hindcasts, regions) if by_region else None)
    skill = skill_table("skill", _table(rows, **_task(hindcasts)), weights, bootstrap)
    return skill.select(
        ["region", *_SCORE, "p_value", "beats_climatology"] if by_region else _SCORE
    ).to_pandas()


def compare(hindcasts: xr.Dataset, other: xr.Dataset, *, confidence: float | None = None) -> pd.DataFrame:
    """Whether one model's hindcasts are better than another's, on the years and places that both have.

    Args:
        hindcasts: What `hindcast` or `OpenStudy.hindcasts` gave.
        other: The same for another model or lead, of the same observations.
        confidence: The level of the intervals, by default that of `hindcasts`.

    Returns:
        A row each for `rps_skill`, `mae_skill`, `rmse_skill` and `rmse_z_skill`. `value` is the difference
        in that error as a share of the other's, so it is positive if `hindcasts` are better. `low` and
        `high` are its interval, and `p_value` is two-sided, from the Diebold-Mariano test.

    Example:
        >>> usual = rh.hindcast(rain, season="OND", model="climatology")
        >>> found = rh.compare(past, usual).set_index("metric")
        >>> bool(found.loc["rps_skill", "p_value"] < 0.05)
        True
    """
    ours, theirs = (_rows(one, "rh.compare") for one in (hindcasts, other))
    both = ours.merge(theirs, on=["target_start", "cell_id"])
    if both.empty:
        raise InputError("rh.compare: the two have no season in common. Check their seasons and places.")
    if not np.allclose(both["observed_value_x"], both["observed_value_y"], rtol=1e-4, atol=1e-4):
        raise InputError(
            "rh.compare: the two forecast different observations, so their errors do not compare."
        )
    categories = both[["observed_category_x", "observed_category_y"]].dropna()
    if len(categories.query("observed_category_x != observed_category_y")):
        warnings.warn(
            "rh.compare: the two have different terciles. Use one validation for both.", stacklevel=2
        )
    rows = pa.concat_tables([_table(ours, model="ours"), _table(theirs, model="theirs")])
    horizon = max(horizon_of(_task(one)) for one in (hindcasts, other))
    bootstrap = _bootstrap(hindcasts, confidence, "rh.compare")
    found = compare_models(rows, _weights(ours), bootstrap, horizon=horizon)["comparisons"].to_pandas()
    return found.loc[found["model"] == "ours", [*_SCORE, "years", "p_value"]].reset_index(drop=True)


def _rows(hindcasts: xr.Dataset, caller: str) -> pd.DataFrame:
    """The Dataset as rows of `hindcasts`, without those that a mask or the grid's empty points left blank."""
    if not isinstance(hindcasts, xr.Dataset):
        raise InputError(
            f"{caller} takes the whole Dataset of rh.hindcast, not a {type(hindcasts).__name__}."
        )
    if lacking := [name for name in _NEEDED if name not in hindcasts.variables]:
        raise InputError(
            f"{caller}: the Dataset has no {', '.join(lacking)}. Give it what rh.hindcast gave. To score "
            "forecasts made elsewhere, use `rainhouse verify`."
        )
    names = [name for name in (*COLUMNS, "area") if name in hindcasts.variables]
    sizes = dict(hindcasts["observed_value"].sizes)
    rows = pd.DataFrame({name: hindcasts.variables[name].set_dims(sizes).values.ravel() for name in names})
    rows = rows.loc[np.isfinite(rows["area"]) & np.isfinite(rows["observed_value"])].replace("", None)
    if rows.empty:
        raise InputError(f"{caller}: no observed season is left in the Dataset. Check what was selected.")
    if rows.duplicated(["target_start", "cell_id"]).any():
        raise InputError(f"{caller}: a season stands twice in a cell. Score one model and lead at a time.")
    return rows


def _table(rows: pd.DataFrame, **labels: Any) -> pa.Table:
    arrow = pa.Table.from_pandas(rows.drop(columns="area"), preserve_index=False)
    return conform(TABLES["hindcasts"], arrow, labels)


def _task(hindcasts: xr.Dataset) -> dict[str, Any]:
    return {"season": hindcasts.attrs.get("season"), "lead": int(hindcasts.attrs.get("lead", 0))}


def _bootstrap(hindcasts: xr.Dataset, confidence: float | None, caller: str) -> Bootstrap:
    confidence = float(hindcasts.attrs.get("confidence", CONFIDENCE)) if confidence is None else confidence
    if not 0 < confidence < 1:
        raise InputError(f"{caller}: confidence is {confidence}. Give a share, as in 0.9.")
    return Bootstrap(int(hindcasts.attrs.get("seed", 0)), confidence)


def _weights(rows: pd.DataFrame, members: pa.Table | None = None) -> Weights:
    return Weights.of(pa.table({name: rows[name].to_numpy() for name in ("cell_id", "area")}), members)


def _members(hindcasts: xr.Dataset, regions: Regions | None) -> pa.Table:
    """The table `cell_regions`."""
    cells, keys = hindcasts["cell_id"], {"regions": str(regions)}
    if regions is None:
        keys = {
            key: hindcasts.attrs[key] for key in ("regions", "name_field", "layer") if key in hindcasts.attrs
        }
    if isinstance(regions, Mapping):
        if not all(isinstance(one, xr.DataArray) and one.dtype == bool for one in regions.values()):
            raise InputError('rh.score: each region must be a mask, as in {"north": past["lat"] > 0}.')
        ids = {str(name): cells.where(mask, -1).values.ravel() for name, mask in regions.items()}
    elif "regions" in keys:
        from ..sources.space.domain import Area
        from ..studies.keys.domain import Domain

        lat, lon = (hindcasts[axis].broadcast_like(cells).values.ravel() for axis in ("lat", "lon"))
        _, masks = Area.of(Domain.model_validate(keys)).locate(lat, lon)
        ids = {name: cells.values.ravel()[mask] for name, mask in masks.items()}
    else:
        raise InputError('rh.score: give regions=, as a file of outlines or as {"north": past["lat"] > 0}.')
    if "all" in ids:
        raise InputError("rh.score: 'all' is the whole area. Give your region another name.")
    if empty := [name for name, own in ids.items() if (own == -1).all()]:
        warnings.warn(f"rh.score: no place lies in {', '.join(empty)}.", stacklevel=3)
    names = [name for name, own in ids.items() for _ in own]
    return pa.table({"region": names, "cell_id": np.concatenate([np.empty(0, int), *ids.values()])})


def _maps(hindcasts: xr.Dataset, rows: pd.DataFrame, bootstrap: Bootstrap) -> xr.Dataset:
    cells, maps = hindcasts["cell_id"], {}
    position = pd.Index(cells.values.ravel())
    horizon = horizon_of(_task(hindcasts))
    for table, part in score_parts(_table(rows), _weights(rows), bootstrap, horizon=horizon):
        for column in {"skill_by_cell": ["value"], "significance": ["p_value", "significant"]}.get(table, ()):
            name = part["metric"] if column == "value" else f"{part['metric']}_{column}"
            found = pd.Index(part["cell_id"]).get_indexer(position)
            maps.setdefault(name, np.full(cells.size, np.nan))[found >= 0] = part[column][found[found >= 0]]
    variables = {
        name: values == 1 if name.endswith("_significant") else np.where(np.isinf(values), np.nan, values)
        for name, values in maps.items()
    }
    placed = {name: (cells.dims, values.reshape(cells.shape)) for name, values in variables.items()}
    return xr.Dataset(placed, cells.coords, hindcasts.attrs)
