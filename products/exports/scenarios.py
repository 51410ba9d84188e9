"""An issue's scenarios as CSV, as NetCDF, or as a workbook with a column for each place."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ... import __version__
from ...sources.formats.netcdf.library import save_netcdf
from ...studies.errors import InputError
from ..paths import Paths
from .issue import Issue
from .spreadsheet import save_csv, save_workbook


def write_scenarios(issue: Issue, form: str, file: Path) -> None:
    paths = Paths.read(issue.con, issue.places, issue.issued) if issue.issued else None
    if paths is None:
        raise InputError(
            "--scenarios: this issue has none. Add [scenarios] to the study, and issue it again."
        )
    writers = {"csv": _write_csv, "xlsx": _write_xlsx, "netcdf": _write_netcdf}
    if form not in writers:
        raise InputError("--scenarios: end the name of the file in .csv, .xlsx or .nc.")
    writers[form](issue, paths, file)


def _steps(paths: Paths, repeats: int = 1) -> pl.DataFrame:
    scenario, month = np.indices(paths.cells.shape[:2]).reshape(2, -1).repeat(repeats, axis=1)
    return pl.DataFrame({"scenario": scenario + 1, "month": pl.Series(paths.months).gather(month)})


def _rounded(values: np.ndarray) -> np.ndarray:
    """Stored in single precision, so later digits are noise."""
    return pl.Series(values.ravel()).round_sig_figs(6).to_numpy().reshape(values.shape)


def _write_csv(issue: Issue, paths: Paths, file: Path) -> None:
    """A row for each scenario, month, and place or region."""
    parts = []
    for places, values in (
        (pl.DataFrame({"cell_id": issue.places.id, "name": list(issue.places.names)}), paths.cells),
        (pl.DataFrame({"region": paths.regions}), paths.means),
    ):
        rows = _steps(paths, len(places)).hstack(places[np.arange(values.size) % len(places)])
        parts.append(rows.with_columns(value=pl.Series(_rounded(values).ravel(), nan_to_null=True)))
    rows = pl.concat(parts, how="diagonal").select(
        pl.lit(paths.model).alias("model"),
        pl.lit(issue.issued).alias("issued"),
        *("scenario", "month", "cell_id", "name", "region", "value"),
        unit=pl.lit(issue.quantity.unit),
        synthetic=issue.synthetic,
    )
    save_csv(rows, file)


def _write_xlsx(issue: Issue, paths: Paths, file: Path) -> None:
    def wide(names: Sequence[str], values: np.ndarray) -> pl.DataFrame:
        steps = _steps(paths)
        headings = [f"{name} (place)" if name in steps.columns else name for name in names]
        return steps.hstack(pl.DataFrame(_rounded(values).reshape(len(steps), -1), headings, orient="row"))

    about = {"title": issue.title, "model": paths.model, "unit": issue.quantity.unit}
    sheets = {"places": wide(issue.places.labels, paths.cells), "regions": wide(paths.regions, paths.means)}
    save_workbook(sheets | {"about": pl.DataFrame([about])}, file)


def _write_netcdf(issue: Issue, paths: Paths, file: Path) -> None:
    import xarray as xr

    places, quantity = issue.places, issue.quantity
    described = {"long_name": f"scenarios of {quantity.noun}", "units": quantity.cf_unit}
    described |= {"standard_name": quantity.standard_name, "cell_methods": f"time: {quantity.over_time}"}
    lat, lon = (
        {"units": "degrees_north", "standard_name": "latitude"},
        {"units": "degrees_east", "standard_name": "longitude"},
    )
    coords = {
        "scenario": (
            "scenario",
            np.arange(len(paths.cells), dtype="int32") + 1,
            {"standard_name": "realization"},
        ),
        "time": ("time", np.array(paths.months, "datetime64[ns]"), {"standard_name": "time"}),
        "region": ("region", paths.regions),
    }
    if places.gridded:
        space, values = ("lat", "lon"), places.on_grid(paths.cells.transpose(2, 0, 1)).transpose(2, 3, 0, 1)
        coords |= {"lat": ("lat", places.grid_lat, lat), "lon": ("lon", places.grid_lon, lon)}
    else:
        space, values = ("station",), paths.cells
        coords |= {"station": ("station", list(places.labels)), "cell_id": ("station", places.id)}
        coords |= {"lat": ("station", places.lat, lat), "lon": ("station", places.signed_lon, lon)}
    variables = {
        quantity.name: (("scenario", "time", *space), values.astype("float32"), described),
        f"regional_{quantity.name}": (
            ("scenario", "time", "region"),
            paths.means.astype("float32"),
            described,
        ),
    }
    about = {
        "Conventions": "CF-1.8",
        "title": issue.title,
        "source": f"Rainhouse {__version__}",
        "model": paths.model,
    }
    save_netcdf(xr.Dataset(variables, coords, about), file)
