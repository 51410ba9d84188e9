"""Forecasts as NetCDF under the CF conventions."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ... import __version__
from ...sources.formats.netcdf.library import save_netcdf
from ..confidence import GRADES, RULE
from ..targets import Target
from .issue import BASELINE, GRADE, Issue

_EPOCH = date(1970, 1, 1)
_TIME = {"units": f"days since {_EPOCH}", "calendar": "standard"}
_DAY_OF_SEASON = (
    "A day of the period, counted from 1. A day after the period's last means none within it, and 0 that the "
    "rains never set in."
)
# WGS 84, both in the terms of the CF conventions and as the text that GDAL and QGIS read.
_CRS = {
    "grid_mapping_name": "latitude_longitude",
    "longitude_of_prime_meridian": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_AMOUNTS = {
    "forecast": "forecast",
    "q10": "value with a 10% chance of not being exceeded",
    "q50": "median",
    "q90": "value with a 90% chance of not being exceeded",
    "climatology": "mean of the climatology",
    "lower_tercile": "lower tercile of the climatology",
    "upper_tercile": "upper tercile of the climatology",
    "observed": "observed",
}
_FLAGS = {
    "skilful": ("whether the hindcasts showed skill", ("no_demonstrated_skill", "demonstrated_skill")),
    "confidence": ("how surely the hindcasts showed skill", GRADES),
    "dry": ("whether the place is too dry for tercile probabilities", ("distinct_terciles", "too_dry")),
}


def write_netcdf(issue: Issue, file: Path) -> None:
    """Variables are `(model, target, lat, lon)` on a grid, and `(model, target, station)` otherwise."""
    import xarray as xr

    models = sorted(issue.rows["model"].unique())
    space = ("lat", "lon") if issue.places.gridded else ("station",)
    variables = _variables(issue, models, issue.targets, space)
    coords = _models(issue, models) | _times(issue) | _positions(issue)
    if regions := issue.regions:
        regional = _variables(regions, models, issue.targets, ("region",))
        variables |= {f"regional_{name}": variable for name, variable in regional.items()}
        coords["region"] = (
            "region",
            regions.places.names,
            {"long_name": "region whose own mean is forecast"},
        )
    if issue.thresholds:
        side = {"long_name": "side of the threshold whose chance is given"}
        coords["threshold"] = ("threshold", [*issue.thresholds], {"long_name": "the threshold's name"})
        coords["side"] = ("threshold", [*issue.thresholds.values()], side)
    about = {
        "Conventions": "CF-1.8",
        "title": issue.title,
        "source": f"Rainhouse {__version__}",
        "history": "Written by rainhouse export",
        "synthetic": str(issue.synthetic).lower(),
        "forecast_target": issue.target,
    }
    data = xr.Dataset(variables, coords, about)
    data["time_bounds"] = (("target", "ends"), [[_days(one.start), _days(one.end)] for one in issue.targets])
    data["time_bounds"].encoding["coordinates"] = None
    if issue.places.located:
        data["crs"] = ((), np.int32(0), _CRS)
        data["crs"].encoding["coordinates"] = None
    for name, variable in data.variables.items():
        if name in variables:
            flag = {"dtype": "int8", "_FillValue": -1} if "flag_values" in variable.attrs else {}
            variable.encoding |= {"zlib": True, **flag}
        elif name in data.dims and variable.dtype.kind in "OU":
            # CF wants numbers in a variable named as its one dimension, so these are arrays of letters.
            variable.encoding |= {"dtype": "S1", "char_dim_name": f"{name}_letter"}
        elif issue.places.located or name not in ("lat", "lon"):
            variable.encoding["_FillValue"] = None
    save_netcdf(data, file)


def _variables(
    issue: Issue, models: list[str], targets: list[Target], space: tuple[str, ...]
) -> dict[str, Any]:
    quantity = issue.quantity
    unit = {"units": quantity.cf_unit}
    unit |= {"comment": _DAY_OF_SEASON} if quantity.is_date else {}
    described: dict[str, dict[str, Any]] = {
        issue.amount(name): {"long_name": f"{quantity.noun}: {words}", **unit}
        for name, words in _AMOUNTS.items()
    }
    if quantity.standard_name:
        standard = {"standard_name": quantity.standard_name, "cell_methods": f"time: {quantity.over_time}"}
        described[issue.amount("forecast")] |= standard
    for name, words in zip(("below", "normal", "above"), quantity.terciles, strict=True):
        described[f"p_{name}"] = {"long_name": f"{quantity.noun}: probability of {words}", "units": "1"}
        if quantity.from_daily_rain and name != "normal":
            described[f"climatology_p_{name}"] = {"long_name": f"usual probability of {words}", "units": "1"}
    described["rpss"] = {"long_name": "ranked probability skill score of the hindcasts", "units": "1"}
    for name in issue.baseline_columns:
        is_amount = name.endswith(("_value", "_shift"))
        described[name] = {"long_name": BASELINE[name], **(unit if is_amount else {"units": "1"})}
    for name, (words, meanings) in _FLAGS.items():
        flags = {"flag_values": np.arange(len(meanings), dtype="int8"), "flag_meanings": " ".join(meanings)}
        described[name] = {"long_name": words, **flags}
    described["skilful"]["comment"] = f"{RULE} Missing if unverified."

    # An issue has no outcomes, and hindcasts have no grade.
    described = {name: attributes for name, attributes in described.items() if name in issue.rows}
    located = {"grid_mapping": "crs"} if issue.places.located else {}

    def laid_out(columns: list[pl.Expr]) -> np.ndarray:
        """`(column, model, target, *space)`."""
        values = np.array([[issue.values(model, one, columns) for one in targets] for model in models])
        values = values.astype("float32").transpose(2, 3, 0, 1)
        if issue.places.gridded:
            return np.moveaxis(issue.places.on_grid(values), (0, 1), (-2, -1))
        return np.moveaxis(values, 0, -1)

    values = laid_out([GRADE if name == "confidence" else pl.col(name) for name in described])
    variables: dict[str, Any] = {
        name: (("model", "target", *space), field, attributes | located)
        for (name, attributes), field in zip(described.items(), values, strict=True)
    }
    by_threshold = {
        "threshold_probability": (
            "chance",
            {"long_name": "probability of passing the threshold", "units": "1"},
        ),
        "threshold_value": ("threshold", {"long_name": "the threshold in this place", **unit}),
    }
    for name, (column, attributes) in by_threshold.items() if issue.thresholds else ():
        values = laid_out([pl.col(f"{column}_{threshold}") for threshold in issue.thresholds])
        dimensions = ("model", "target", "threshold", *space)
        variables[name] = (dimensions, np.moveaxis(values, 0, 2), attributes | located)
    return variables


def _models(issue: Issue, models: list[str]) -> dict[str, Any]:
    names = {"model": ("model", models, {"long_name": "the model's name in the study"})}
    if issue.issued is None:
        return names
    versions = issue.rows.select("model", "version").unique().sort("model")["version"]
    changed = "what differs from the system that the hindcasts verified: settings, code or data"
    return names | {
        "version": ("model", np.array(versions, "int32"), {"long_name": "version of the issue"}),
        "unverified": (
            "model",
            [issue.unverified.get(model, "") for model in models],
            {"long_name": changed},
        ),
    }


def _days(day: date) -> float:
    return float((day - _EPOCH).days)


def _times(issue: Issue) -> dict[str, Any]:
    """Two seasons may start in one month, so time is a label of `target`, and no axis of its own."""
    targets = issue.targets
    start = {"standard_name": "time", "long_name": "start of the period", "bounds": "time_bounds"}
    kind = "period" if issue.study.weekly else "season"
    lead = {"long_name": f"{issue.study.clock.noun}s from the issue to the start of the period", "units": "1"}
    issued = ((), _days(issue.issued)) if issue.issued else ("target", [_days(one.issued) for one in targets])
    return {
        "time": ("target", [_days(one.start) for one in targets], start | _TIME),
        kind: ("target", [one.season for one in targets], {"long_name": kind}),
        "lead": ("target", np.array([one.lead for one in targets], "int32"), lead),
        "issued": (*issued, {"standard_name": "forecast_reference_time"} | _TIME),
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
