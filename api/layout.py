"""Values by cell, laid out on a grid or along stations, and the tables of forecasts as Datasets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from ..models.forecasting import STORED_LEVELS
from ..products.places import Places
from ..studies.study import Study
from ..warehouse.tables import TABLES
from ..warehouse.views import Connection, frame
from .inputs import EAST, NORTH

_OF_THE_WHOLE = ("model", "season", "lead")
_OF_A_TARGET = ("year", "issued", "version", "provisional")


def forecast_dataset(con: Connection, rows: pl.DataFrame, study: Study) -> xr.Dataset:
    """One model's rows of `hindcasts` or `forecasts` for one season and lead. `con` has their cells."""
    places = Places.read(con)
    targets = rows.unique("target_start").sort("target_start")
    cells = places.align(frame(con, "select cell_id, area from cells"))
    every = targets.select("target_start").join(
        cells.select("cell_id"), how="cross", maintain_order="left_right"
    )
    rows = every.join(rows, on=["target_start", "cell_id"], how="left", maintain_order="left")
    described = {column.name: column.description for column in TABLES["hindcasts"].columns}
    # What only another quantity fills is left out.
    unused = ("baseline_", "trend_shift") if study.quantity.baseline == "climatology" else ()
    unused += ("months_seen", "so_far_")
    rows = rows.drop(name for name in rows.columns if name.startswith(unused) and rows[name].is_null().all())
    if study.quantity.observed.suffix != "mm":
        rows = rows.drop(name for name in rows.columns if name.endswith("_mm"))
    variables = {}
    for name in (
        name for name in rows.columns if name not in (*_OF_THE_WHOLE, *_OF_A_TARGET, *every.columns)
    ):
        values = _as_numpy(rows[name])
        values = values.reshape(len(targets), len(places), *values.shape[1:]).swapaxes(0, 1)
        variable = _placed(places, values, ("target_start", "quantile")[: values.ndim - 1])
        variables[name] = variable.transpose("target_start", *_dims(places), ...)
        variables[name].attrs = {"long_name": described[name].replace("`", "")}
        if name.endswith(("_mm", "_value", "_shift")):
            variables[name].attrs["units"] = "mm" if name.endswith("_mm") else study.quantity.cf_unit
    coords: dict[str, Any] = {
        name: ("target_start", _as_numpy(targets[name]))
        for name in ("target_start", *_OF_A_TARGET)
        if name in targets
    }
    if targets["lead"].n_unique() > 1:
        coords["lead"] = ("target_start", _as_numpy(targets["lead"]))
    coords |= {"quantile": STORED_LEVELS, **_positions(places)}
    coords |= {name: _placed(places, _as_numpy(cells[name]), ()) for name in ("cell_id", "area")}
    attrs = {"target": study.target, "seed": study.seed, "confidence": study.validation.confidence}
    attrs["quantity"] = study.quantity.name
    attrs |= study.domain.model_dump(
        mode="json", include={"regions", "name_field", "layer"}, exclude_none=True
    )
    return xr.Dataset(variables, coords, {name: targets[name][0] for name in _OF_THE_WHOLE} | attrs)


def _as_numpy(column: pl.Series) -> np.ndarray:
    if column.dtype == pl.List:
        nothing = [np.nan] * len(STORED_LEVELS)
        return column.fill_null(nothing).list.to_array(len(STORED_LEVELS)).to_numpy().astype("float32")
    if column.dtype == pl.String:
        return column.fill_null("").to_numpy()
    return column.cast(pl.Datetime("ns") if column.dtype == pl.Date else column.dtype).to_numpy(writable=True)


def _dims(places: Places) -> tuple[str, ...]:
    return ("lat", "lon") if places.gridded else ("station",)


def _placed(places: Places, values: np.ndarray, rest: Sequence[str]) -> xr.Variable:
    """From `(cell, ...)`. A point of the grid that is no cell gets NaN, an empty text, or the id -1."""
    fill: Any = {"O": "", "i": -1}.get(values.dtype.kind, np.nan)
    return xr.Variable((*_dims(places), *rest), places.on_grid(values, fill) if places.gridded else values)


def _positions(places: Places) -> dict[str, Any]:
    if places.gridded:
        return {"lat": ("lat", places.grid_lat, NORTH), "lon": ("lon", places.grid_lon, EAST)}
    return {
        "station": places.names,
        "lat": ("station", places.lat, NORTH),
        "lon": ("station", places.signed_lon, EAST),
    }
