"""Forecasts as NetCDF under the CF conventions."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..confidence import RULE
from .issue import Issue

_EPOCH = date(1970, 1, 1)
_TIME = {"units": f"days since {_EPOCH}", "calendar": "standard"}
_RAIN = {"standard_name": "lwe_thickness_of_precipitation_amount", "cell_methods": "time: sum"}
_AMOUNTS = {
    "forecast_mm": "forecast amount",
    "q10_mm": "amount with a 10% chance of not being exceeded",
    "q50_mm": "median amount",
    "q90_mm": "amount with a 90% chance of not being exceeded",
    "climatology_mm": "mean amount of the climatology",
    "lower_tercile_mm": "amount under which rain is below normal",
    "upper_tercile_mm": "amount over which rain is above normal",
}
_FLAGS = {"skilful": "no_demonstrated_skill demonstrated_skill", "dry": "distinct_terciles too_dry"}
_VARIABLES: dict[str, dict[str, Any]] = {
    **{name: {"long_name": words, "units": "mm"} for name, words in _AMOUNTS.items()},
    "p_below": {"long_name": "probability of the lowest tercile", "units": "1"},
    "p_normal": {"long_name": "probability of the middle tercile", "units": "1"},
    "p_above": {"long_name": "probability of the highest tercile", "units": "1"},
    "rpss": {"long_name": "ranked probability skill score of the hindcasts", "units": "1"},
    "skilful": {"long_name": "whether the hindcasts showed skill", "comment": f"{RULE} Missing if untested."},
    "dry": {"long_name": "whether the place is too dry for tercile probabilities"},
}


def write_netcdf(issue: Issue, file: Path) -> None:
    """Variables are `(model, target, lat, lon)` on a grid, and `(model, target, station)` otherwise."""
    import xarray as xr

    places, targets = issue.places, issue.targets
    versions = dict(issue.rows.select("model", "version").unique().sort("model").iter_rows())
    values = np.array([[issue.values(model, one, list(_VARIABLES)) for one in targets] for model in versions])
    values = values.astype("float32").transpose(2, 3, 0, 1)
    if places.gridded:
        values, space = np.moveaxis(places.on_grid(values), (0, 1), (-2, -1)), ("lat", "lon")
    else:
        values, space = np.moveaxis(values, 0, -1), ("station",)
    data = xr.Dataset(
        {
            name: (("model", "target", *space), field, attributes)
            for (name, attributes), field in zip(_VARIABLES.items(), values, strict=True)
        },
        {
            "model": ("model", list(versions), {"long_name": "the model's name in the study"}),
            "version": (
                "model",
                np.array([*versions.values()], "int32"),
                {"long_name": "version of the issue"},
            ),
            **_times(issue),
            **_positions(issue),
        },
        {
            "Conventions": "CF-1.8",
            "title": f"{'SYNTHETIC DATA: ' * issue.synthetic}rainfall forecasts of {issue.study}, issued in "
            f"{issue.issued:%Y-%m}",
            "source": f"Rainhouse {__version__}",
            "history": "Written by rainhouse export",
            "synthetic": str(issue.synthetic).lower(),
        },
    )
    data["time_bounds"] = (("target", "ends"), [[_days(one.start), _days(one.end)] for one in targets])
    data["forecast_mm"].attrs |= _RAIN
    encoding: dict[Any, dict[str, Any]] = {
        name: {"_FillValue": None} for name in [*data.coords, "time_bounds"]
    }
    encoding |= {name: {"zlib": True} for name in _VARIABLES}
    data["time_bounds"].encoding["coordinates"] = None
    for name, meanings in _FLAGS.items():
        data[name].attrs |= {"flag_values": np.array([0, 1], "int8"), "flag_meanings": meanings}
        encoding[name] |= {"dtype": "int8", "_FillValue": -1}
    if not places.located:
        del encoding["lat"], encoding["lon"]
    data.to_netcdf(file, engine="netcdf4", encoding=encoding)


def _days(day: date) -> float:
    return float((day - _EPOCH).days)


def _times(issue: Issue) -> dict[str, Any]:
    """Two seasons may start in one month, so time is a label of `target`, and no axis of its own."""
    targets = issue.targets
    start = {"standard_name": "time", "long_name": "start of the period", "bounds": "time_bounds"}
    lead = {"long_name": "months from the issue to the start of the period", "units": "1"}
    return {
        "time": ("target", [_days(one.start) for one in targets], start | _TIME),
        "season": ("target", [one.season for one in targets], {"long_name": "season"}),
        "lead": ("target", np.array([one.lead for one in targets], "int32"), lead),
        "issued": ((), _days(issue.issued), {"standard_name": "forecast_reference_time"} | _TIME),
    }


def _positions(issue: Issue) -> dict[str, Any]:
    places = issue.places
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
    if places.gridded:
        return {
            "lat": ("lat", places.grid_lat, north | {"axis": "Y"}),
            "lon": ("lon", places.grid_lon, east | {"axis": "X"}),
        }
    return {
        "lat": ("station", places.lat, north),
        "lon": ("station", places.signed_lon, east),
        "station_name": ("station", places.names, {"long_name": "name of the station or basin"}),
        "cell_id": ("station", places.id.astype(str), {"long_name": "cell_id in the warehouse"}),
    }
