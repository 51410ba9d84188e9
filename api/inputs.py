"""Arrays as the sources of a study. Each goes to the NetCDF reader as a dataset in memory."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..sources.formats.archives import Part
from ..studies.errors import InputError
from ..studies.months import to_dates, to_numbers
from ..studies.study import Role

Data = xr.DataArray | pd.Series | Mapping[str, Any]
"""An array, or a table of the study file with the array under `data` in place of `path`."""

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
_AXES = ("time", "start", "lead", "lat", "lon", "latitude", "longitude")
_DAYS = "days since 1970-01-01"


def as_source(given: Data, role: Role, label: str) -> tuple[dict[str, Any], Part | None]:
    """The source's table for a study, and its data; None for an index that is computed from a field.

    `label` is what messages call it, as in `indices['nino34']`.
    """
    is_table = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    table: dict[str, Any] = dict(cast(Mapping[str, Any], given)) if is_table else {"data": given}
    if misplaced := table.keys() & {"path", "provider", "variable"}:
        raise InputError(
            f"{label}: {misplaced.pop()} is for files. Give an array under 'data', as from rh.read."
        )
    if role == "index" and "field" in table and "data" not in table:
        return table, None
    array = _as_array(table.pop("data", None), label)
    if role in ("rainfall", "dynamical") and not (table.get("units") or array.attrs.get("units")):
        raise InputError(
            f'{label} has no units. Give them, as in .assign_attrs(units="mm") for each step\'s total, '
            '"mm/day" for a rate, "m3/s" or "degC". Arithmetic can drop an array\'s attributes.'
        )
    if role == "index" and "delay" in array.attrs:
        table.setdefault("delay", int(array.attrs["delay"]))
    name = str(array.name) if array.name is not None and array.name not in array.coords else "values"
    part = Part(Path(label), label, "netcdf", _encoded(array, name, label))
    return table | {"path": label, "variable": name}, part


def _as_array(given: object, label: str) -> xr.DataArray:
    if isinstance(given, pd.Series):
        if not isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex):
            raise InputError(f"{label} is not indexed by dates. Give it an index from pd.to_datetime.")
        numeric = pd.api.types.is_any_real_numeric_dtype(given.dtype)
        values = given.to_numpy(float, na_value=np.nan) if numeric else given.to_numpy()
        given = xr.DataArray(values, [("time", given.index)], attrs=dict(given.attrs))
    if not isinstance(given, xr.DataArray):
        remedy = {
            xr.Dataset: 'Choose one variable, as in data["precip"]',
            pd.DataFrame: "Choose one column, or give xr.DataArray(frame, dims=['time', 'station'])",
            str: "Open a file with rh.read first",
        }.get(str if isinstance(given, Path) else type(given), "Give one with a time coordinate")
        raise InputError(f"{label} must be an xarray DataArray, and is a {type(given).__name__}. {remedy}.")
    if not pd.api.types.is_any_real_numeric_dtype(given.dtype):
        raise InputError(f"{label} holds values of type {given.dtype}, not numbers. Convert them first.")
    if not given.size:
        raise InputError(f"{label} is empty: its sizes are {dict(given.sizes)}. Check what was selected.")
    if np.isinf(given).any():
        raise InputError(f"{label} has infinite values. Make them NaN, which counts as missing.")
    if bare := [dim for dim in given.dims if str(dim).lower() in _AXES and dim not in given.coords]:
        raise InputError(f"{label} has no coordinate along '{bare[0]}'. Give it one with assign_coords.")
    return given


def _encoded(array: xr.DataArray, name: str, label: str) -> xr.Dataset:
    """As a NetCDF file would hold it. A coordinate `months` gives the length of each step."""
    coords = {str(key): _as_numbers(coord.variable) for key, coord in array.coords.items()}
    variables = {name: array.variable}
    months = coords.pop("months", None)
    if months is not None and "lead" in coords:
        if months.min() != months.max():
            raise InputError(f"{label} mixes periods of different lengths. Select those of one length.")
        # The readers know such periods as IRI writes them: by their middle and their width.
        length, lead = int(months.max()), coords["lead"]
        coords["lead"] = xr.Variable(
            lead.dims, lead.values + length / 2, {"units": "months", "pointwidth": length}
        )
    elif months is not None and "time" in coords and array["time"].dtype.kind == "M":
        first = to_numbers(array["time"].values)
        ends = to_dates(np.stack([first, first + months.values], axis=-1)).astype(float)
        variables["time_bnds"] = xr.Variable((*coords["time"].dims, "ends"), ends)
        coords["time"].attrs["bounds"] = "time_bnds"
    return xr.Dataset(variables, coords)


def _as_numbers(coord: xr.Variable) -> xr.Variable:
    index = coord.to_index() if isinstance(coord, xr.IndexVariable) else None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    # A time with a zone keeps its own date, which in UTC could fall in the month before.
    values = index.tz_localize(None).to_numpy() if isinstance(index, pd.DatetimeIndex) else coord.values
    first, attrs = values.flat[0], dict(coord.attrs)
    if values.dtype.kind == "M":
        values = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        attrs |= {"units": _DAYS, "calendar": "proleptic_gregorian"}
    elif values.dtype.kind == "m":
        values, attrs["units"] = values / np.timedelta64(1, "h"), "hours"
    elif hasattr(first, "calendar"):
        import cftime

        values = np.asarray(cftime.date2num(values, _DAYS, first.calendar), dtype=float)
        attrs |= {"units": _DAYS, "calendar": first.calendar}
    return xr.Variable(coord.dims, values, attrs)
